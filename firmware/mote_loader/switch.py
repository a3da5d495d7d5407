# Puts an update's files in place, or takes them out again. The power may fail at any point, so each step can
# be done twice, and the next boot begins the phase anew.
import json

from micropython import const

from . import FOLDER, files_under, read_note, write_note

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from typing import Any

# The new code may fill the flash. This file holds the room for the folders and notes that going back needs.
_RESERVE = FOLDER + "reserve"
_FOLDER_BYTES = const(8192)


def carry_on(board: "Any", phase: str) -> bool:
    # Returns False if the flash allows neither the update nor its undoing.
    try:
        if phase == "ordered":
            phase = _mark(board, phase, _unpack(board))
        if phase == "switching":
            phase = _mark(board, phase, _switch(board))
        if phase in ("trial", "undoing") and files_under(board.os, _RESERVE):
            board.os.remove(_RESERVE)
        if phase == "trial":
            _note_reset(board)
            phase = _mark(board, phase, "undoing")
        if phase == "undoing":
            _move(board, [(target, source) for source, target in reversed(_moves(board))])
            _mark(board, phase, "undone")
    except OSError:
        return False
    return True


def _mark(board: "Any", old: str, new: str) -> str:
    board.os.rename(FOLDER + old, FOLDER + new)
    return new


def _refuse(board: "Any", error: Exception) -> None:
    write_note(board, "cause", "refused")
    write_note(board, "detail", repr(error))


def _unpack(board: "Any") -> str:
    from .unpack import clear, unpack

    try:
        clear(board, ("ordered", "package"))
        moves = unpack(board)
        with board.open(FOLDER + "moves", "w") as file:
            file.write(json.dumps(moves))
        folders = {folder for source, _ in moves for folder in _folders_of(source)}
        with board.open(_RESERVE, "wb") as file:
            for _ in folders:
                file.write(bytes(_FOLDER_BYTES))
    except Exception as error:
        clear(board, ("ordered",))
        _refuse(board, error)
        return "failed"
    return "switching"


def _switch(board: "Any") -> str:
    try:
        _move(board, _moves(board))
    except OSError as error:
        _refuse(board, error)
        return "undoing"
    return "switched"


def _note_reset(board: "Any") -> None:
    machine = board.machine
    if not read_note(board, "cause"):
        causes = {machine.PWRON_RESET: "power", machine.WDT_RESET: "hung"}
        write_note(board, "cause", causes.get(machine.reset_cause(), "reset"))


def _moves(board: "Any") -> list:
    with board.open(FOLDER + "moves", "r") as file:
        return json.loads(file.read())


def _move(board: "Any", moves: list) -> None:
    # No move replaces a file. So one whose target is taken, or whose source is gone, is done or not due.
    os, failure = board.os, None
    for source, target in moves:
        if files_under(os, source) and not files_under(os, target):
            _for_folders(os.mkdir, _folders_of(target))
            try:
                os.rename(source, target)
            except OSError as error:
                failure = error  # One driver that cannot return must not keep the firmware out.
    if failure:
        raise failure
    # An empty folder would be imported in place of a module of its name.
    for source, _ in moves:
        if not source.startswith(FOLDER) and not files_under(os, source):
            _for_folders(os.rmdir, reversed(_folders_of(source)))


def _folders_of(path: str) -> list:
    return [path[:at] for at in range(1, len(path)) if path[at] == "/"]


def _for_folders(step: "Any", folders: "Any") -> None:
    for folder in folders:
        try:
            step(folder)
        except OSError:
            pass  # It is there already, or not empty.
