"""A user's sensor code, with the drivers that it imports."""

import ast
import codecs
from collections.abc import Iterator
from pathlib import Path

from motewatch.errors import InputError
from motewatch.site import Site
from motewatch.updates.package import APP, DRIVERS, OWN_APP, Files
from motewatch_tools.flashing.payload import LOADER, PACKAGE, compile_module, updatable_files

MAX_SOURCE_BYTES = 16_384
MAX_DRIVERS = 24
MAX_TOTAL_BYTES = 65_536
_TAKEN_NAMES = ("app", "main", PACKAGE, LOADER)


def installed_code(site: Site) -> tuple[Files, Files | None]:
    """What a gateway sends to motes: the firmware, and the site's app."""
    return updatable_files(), site_app(site)


def site_app(site: Site) -> Files | None:
    """The files of the app that the site's settings name, if they do."""
    path = site.settings.motes.app
    return app_files(site.directory / path) if path else None


def given_app(site: Site, path: Path) -> Files:
    """The files of an app that the user names. Unless it is the site's, it becomes the mote's own."""
    usual = site.settings.motes.app
    is_sites = usual is not None and (site.directory / usual).resolve() == path.resolve()
    return app_files(path) | ({} if is_sites else {OWN_APP: b""})


def app_files(path: Path) -> Files:
    """app.py, and each module or package beside it, or in `lib/` there, that it imports directly or not."""
    files = {APP: read_app(path)}
    unread, seen = [files[APP]], set(_TAKEN_NAMES)
    while unread:
        for name in sorted(set(_imported_names(unread.pop())) - seen):
            seen.add(name)
            for folder, driver in _driver_paths(name, path.parent):
                content = read_app(driver) if driver.suffix == ".py" else _read(driver, MAX_TOTAL_BYTES)
                files[f"{DRIVERS}/{driver.relative_to(folder).as_posix()}"] = content
                unread += [content] * (driver.suffix == ".py")
                if len(files) > MAX_DRIVERS + 1 or sum(map(len, files.values())) > MAX_TOTAL_BYTES:
                    raise InputError(
                        f"{path} and its drivers are over {MAX_DRIVERS} files or {MAX_TOTAL_BYTES} bytes, "
                        "too much for a mote's memory"
                    )
    return files


def read_app(path: Path) -> bytes:
    """One file of sensor code as UTF-8, checked by MicroPython's own compiler."""
    raw = _read(path, MAX_SOURCE_BYTES)
    if len(raw) > MAX_SOURCE_BYTES:
        raise InputError(
            f"{path} is over {MAX_SOURCE_BYTES} bytes, too much to compile on a board; "
            "compile a driver with mpy-cross, and put the .mpy file beside the app in its place"
        )
    try:
        encoding = "utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
        source = raw.decode(encoding).encode()
        compile_module(str(path), source)
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 text; save it as UTF-8") from None
    except SyntaxError as error:
        raise InputError(f"MicroPython cannot compile {error}") from None
    return source


def _read(path: Path, limit_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(limit_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _imported_names(source: bytes) -> Iterator[str]:
    try:
        tree = ast.parse(source)
    except SyntaxError as error:
        raise InputError(f"cannot follow the imports past line {error.lineno}: {error.msg}") from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


def _driver_paths(name: str, beside: Path) -> list[tuple[Path, Path]]:
    """The files of a module, each with the folder that it was found in. Bytecode goes before source."""
    for folder in (beside, beside / "lib"):
        for pattern in (f"{name}/**/*", name):
            found = {p.with_suffix(""): p for end in (".py", ".mpy") for p in folder.glob(pattern + end)}
            if found:
                return [(folder, path) for path in sorted(found.values())]
    return []
