# The readings that the gateway does not have on disk yet, in pages that each fill an envelope.
# The newest are in RTC memory, which outlives a reset. In an outage they move on to files.
# A page is a line: its series and first number, then for each reading a tab, a time and JSON.
import struct

from micropython import const

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from .board import Board
    from .boots import Boots

_PAGE_BYTES = const(136)
_PAGE_TENTHS = const(6000)  # A page is closed after ten minutes, since only closed ones go to flash.
_LEAST_SPILL_TENTHS = const(500)  # An app that fills pages faster has them written only when room runs out.
_FIRST_NAME_CODE = const(14)  # Control characters, which JSON never holds, stand for repeated names.
_NAME_CODES = const(18)
# RTC memory holds the series and the last number, and then pages.
_COUNTS = ">II"
_COUNTS_BYTES = const(8)
_MAX_HELD_BYTES = const(1360)
_FILE_PREFIX = "backlog.v1."
_FILE_BYTES = const(4096)  # One block of the file system.
_MAX_FILES = const(64)


def span_of(page: bytes) -> tuple:
    # The series of a page, and the number of its last reading.
    series, first = page[: page.index(b"\t")].split()
    return int(series, 16), int(first, 16) + page.count(b"\t") - 1


def _with_reading(page: bytes, text: bytes, tenths: int) -> bytes:
    # A page with one more reading, or nothing if that does not fit.
    if 0 < len(page) < _PAGE_BYTES:
        start, model = page.split(b"\t")[1].split(b" ", 1)
        age = tenths - int(start, 16)
        for code, name in enumerate(model.split(b'"')[1::2][:_NAME_CODES]):
            text = text.replace(b'"' + name + b'":', bytes((_FIRST_NAME_CODE + code,)))
        page = page[:-1] + b"\t%x " % age + text + b"\n"
        if len(page) <= _PAGE_BYTES and 0 <= age < _PAGE_TENTHS:
            return page
    return b""


class Backlog:
    # The front is the oldest file, or without one the pages in RTC memory. Offsets count from its start.
    def __init__(self, board: "Board", boots: "Boots") -> None:
        self._board = board
        self.held = held = boots.spare
        # A series lasts as long as the chip's clock does: until the power fails.
        if boots.was_powered_on or not held:
            held[:_COUNTS_BYTES] = struct.pack(_COUNTS, boots.boot, 0)
        held.extend(bytes(_MAX_HELD_BYTES))  # Takes its room now, while the heap still has a gap for it.
        held[-_MAX_HELD_BYTES:] = b""
        self.series, self._number = struct.unpack_from(_COUNTS, held)
        files = [name for name in board.os.listdir("/") if name.startswith(_FILE_PREFIX)]
        numbers = [int(name[len(_FILE_PREFIX) :]) for name in files if name[len(_FILE_PREFIX) :].isdigit()]
        self._oldest, self._newest = (min(numbers), max(numbers)) if numbers else (1, 0)
        self.stored = self.sent = (
            0  # Offsets: up to where the gateway has the front on disk, and was sent it.
        )
        self._open_page = b""  # A copy of the last one, while readings may join it.
        self._spilled_tenths = 0
        self.fresh = b""  # All that was not sent yet as a page of its own, if that is just the newest few.
        self.has_dropped = False

    def tenths(self) -> int:
        # Unlike the ticks, this clock runs on through a reset.
        return self._board.time.time_ns() // 100_000_000

    def is_on_flash(self) -> bool:
        return self._oldest <= self._newest

    def add(self, text: bytes, is_outage: bool) -> None:
        held, tenths = self.held, self.tenths()
        self._number += 1
        struct.pack_into(_COUNTS, held, 0, self.series, self._number)
        alone = b"%x %x\t%x " % (self.series, self._number, tenths) + text + b"\n"
        fresh = alone if self.sent == self.held_bytes() else _with_reading(self.fresh, text, tenths)
        is_full = len(held) + len(alone) > _MAX_HELD_BYTES
        page = not is_full and _with_reading(self._open_page, text, tenths)
        if page:
            held[-len(self._open_page) :] = b""
        else:
            # Not to the last file while it drains, or receipts would never catch up with its end.
            is_wanted = (is_outage or self._oldest < self._newest) and self.held_bytes()
            if is_full or (is_wanted and abs(tenths - self._spilled_tenths) >= _LEAST_SPILL_TENTHS):
                self._spilled_tenths = tenths
                self._spill(is_full)
        self.fresh = b""
        if not self.is_on_flash():
            self.sent, self.fresh = min(self.sent, self.held_bytes()), fresh
        page = page or alone
        held.extend(page)
        self._open_page = page if len(page) < _PAGE_BYTES else b""

    def held_bytes(self) -> int:
        return len(self.held) - _COUNTS_BYTES

    def _spill(self, is_full: bool) -> None:
        board, held, newest = self._board, self.held, self._newest
        try:
            room_bytes = _FILE_BYTES - board.os.stat(self._path(newest))[6] if self.is_on_flash() else 0
            newest += self.held_bytes() > room_bytes
            with board.open(self._path(newest), "ab") as file:
                file.write(memoryview(held)[_COUNTS_BYTES:])
            self._newest = newest
        except OSError as error:
            board.log("cannot keep readings: %r" % error)
            if not is_full:
                return
            self.has_dropped = True
        held[_COUNTS_BYTES:] = b""
        if self._newest - self._oldest >= _MAX_FILES or not self.is_on_flash():
            self.drop_front()

    def _path(self, number: int) -> str:
        return "/%s%d" % (_FILE_PREFIX, number)

    def page_at(self, offset: int) -> bytes:
        # Empty at the end of the front.
        if self.is_on_flash():
            with self._board.open(self._path(self._oldest), "rb") as file:
                file.seek(offset)
                return file.readline()
        offset += _COUNTS_BYTES
        return bytes(self.held[offset : self.held.find(b"\n", offset) + 1])

    def release(self, series: int, number: int) -> None:
        # Lets go of the pages that end at this number or before it.
        page = self.page_at(self.stored)
        while page and (series, 0) < span_of(page) <= (series, number):
            self.stored += len(page)
            page = self.page_at(self.stored)
        self.sent = max(self.sent, self.stored)
        if not page:
            self.drop_front(False)
        elif not self.is_on_flash():
            self.held[_COUNTS_BYTES : _COUNTS_BYTES + self.stored] = b""
            self.sent, self.stored = self.sent - self.stored, 0

    def drop_front(self, is_loss: bool = True) -> None:
        self.has_dropped |= is_loss
        self.stored = self.sent = 0
        self.fresh = b""
        if self.is_on_flash():
            self._oldest += 1
            try:
                self._board.os.remove(self._path(self._oldest - 1))
            except OSError:
                pass
        else:
            self.held[_COUNTS_BYTES:] = b""
            self._open_page = b""
