"""A DS18B20 with its own supply, time slot by time slot."""

from collections.abc import Generator
from dataclasses import dataclass
from math import inf

from motewatch_tools.harness.sensors.part import Part, clamp

READ_ROM, MATCH_ROM, SKIP_ROM, SEARCH_ROM = 0x33, 0x55, 0xCC, 0xF0
CONVERT, READ_SCRATCHPAD, WRITE_SCRATCHPAD = 0x44, 0xBE, 0x4E
FAMILY = 0x28
_POWER_ON_SIXTEENTHS = 85 * 16
_FACTORY_SETTINGS = b"\x4b\x46\x7f"  # the two alarm limits, and 12 bits
_RESERVED = b"\xff\x0c\x10"
_LONGEST_CONVERSION_S = 0.75

# Yields the level that it leaves the line at in the next slot, and is sent the level that the line had.
_Talk = Generator[int, int, None]


def crc8(data: bytes) -> int:
    """The check byte of 1-Wire: x^8 + x^5 + x^4 + 1, the lowest bit first."""
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0x8C * (crc & 1)
    return crc


def bits_of(data: bytes) -> list[int]:
    return [byte >> place & 1 for byte in data for place in range(8)]


@dataclass(kw_only=True, eq=False)
class DS18B20(Part):
    """It reads 85 °C until its first conversion has ended. Each on a pin needs its own `serial`."""

    pin: int = 4
    celsius: float = 21.5
    serial: int = 1

    def __post_init__(self) -> None:
        self.power_up(0.0)

    @property
    def rom(self) -> bytes:
        code = bytes([FAMILY]) + (self.serial % 2**48).to_bytes(6, "little")
        return code + bytes([crc8(code)])

    def power_up(self, now_s: float) -> None:
        self._sixteenths = self._converting = _POWER_ON_SIXTEENTHS
        self._settings = _FACTORY_SETTINGS
        self._now_s, self._done_s = now_s, -inf
        self._talk: _Talk | None = None
        self._level, self._tells_progress = 1, False

    def reset(self) -> None:
        """A reset pulse begins a new exchange."""
        self._talk, self._tells_progress = self._exchange(), False
        self._level = next(self._talk)

    def level(self, now_s: float) -> int:
        """0 if it pulls the line down in a slot at this time."""
        return int(now_s >= self._done_s) if self._tells_progress else self._level

    def end_slot(self, line: int, now_s: float) -> None:
        self._now_s = now_s
        if now_s >= self._done_s:
            self._sixteenths = self._converting
        try:
            self._level = self._talk.send(line) if self._talk else 1
        except StopIteration:
            self._talk, self._level = None, 1

    def _exchange(self) -> _Talk:
        if not (yield from self._is_addressed()):
            return
        (command,) = yield from _receive(1)
        if command == CONVERT:
            self._convert()
        elif command == READ_SCRATCHPAD:
            scratchpad = self._sixteenths.to_bytes(2, "little", signed=True) + self._settings + _RESERVED
            yield from _send(scratchpad + bytes([crc8(scratchpad)]))
        elif command == WRITE_SCRATCHPAD:
            high, low, configuration = yield from _receive(3)
            self._settings = bytes([high, low, configuration & 0x60 | 0x1F])

    def _is_addressed(self) -> Generator[int, int, bool]:
        (command,) = yield from _receive(1)
        if command == MATCH_ROM:
            return (yield from _receive(8)) == self.rom
        if command == READ_ROM:
            yield from _send(self.rom)
        elif command == SEARCH_ROM:
            for bit in bits_of(self.rom):
                yield bit
                yield 1 - bit
                if (yield 1) != bit:
                    break
        return command in (SKIP_ROM, READ_ROM)

    def _convert(self) -> None:
        dropped_bits = 3 - (self._settings[2] >> 5)
        self._converting = round(16 * clamp(self.celsius, -55, 125)) >> dropped_bits << dropped_bits
        self._done_s = self._now_s + _LONGEST_CONVERSION_S / 2**dropped_bits
        self._tells_progress = True


def _receive(count: int) -> Generator[int, int, bytes]:
    number = 0
    for place in range(8 * count):
        number |= (yield 1) << place
    return number.to_bytes(count, "little")


def _send(data: bytes) -> _Talk:
    for bit in bits_of(data):  # noqa: UP028 (a list takes no `send`)
        yield bit
