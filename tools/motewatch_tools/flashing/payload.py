"""The files that make a board a mote, as {path on the board: content}."""

import hashlib
import json
import subprocess
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

import mpy_cross

from motewatch import __version__
from motewatch.updates.package import APP, VERSION_FILE, Files
from motewatch_tools.firmware_files import firmware_dir
from motewatch_tools.firmware_linker import link

PACKAGE = "mote"
LOADER = "mote_loader"
MAIN = "main.py"
SETTINGS = "motewatch.json"


def compile_module(name: str, source: bytes, line_numbers: bool = True) -> bytes:
    """Bytecode for any chip. Raises SyntaxError with mpy-cross's line and cause."""
    with tempfile.TemporaryDirectory() as folder:
        source_path, output_path = Path(folder, "module.py"), Path(folder, "module.mpy")
        source_path.write_bytes(source)
        arguments = ["-O0" if line_numbers else "-O3", "-s", name, "-o", str(output_path), str(source_path)]
        process = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        output = process.communicate()[0]
        if process.returncode != 0:
            lines = [line.strip().rpartition('", ')[2] for line in output.splitlines()[1:]]
            raise SyntaxError(f"{name}, {': '.join(lines)}")
        return output_path.read_bytes()


def compiled_version() -> int:
    """The .mpy version that `compile_module` writes."""
    return compile_module("empty.py", b"")[1]


def _sources(package: str) -> dict[str, str]:
    return {path.stem: path.read_text("utf-8") for path in sorted((firmware_dir() / package).glob("*.py"))}


def _package_files(package: str, sources: Mapping[str, str], compiled: bool) -> Files:
    if not compiled:
        return {f"{package}/{name}.py": text.encode() for name, text in sources.items()}
    return {
        f"{package}/{name}.mpy": compile_module(f"{package}/{name}.py", text.encode())
        for name, text in sources.items()
    }


def updatable_files(compiled: bool = True) -> Files:
    """The package, with its version. Linked and compiled, it takes a quarter less of the board's heap."""
    sources = _sources(PACKAGE)
    version = f"{__version__}+{hashlib.sha256(repr(sources).encode()).hexdigest()[:6]}"
    if compiled:
        sources = {"__init__": sources.pop("__init__")} | link(sources)
    return _package_files(PACKAGE, sources, compiled) | {VERSION_FILE: version.encode()}


def firmware_files(compiled: bool = True) -> Files:
    """The package, the loader, then main.py."""
    loader = _package_files(LOADER, _sources(LOADER), compiled)
    return {**updatable_files(compiled), **loader, MAIN: (firmware_dir() / MAIN).read_bytes()}


def folders_of(paths: Iterable[str]) -> list[str]:
    """The folders that these files lie in, each before those inside it."""
    return sorted({str(folder) for path in paths for folder in PurePosixPath(path).parents} - {"."})


def mote_files(settings: dict[str, Any], app: Files | bytes | None = None, compiled: bool = True) -> Files:
    """All files of one mote. `app` is the text of app.py, or all its files."""
    # MicroPython does not join the surrogate pairs of JSON escapes, so non-ASCII text goes as UTF-8.
    return {
        **({APP: app} if isinstance(app, bytes) else app or {}),
        SETTINGS: json.dumps(settings, indent=1, ensure_ascii=False).encode(),
        **firmware_files(compiled),
    }
