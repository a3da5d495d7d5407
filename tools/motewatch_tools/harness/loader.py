"""Imports the unchanged firmware files under MicroPython's rules, apart from CPython's own modules."""

import __future__

import builtins
from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from motewatch.errors import InputError
from motewatch_tools.firmware_files import firmware_dir
from motewatch_tools.flashing.payload import updatable_files
from motewatch_tools.harness.board.deflate import DEFLATE
from motewatch_tools.harness.stdlib import MODULES

_PACKAGE, _LOADER = "mote", "mote_loader"
_APP_PATH = ("/drivers", "", "/lib")
_FIRMWARE_MODULES = MODULES | {"deflate": DEFLATE}
_ABSENT_BUILTINS = {
    "BlockingIOError", "ConnectionError", "FileNotFoundError", "ModuleNotFoundError", "RecursionError",
    "TimeoutError", "UnicodeDecodeError", "ascii", "format", "open", "vars",
}  # fmt: skip


@lru_cache(maxsize=256)
def _compiled(source: bytes, path: str) -> CodeType:
    # MicroPython parses annotations and ignores them, even with unknown names.
    return compile(source, path, "exec", __future__.annotations.compiler_flag, dont_inherit=True)


def _execute(module: ModuleType, source: bytes, path: str, extra_builtins: Mapping[str, Any]) -> None:
    known = {name: value for name, value in vars(builtins).items() if name not in _ABSENT_BUILTINS}
    vars(module)["__builtins__"] = known | dict(extra_builtins)
    exec(_compiled(source, path), vars(module))


def _provided(name: str, modules: Mapping[str, Any]) -> Any:
    if name not in modules:
        raise ImportError(f"no module named '{name}' on the fake board")
    return modules[name]


class Firmware:
    """One copy of the firmware's modules. Motes with the same files share it, as their state is in objects.

    `files` is a folder that holds `mote/`, or the content of each file by its path on a board.
    """

    def __init__(self, files: Path | Mapping[str, bytes]) -> None:
        self._files = files
        self._modules: dict[str, ModuleType] = {}

    def module(self, name: str) -> Any:
        """Import a firmware module such as "mote.runner"."""
        if name not in self._modules:
            self._load(name)
        return self._modules[name]

    def _source(self, stem: str) -> tuple[str, bytes] | None:
        """The path and text of a module. As on a board, source hides bytecode."""
        files = firmware_dir() if stem.startswith(_LOADER) else self._files
        if not isinstance(files, Path):
            return _source_on_board(files, f"/{stem}")
        path = files / f"{stem}.py"
        return (str(path), path.read_bytes()) if path.is_file() else None

    def _load(self, name: str) -> None:
        parent_name, _, last_name = name.rpartition(".")
        parent = self.module(parent_name) if parent_name else None
        stem = name.replace(".", "/")
        package = self._source(f"{stem}/__init__")
        found = package or self._source(stem)
        if not found:
            raise ImportError(f"no module named '{name}'")
        module = self._modules[name] = ModuleType(name)
        module.__package__ = name if package else parent_name
        try:
            _execute(module, found[1], found[0], self._builtins())
        except BaseException:
            del self._modules[name]
            raise
        if parent:
            setattr(parent, last_name, module)

    def _builtins(self) -> dict[str, Any]:
        return {"__import__": self._import}

    def _given(self, name: str) -> Any:
        """A module that is not read from files, or None."""
        return None if name.partition(".")[0] in (_PACKAGE, _LOADER) else _provided(name, _FIRMWARE_MODULES)

    def _import(
        self, name: str, scope: Any = None, _: Any = None, wanted: Sequence[str] = (), level: int = 0
    ) -> Any:
        if level:
            name = f"{scope['__package__'].rsplit('.', level - 1)[0]}.{name}".rstrip(".")
        if (given := self._given(name)) is not None:
            return given
        module = self.module(name)
        for item in wanted or ():
            if item != "*" and not hasattr(module, item):
                self.module(f"{name}.{item}")
        return module if wanted else self.module(name.partition(".")[0])


class App(Firmware):
    """A user's `app.py` and its drivers, which may also import the board's hardware modules."""

    def __init__(
        self, files: Mapping[str, bytes], hardware: Mapping[str, Any], extra_builtins: Mapping[str, Any]
    ) -> None:
        super().__init__(files)
        self._flash, self._built_in, self._extra = files, MODULES | dict(hardware), extra_builtins

    def _source(self, stem: str) -> tuple[str, bytes] | None:
        found = (_source_on_board(self._flash, f"{folder}/{stem}") for folder in _APP_PATH)
        return next(filter(None, found), None)

    def _builtins(self) -> dict[str, Any]:
        return {**self._extra, **super()._builtins()}

    def _given(self, name: str) -> Any:
        return self._built_in.get(name)


def _source_on_board(files: Mapping[str, bytes], stem: str) -> tuple[str, bytes] | None:
    if f"{stem}.py" in files:
        return f"{stem[1:]}.py", files[f"{stem}.py"]
    if f"{stem}.mpy" in files:
        raise ValueError("incompatible .mpy file")
    return None


@cache
def firmware(folder: Path | None = None) -> Firmware:
    """The firmware that `motewatch flash` installs, or the one in another folder that holds `mote/`."""
    if folder and not (folder / _PACKAGE / "runner.py").is_file():
        raise InputError(f"{folder} is no firmware folder: it has no {_PACKAGE}/runner.py")
    return Firmware(folder or firmware_dir())


@cache
def _todays_bytecode() -> frozenset[tuple[str, bytes]]:
    return frozenset((f"/{path}", content) for path, content in updatable_files().items())


@lru_cache(maxsize=16)
def _delivered(files: frozenset[tuple[str, bytes]]) -> Firmware:
    """CPython cannot run bytecode. For exactly that of today's firmware, it runs what that was made from."""
    is_compiled = any(path.endswith(".mpy") for path, _ in files)
    return firmware() if is_compiled and files == _todays_bytecode() else Firmware(dict(files))


def boot(board: Any, flash: Mapping[str, bytes], installed: Firmware) -> Any:
    """Do as `main.py` does, and return the loader. Files in the flash's `/mote` replace the `installed`."""

    def start(explain: Callable[[str], None] | None) -> Any:
        files = frozenset(item for item in flash.items() if item[0].startswith(f"/{_PACKAGE}/") and item[1])
        runner = (_delivered(files) if files else installed).module(f"{_PACKAGE}.runner").Runner
        return runner(board, explain) if explain else runner(board)

    return firmware().module(_LOADER).Loader(board, start)
