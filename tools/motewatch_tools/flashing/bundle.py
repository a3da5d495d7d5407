"""A mote's files in a folder, for installing with plain mpremote."""

import shlex
import shutil
from pathlib import Path

from motewatch.errors import InputError
from motewatch_tools.flashing.payload import APP, MAIN, PACKAGE, SETTINGS, Files
from motewatch_tools.flashing.repl import STRETCH_WATCHDOG


def check_folder(folder: Path) -> None:
    """Only a new or empty folder will do, or one that holds an earlier bundle and nothing else."""
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"{folder} is a file; --bundle takes a folder")
    names = {path.name for path in folder.iterdir()}
    if names and not {SETTINGS} <= names <= {SETTINGS, MAIN, APP, PACKAGE}:
        raise InputError(f"{folder} holds other files; give --bundle a new or empty folder")


def write_bundle(folder: Path, files: Files) -> None:
    """Write the files. Only the owner can read the settings, which hold the mote's keys."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        shutil.rmtree(folder / PACKAGE, ignore_errors=True)
        (folder / PACKAGE).mkdir()
        (folder / SETTINGS).unlink(missing_ok=True)
        (folder / SETTINGS).touch(mode=0o600)
        for path, content in files.items():
            (folder / path).write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write the bundle to {folder}: {error.strerror}") from None


def install_commands(folder: Path) -> list[str]:
    """Shell commands that install the bundle in `folder`."""
    sources = [PACKAGE, SETTINGS, APP] if (folder / APP).exists() else [PACKAGE, SETTINGS]
    return [
        f"cd {shlex.quote(str(folder))}",
        f'mpremote resume exec "{STRETCH_WATCHDOG}"',
        f"mpremote cp -r {' '.join(sources)} :",
        f"mpremote cp {MAIN} : + reset",
    ]
