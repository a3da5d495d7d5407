# Starts the firmware, and holds a new one on trial. No update replaces this package, so it can undo any.
#
# All that it asks of a firmware is an object with `tick()` and `release()`. How far an update has come shows
# in the name of one file, the marker, since a rename happens wholly or not at all.
from micropython import const

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

FOLDER = "/update/"
# The names of the marker. It holds the gateway's number for the attempt, and the milliseconds of the trial.
# The first four call for work at boot. A trial that a boot finds has failed.
MARKERS = ("ordered", "switching", "undoing", "trial", "switched", "kept", "final", "undone", "failed")

_WORKING_MARKERS = const(4)
_FOLDER_MODE = const(0x4000)
_STARTING_MS = const(60_000)
_MAX_NOTE_CHARACTERS = const(160)


def files_under(os: "Any", path: str) -> list:
    # The file itself, or all in the folder, or none.
    try:
        if not os.stat(path)[0] & _FOLDER_MODE:
            return [path]
    except OSError:
        return []
    return [found for name in os.listdir(path) for found in files_under(os, path + "/" + name)]


def marker(os: "Any") -> str:
    names = os.listdir(FOLDER[:-1]) if FOLDER[1:-1] in os.listdir("/") else ()
    for name in MARKERS:
        if name in names:
            return name
    return ""


def read_note(board: "Any", name: str) -> str:
    try:
        with board.open(FOLDER + name, "r") as file:
            return file.read()
    except OSError:
        return ""


def write_note(board: "Any", name: str, text: str) -> None:
    try:
        with board.open(FOLDER + name, "w") as file:
            file.write(text[:_MAX_NOTE_CHARACTERS])
    except OSError:
        pass  # Going back matters more than saying why.


class Loader:
    def __init__(self, board: "Any", start: "Callable") -> None:
        self._board = board
        self._trial_ms = 0
        found = marker(board.os)
        if found in MARKERS[:_WORKING_MARKERS]:
            from .switch import carry_on

            if carry_on(board, found):
                board.machine.reset()  # So that the firmware has the whole heap.
        elif found == "switched":
            board.machine.WDT(timeout=_STARTING_MS)
            self._trial_ms = int(read_note(board, found).split()[1])
            self._started = board.time.ticks_ms()
            try:
                board.os.rename(FOLDER + found, FOLDER + "trial")
            except OSError:
                pass  # Then it could not go back either.
        self.runner = self._guarded(lambda: start(self._explain if self._trial_ms else None))

    def _explain(self, text: str) -> None:
        # What the firmware knows of its trouble, in case the trial fails.
        if marker(self._board.os) == "trial":
            write_note(self._board, "detail", text)

    def _guarded(self, step: "Callable") -> "Any":
        try:
            return step()
        except (Exception, SystemExit) as error:
            self._explain(repr(error))
            self._end_trial("reset")
            raise

    def _end_trial(self, cause: str) -> None:
        self._trial_ms = 0
        if marker(self._board.os) == "trial":
            write_note(self._board, "cause", cause)
            self._board.machine.reset()

    def tick(self) -> bool:
        if not self._trial_ms:
            return self.runner.tick()
        time = self._board.time
        if time.ticks_diff(time.ticks_ms(), self._started) > self._trial_ms:
            self._end_trial("late")
        return self._guarded(self.runner.tick)

    def run(self) -> None:
        try:
            while self.tick():
                pass
        except KeyboardInterrupt:
            self.runner.release()
            raise
