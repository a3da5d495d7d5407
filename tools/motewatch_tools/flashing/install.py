"""Copying a mote's files so that a cut at any point leaves a board that can be flashed again."""

import hashlib

from motewatch.errors import MotewatchError
from motewatch_tools.flashing.payload import APP, MAIN, PACKAGE, Files
from motewatch_tools.flashing.repl import Repl, Say

PARTIAL = "flash.part"
SAVED_MAIN = "main.py.orig"

_HELPERS = f"""
import hashlib, os
def listing(folder):
    try:
        return [entry[0] for entry in os.ilistdir(folder) if entry[1] == 0x8000]
    except OSError:
        return []
def digest(path):
    sha = hashlib.sha256()
    with open(path, 'rb') as file:
        while True:
            piece = file.read(512)
            if not piece:
                return sha.digest()
            sha.update(piece)
def digests(wanted):
    paths = [name for name in listing('/') if name in wanted]
    paths += ['{PACKAGE}/' + name for name in listing('/{PACKAGE}')]
    print({{path: digest(path) for path in paths}})
def is_ours(path):
    with open(path, 'rb') as file:
        text = file.read(2048)
    return b'mote.' in text and b'Board()' in text
os.chdir('/')
if '{PACKAGE}' not in os.listdir('/'):
    os.mkdir('{PACKAGE}')
"""


def install(repl: Repl, files: Files, say: Say, remove_app: bool = False) -> int:
    """Make the board hold exactly these firmware files, verify them, and return how many were copied.

    main.py goes first and comes back last, so a board never starts a mix of two versions.
    """
    repl.run(_HELPERS)
    found = _digests(repl, [*files, APP] if remove_app else list(files))
    if found.pop(MAIN, None):
        _set_main_aside(repl, say)
    # A module left as .py would be imported instead of its .mpy.
    for path in found.keys() - files.keys():
        repl.run(f"os.remove({path!r})")
    changed = [path for path in files if path != MAIN and found.get(path) != _digest(files[path])]
    for number, path in enumerate([*changed, MAIN], start=1):
        say(f"Copying {path} ({number}/{len(changed) + 1})")
        _copy(repl, path, files[path])
    return len(changed) + 1


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


def _digests(repl: Repl, paths: list[str]) -> dict[str, bytes]:
    return dict(repl.ask(f"digests({[path for path in paths if '/' not in path]!r})"))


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
