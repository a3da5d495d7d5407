"""Copying a mote's files so that a cut at any point leaves a board that can be flashed again."""

import hashlib

from motewatch.errors import MotewatchError
from motewatch.updates.package import APP, APP_PLACES, Files
from motewatch_tools.flashing.payload import LOADER, MAIN, PACKAGE, SETTINGS, folders_of
from motewatch_tools.flashing.repl import Repl, Say

PARTIAL = "flash.part"
SAVED_MAIN = "main.py.orig"
_UPDATE_FOLDER = "update"

_HELPERS = """
import hashlib, os
def files_under(path):
    try:
        if not os.stat(path)[0] & 0x4000:
            return [path]
    except OSError:
        return []
    return [found for name in os.listdir(path) for found in files_under(path + '/' + name)]
def for_folders(step, folders):
    for folder in folders:
        try:
            step(folder)
        except OSError:
            pass
def digest(path):
    sha = hashlib.sha256()
    with open(path, 'rb') as file:
        while True:
            piece = file.read(512)
            if not piece:
                return sha.digest()
            sha.update(piece)
def digests(places):
    print({path: digest(path) for place in places for path in files_under(place)})
def is_ours(path):
    with open(path, 'rb') as file:
        text = file.read(2048)
    return b'mote.' in text and b'Board()' in text
os.chdir('/')
"""


def install(repl: Repl, files: Files, say: Say, remove_app: bool = False) -> int:
    """Make the board hold exactly these firmware files, verify them, and return how many were copied.

    main.py goes first and comes back last, so a board never starts a mix of two versions.
    """
    repl.run(_HELPERS)
    app_places = [place[1:] for place in APP_PLACES] if remove_app or APP in files else []
    # What an update has left would be swapped in over the new files.
    places = [MAIN, PACKAGE, LOADER, _UPDATE_FOLDER, *app_places, *{SETTINGS}.intersection(files)]
    found: dict[str, bytes] = repl.ask(f"digests({places!r})")
    if found.pop(MAIN, None):
        _set_main_aside(repl, say)
    # A module left as .py would be imported instead of its .mpy, and so would an empty folder.
    stale = sorted(found.keys() - files.keys())
    repl.run(f"[os.remove(path) for path in {stale!r}]")
    repl.run(
        f"for_folders(os.rmdir, {folders_of(stale)[::-1]!r}); for_folders(os.mkdir, {folders_of(files)!r})"
    )
    changed = [path for path in files if path != MAIN and found.get(path) != _digest(files[path])]
    for number, path in enumerate([*changed, MAIN], start=1):
        say(f"Copying {path} ({number}/{len(changed) + 1})")
        _copy(repl, path, files[path])
    return len(changed) + 1


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


def _set_main_aside(repl: Repl, say: Say) -> None:
    if repl.ask(f"print([is_ours({MAIN!r})])")[0]:
        repl.run(f"os.remove({MAIN!r})")
        return
    taken = repl.ask("print(os.listdir('/'))")
    name = SAVED_MAIN
    while name in taken:
        name += ".orig"
    repl.run(f"os.rename({MAIN!r}, {name!r})")
    say(f"The board had a {MAIN} of its own, kept as {name}.")


def _copy(repl: Repl, path: str, content: bytes) -> None:
    repl.write(PARTIAL, content)
    if repl.ask(f"print([digest({PARTIAL!r})])")[0] != _digest(content):
        raise MotewatchError(
            f"{path} was damaged on its way to the board; try another cable and run this again"
        )
    repl.run(f"os.rename({PARTIAL!r}, {path!r})")
