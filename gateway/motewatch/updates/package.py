"""The package that a mote's loader unpacks, and the places on a board that it may replace."""

import hashlib
import json
import zlib
from collections.abc import Collection, Mapping, Sequence
from typing import Any

Files = dict[str, bytes]
"""Content by path on a board, without the first slash."""

APP = "app.py"
OWN_APP = "app.own"
"""An empty file, which says that the app is the mote's own and not the site's."""
DRIVERS = "drivers"
VERSION_FILE = "mote/version"
FIRMWARE_PLACES = ("/mote",)
APP_PLACES = (f"/{APP}", "/app.mpy", f"/{OWN_APP}", f"/{DRIVERS}")

PACKAGE_VERSION = 1
ID_BYTES = 4
_WINDOW_BITS = 13  # The mote needs a buffer of this size to unpack.


def digest_of(path: str, content: bytes) -> str:
    """How a mote names a file that it has."""
    return hashlib.sha256(f"/{path}".encode() + content).digest()[:ID_BYTES].hex()


def pack(files: Files, replace: Sequence[str], keep: Collection[str], settings: Mapping[str, Any]) -> bytes:
    """A package that leaves only `files` and `keep` in the places to `replace`, and changes `settings`."""
    paths = sorted(files)
    index = {
        "v": PACKAGE_VERSION,
        "files": [(f"/{path}", len(files[path])) for path in paths],
        "replace": replace,
        "keep": [f"/{path}" for path in sorted(keep)],
        "settings": settings,
    }
    # MicroPython does not join the surrogate pairs of JSON escapes.
    text = json.dumps(index, separators=(",", ":"), sort_keys=True, ensure_ascii=False).encode()
    body = zlib.compress(
        len(text).to_bytes(2) + text + b"".join(map(files.__getitem__, paths)), 9, _WINDOW_BITS
    )
    return hashlib.sha256(body).digest() + body
