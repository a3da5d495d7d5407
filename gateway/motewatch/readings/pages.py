"""The binary forms of a mote's numbered readings, and of the gateway's receipts."""

import re
import struct
from dataclasses import dataclass
from typing import NamedTuple

RECEIPT_KIND = 131

_OLDEST, _ASKS, _WAITS, _HAS_DROPPED, _SAME_CLOCK, _FIELDS = 1, 2, 4, 8, 16, 128
_REPEAT, _DESCRIBE = 1, 2
_HEAD_BYTES = 6
_FIRST_NAME_CODE, _NAME_CODES = 14, 18
_RECEIPT = struct.Struct(">IIIB")
_ENTRY = re.compile(rb"([0-9a-f]{1,10}) (.+)", re.DOTALL)


class Entry(NamedTuple):
    """One reading: when it was taken by its mote's clock, and its JSON."""

    stamp_s: float
    text: bytes


@dataclass(frozen=True, slots=True)
class Page:
    """Readings with consecutive numbers from `first`; one that is damaged is None.

    A `series` lasts from one power-on to the next, as its clock does. `sent_s` is what that clock read when
    the page was sent, or None if the power has failed since. `is_oldest`: the mote holds nothing before it.
    The mote `asks` for a receipt, and if it `waits`, sends no more until it has one for this page.
    """

    series: int
    first: int
    entries: tuple[Entry | None, ...]
    sent_s: float | None = None
    is_oldest: bool = False
    asks: bool = False
    waits: bool = False
    has_dropped: bool = False


class Receipt(NamedTuple):
    """All of `series` up to `number` is on disk. The mote is to leave `gap_s` between two pages."""

    series: int
    number: int
    gap_s: float
    repeat: bool = False
    describe: bool = False

    def encode(self) -> bytes:
        flags = _REPEAT * self.repeat | _DESCRIBE * self.describe
        return _RECEIPT.pack(self.series, self.number, round(1000 * self.gap_s), flags)


def declaration_in(payload: bytes) -> bytes | None:
    """The JSON of an app's `FIELDS`, if that is what a message holds."""
    return payload[1:] if payload and payload[0] & _FIELDS else None


def decode_page(payload: bytes) -> Page:
    """Raises ValueError."""
    flags = payload[0] if payload else 0
    head, *parts = payload[_HEAD_BYTES:].split(b"\t")
    series, first = (int(word, 16) for word in head.split())
    if not (parts and 0 <= series < 2**32 and 0 < first <= 2**32 - len(parts)):
        raise ValueError("not a page of readings")
    return Page(
        series,
        first,
        _entries(parts),
        sent_s=int.from_bytes(payload[1:_HEAD_BYTES]) / 10 if flags & _SAME_CLOCK else None,
        is_oldest=bool(flags & _OLDEST),
        asks=bool(flags & _ASKS),
        waits=bool(flags & _WAITS),
        has_dropped=bool(flags & _HAS_DROPPED),
    )


def _entries(parts: list[bytes]) -> tuple[Entry | None, ...]:
    """The later ones count their time from the first, and have codes in place of its names."""
    model, *later = map(_ENTRY.fullmatch, parts)
    if model is None:
        return (None,) * len(parts)
    start, names = int(model[1], 16), model[2].split(b'"')[1::2][:_NAME_CODES]

    def expand(match: re.Match[bytes]) -> Entry:
        text = match[2]
        for code, name in enumerate(names, _FIRST_NAME_CODE):
            text = text.replace(bytes([code]), b'"%s":' % name)
        return Entry((start + int(match[1], 16)) / 10, text)

    return (Entry(start / 10, model[2]), *(match and expand(match) for match in later))
