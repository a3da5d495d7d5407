# What outlives a reset: the boot counter in flash, and in RTC memory how the last run ended.
import struct
from binascii import crc32

from micropython import const

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from collections.abc import Callable

    from .board import Board

# What a run is doing. A reset that finds any but STOPPED was a crash, a hang or a panic.
STOPPED = const(0)
RUNNING = const(1)
IN_APP = const(2)
WITH_APP = const(3)

_COUNTER = "/boot_count"
_NEW_COUNTER = "/boot_count.new"
# Flash holds the last of a block of boot numbers, so a run of resets costs one write in 16.
_BLOCK = const(16)
_USB_RESET = const(0)
# Format mark, boot, crashes in a row, stage; a note follows.
_MARK_1 = b"mw01"
_RECORD_1 = ">4sIBB"
# Then also the app's strikes, the radio's ailment and resets, and the channel; and a checksum at the end.
_MARK_2 = b"mw02"
# Then also, after the note, a zero and the spare bytes.
_MARK = b"mw03"
_RECORD = ">4sIBBBBBB"
_CHECKSUM_BYTES = const(4)
_MAX_NOTE_CHARACTERS = const(160)
_MAX_COUNT = const(255)


def _checksum(record: "bytes | bytearray") -> bytes:
    return crc32(record).to_bytes(_CHECKSUM_BYTES, "big")


class Boots:
    def __init__(self, board: "Board") -> None:
        self._board = board
        self._rtc = board.machine.RTC()
        self.boot = self.crashes = self.app_strikes = self.ailment = self.radio_resets = self.channel = 0
        self.last_stage = self._stage = STOPPED
        self.note = ""
        self.spare = bytearray()  # Up to 1,380 bytes, which each `remember` takes along.
        self._must_save = self._is_written = False
        cause = board.machine.reset_cause()
        # A brown-out reads as a power-on too, and RTC memory may outlive it.
        self.was_powered_on = cause == board.machine.PWRON_RESET
        self._recall(bytes(self._rtc.memory()))
        # The new counter is put in place only once the radio has run, so the last start died of its current.
        self.browned_out = self.was_powered_on and _NEW_COUNTER[1:] in board.os.listdir("/")
        # In the other two cases someone is there, and expects a fresh start.
        if self.browned_out or cause == _USB_RESET or (self.was_powered_on and self.last_stage == STOPPED):
            self.forget()

    def _recall(self, memory: bytes) -> None:
        record = memory[:-_CHECKSUM_BYTES]
        if memory[: len(_MARK)] in (_MARK, _MARK_2) and memory.endswith(_checksum(record)):
            fields = struct.unpack(_RECORD, record[: struct.calcsize(_RECORD)])
            _, self.boot, self.crashes, self.last_stage, self.app_strikes = fields[:5]
            self.ailment, self.radio_resets, self.channel = fields[5:]
            note, _, spare = record[struct.calcsize(_RECORD) :].partition(b"\0")
            self.note, self.spare = note.decode(), bytearray(spare)
        elif memory.startswith(_MARK_1) and not self.was_powered_on:
            size = struct.calcsize(_RECORD_1)
            _, self.boot, self.crashes, self.last_stage = struct.unpack(_RECORD_1, memory[:size])
            self.note = memory[size:].decode()

    def forget(self) -> None:
        self.crashes = self.app_strikes = self.ailment = self.radio_resets = self.channel = 0
        self.last_stage, self.note = STOPPED, ""

    def reserve(self, floor: int) -> int:
        # The number of this boot. No frame may carry it before `commit`.
        try:
            with self._board.open(_COUNTER, "r") as file:
                reserved = int(file.read().split()[1])
        except (OSError, ValueError, IndexError):
            reserved = 0
        self._must_save = self.was_powered_on or not floor < self.boot < reserved
        if self._must_save:
            self.boot = max(self.boot, reserved, floor)
            if not self.browned_out:  # Or a weak cell would wear the flash with each try.
                self._is_written = self._attempt(self._write)
        return self.boot + 1

    def commit(self) -> None:
        if self._must_save and (self._is_written or self._attempt(self._write)):
            self._attempt(lambda: self._board.os.rename(_NEW_COUNTER, _COUNTER))
        elif self._must_save:
            self._attempt(lambda: self._board.os.remove(_NEW_COUNTER))  # Or it would read as a brown-out.
        self.boot += 1

    def _write(self) -> None:
        with self._board.open(_NEW_COUNTER, "w") as file:
            file.write("v1 %d" % (self.boot + _BLOCK))

    def _attempt(self, step: "Callable") -> bool:
        try:
            step()
        except OSError as error:
            self._board.log("cannot save the boot counter: %r" % error)
            return False
        return True

    def note_failures(self, crashes: int, app_strikes: int) -> None:
        self.crashes, self.app_strikes = min(crashes, _MAX_COUNT), min(app_strikes, _MAX_COUNT)

    def note_radio(self, ailment: int, resets: int) -> None:
        self.ailment, self.radio_resets = ailment, resets
        self.remember(self._stage)

    def note_channel(self, channel: int) -> None:
        if channel != self.channel:
            self.channel = channel
            self.remember(self._stage)

    def remember(self, stage: int, note: str = "") -> None:
        self._stage = stage
        counts = (self.app_strikes, self.ailment, self.radio_resets, self.channel)
        record = struct.pack(_RECORD, _MARK, self.boot, self.crashes, stage, *counts)
        record += note[:_MAX_NOTE_CHARACTERS].encode() + b"\0"
        # In place: a used heap has no gap for a copy.
        memory = self.spare
        memory[:0] = record
        memory.extend(_checksum(memory))
        self._rtc.memory(memory)
        memory[-_CHECKSUM_BYTES:] = b""
        memory[: len(record)] = b""
