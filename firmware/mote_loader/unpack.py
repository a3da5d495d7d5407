# Checks a package, and writes its files beside it. Nothing in use is touched.
import json
from hashlib import sha256

import deflate
from micropython import const

from . import FOLDER, files_under

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from typing import Any

_SETTINGS = "/motewatch.json"
_DIGEST_BYTES = const(32)
_LENGTH_BYTES = const(2)
_PIECE_BYTES = const(1024)


def clear(board: "Any", spared: tuple) -> None:
    # Of all that earlier updates have left.
    for name in board.os.listdir(FOLDER[:-1]):
        if name not in spared:
            board.os.remove(FOLDER + name)


def unpack(board: "Any") -> list:
    # Returns the renames that put it in place, as (source, target).
    with board.open(FOLDER + "package", "rb") as package:
        _check(package)
        package.seek(_DIGEST_BYTES)
        stream = deflate.DeflateIO(package, deflate.ZLIB)
        index = json.loads(stream.read(int.from_bytes(stream.read(_LENGTH_BYTES), "big")))
        if index["v"] != 1:
            raise ValueError("not a package of version 1")
        new = [path for path, _ in index["files"]]
        for number, (_, size) in enumerate(index["files"]):
            _copy(board, stream, size, number)
    if index["settings"]:
        _change_settings(board, index["settings"], len(new))
        new.append(_SETTINGS)
    old = [path for place in index["replace"] for path in files_under(board.os, place)]
    old = [path for path in old if path not in index["keep"]] + [_SETTINGS] * (_SETTINGS in new)
    moves = [(path, "%s%d.old" % (FOLDER, number)) for number, path in enumerate(old)]
    return moves + [("%s%d.new" % (FOLDER, number), path) for number, path in enumerate(new)]


def _check(package: "Any") -> None:
    expected, digest = package.read(_DIGEST_BYTES), sha256()
    while piece := package.read(_PIECE_BYTES):
        digest.update(piece)
    if digest.digest() != expected:
        raise ValueError("the package is damaged")


def _copy(board: "Any", stream: "Any", size: int, number: int) -> None:
    with board.open("%s%d.new" % (FOLDER, number), "wb") as file:
        for at in range(0, size, _PIECE_BYTES):
            file.write(stream.read(min(_PIECE_BYTES, size - at)))


def _change_settings(board: "Any", changes: dict, number: int) -> None:
    with board.open(_SETTINGS, "r") as file:
        settings = json.loads(file.read())
    settings.update(changes)
    with board.open("%s%d.new" % (FOLDER, number), "w") as file:
        file.write(json.dumps(settings))
