# What outlives a reset: the boot counter in flash, and in RTC memory how the last run ended.
import struct

from micropython import const

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from .board import Board

# Flash holds the last of a block of boot numbers, so a run of resets costs one write in 16.
_BLOCK = const(16)


class Boots:
    def __init__(self, board: "Board") -> None:
        self._board = board
        self._rtc = board.machine.RTC()
        self.boot = self.crashes = 0
        self.note = ""
        memory = self._rtc.memory()
        # Cause 0 is a reset over the chip's own USB, which is no crash either.
        if memory[:4] == b"mw01" and board.machine.reset_cause() not in (0, board.machine.PWRON_RESET):
            # Format mark, boot, crashes in a row, still running; a note follows.
            _, self.boot, crashes, running = struct.unpack(">4sIBB", memory[:10])
            self.crashes = crashes + 1 if running else 0
            self.note = bytes(memory[10:]).decode()

    def count(self, floor: int) -> None:
        board = self._board
        try:
            with board.open("/boot_count", "r") as file:
                reserved = int(file.read().split()[1])
        except (OSError, ValueError, IndexError):
            reserved = 0
        if not floor < self.boot < reserved:
            self.boot = max(self.boot, reserved, floor)
            try:
                with board.open("/boot_count.new", "w") as file:
                    file.write("v1 %d" % (self.boot + _BLOCK))
                board.os.rename("/boot_count.new", "/boot_count")
            except OSError as error:
                board.log("cannot save the boot counter: %r" % error)
        self.boot += 1

    def remember(self, running: bool, note: str = "") -> None:
        # A reset that finds `running` set was a crash, a hang or a panic.
        record = struct.pack(">4sIBB", b"mw01", self.boot, self.crashes, running)
        self._rtc.memory(record + note[:160].encode())
