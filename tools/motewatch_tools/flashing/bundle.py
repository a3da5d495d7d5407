"""A mote's files in a folder, for installing with plain mpremote."""

import shlex
import shutil
from pathlib import Path

from motewatch.errors import InputError
from motewatch.updates.package import APP, DRIVERS, OWN_APP, Files
from motewatch_tools.flashing.payload import LOADER, MAIN, PACKAGE, SETTINGS, folders_of
from motewatch_tools.flashing.repl import STRETCH_WATCHDOG

_CONTENT = (PACKAGE, LOADER, SETTINGS, APP, OWN_APP, DRIVERS)
# What an update has left would be swapped in over the new files.
_END_UPDATE = (
    "import os; 'update' in os.listdir() and [os.remove('update/' + n) for n in os.listdir('update')]"
)
_DISOWN_APP = f"import os; '{OWN_APP}' in os.listdir() and os.remove('{OWN_APP}')"


def check_folder(folder: Path) -> None:
    """Only a new or empty folder will do, or one that holds an earlier bundle and nothing else."""
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"{folder} is a file; --bundle takes a folder")
    names = {path.name for path in folder.iterdir()}
    if names and not {SETTINGS} <= names <= {*_CONTENT, MAIN}:
        raise InputError(f"{folder} holds other files; give --bundle a new or empty folder")


def write_bundle(folder: Path, files: Files) -> None:
    """Write the files. Only the owner can read the settings, which hold the mote's keys."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for name in (PACKAGE, LOADER, *[DRIVERS] * (APP in files)):
            shutil.rmtree(folder / name, ignore_errors=True)
        if APP in files:
            (folder / OWN_APP).unlink(missing_ok=True)
        for name in folders_of(files):
            (folder / name).mkdir()
        (folder / SETTINGS).unlink(missing_ok=True)
        (folder / SETTINGS).touch(mode=0o600)
        for path, content in files.items():
            (folder / path).write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write the bundle to {folder}: {error.strerror}") from None


def install_commands(folder: Path) -> list[str]:
    """Shell commands that install the bundle in `folder`."""
    sources = [name for name in _CONTENT if (folder / name).exists()]
    return [
        f"cd {shlex.quote(str(folder))}",
        f'mpremote resume exec "{STRETCH_WATCHDOG}"',
        f'mpremote exec "{_END_UPDATE}"',
        *[f'mpremote exec "{_DISOWN_APP}"'] * (APP in sources and OWN_APP not in sources),
        f"mpremote cp -r {' '.join(sources)} :",
        f"mpremote cp {MAIN} : + reset",
    ]
