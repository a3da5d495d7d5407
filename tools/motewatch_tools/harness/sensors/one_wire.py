"""MicroPython's `_onewire`, and stand-ins for its drivers `onewire` and `ds18x20`."""

from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any

from motewatch_tools.harness.board.device import Device
from motewatch_tools.harness.board.pins import Pin, number_of
from motewatch_tools.harness.sensors import ds18b20
from motewatch_tools.harness.sensors.ds18b20 import DS18B20, bits_of, crc8

_RESET_S, _SLOT_S = 960e-6, 70e-6


class Line:
    """The native module: resets and time slots on a pin."""

    crc8 = staticmethod(crc8)

    def __init__(self, device: Device) -> None:
        self._device = device

    def reset(self, pin: Pin) -> bool:
        self._device.block(_RESET_S)
        for part in self._parts(pin):
            part.reset()
        return bool(self._parts(pin))

    def readbit(self, pin: Pin) -> int:
        return self._slot(pin, 1)

    def writebit(self, pin: Pin, value: int) -> None:
        self._slot(pin, int(bool(value)))

    def readbyte(self, pin: Pin) -> int:
        return sum(self.readbit(pin) << place for place in range(8))

    def writebyte(self, pin: Pin, value: int) -> None:
        for bit in bits_of(bytes([value & 0xFF])):
            self._slot(pin, bit)

    def _slot(self, pin: Pin, level: int) -> int:
        device, parts = self._device, self._parts(pin)
        line = min([level, *(part.level(device.now_s) for part in parts)])
        device.block(_SLOT_S)
        for part in parts:
            part.end_slot(line, device.now_s)
        return line

    def _parts(self, pin: Pin) -> list[DS18B20]:
        return [part for part in self._device.wired(DS18B20) if part.pin == number_of(pin)]


class OneWireError(Exception):
    pass


class OneWire:
    SEARCH_ROM, MATCH_ROM, SKIP_ROM = ds18b20.SEARCH_ROM, ds18b20.MATCH_ROM, ds18b20.SKIP_ROM
    crc8 = staticmethod(crc8)
    _line: Line

    def __init__(self, pin: Pin) -> None:
        self.pin = pin
        pin.init(Pin.OPEN_DRAIN, Pin.PULL_UP)

    def reset(self, required: bool = False) -> bool:
        is_answered = self._line.reset(self.pin)
        if is_answered or not required:
            return is_answered
        raise OneWireError

    def readbit(self) -> int:
        return self._line.readbit(self.pin)

    def readbyte(self) -> int:
        return self._line.readbyte(self.pin)

    def readinto(self, buffer: bytearray) -> None:
        buffer[:] = bytes(self.readbyte() for _ in buffer)

    def writebit(self, value: int) -> None:
        self._line.writebit(self.pin, value)

    def writebyte(self, value: int) -> None:
        self.write([value])

    def write(self, data: Iterable[int]) -> None:
        for byte in data:
            self._line.writebyte(self.pin, byte)

    def select_rom(self, rom: bytes) -> None:
        self.reset()
        self.write([self.MATCH_ROM, *rom])

    def scan(self) -> list[bytearray]:
        roms: list[bytearray] = []
        untried: list[list[int]] = [[]]  # the first bits of codes that have yet to be followed
        while untried and self.reset():
            self.writebyte(self.SEARCH_ROM)
            bits = untried.pop()
            for place in range(64):
                has_zero, has_one = not self.readbit(), not self.readbit()
                if place == len(bits):
                    untried += [[*bits, 0]] * (has_zero and has_one)
                    bits.append(int(has_one))
                self.writebit(bits[place])
            roms.append(bytearray(sum(bit << place for place, bit in enumerate(bits)).to_bytes(8, "little")))
        return roms


class Thermometers:
    """The driver's `DS18X20`."""

    def __init__(self, onewire: OneWire) -> None:
        self.ow = onewire

    def scan(self) -> list[bytearray]:
        return self.ow.scan()

    def convert_temp(self) -> None:
        self.ow.reset(required=True)
        self.ow.write([ds18b20.SKIP_ROM, ds18b20.CONVERT])

    def read_scratch(self, rom: bytes) -> bytearray:
        self._command(rom, ds18b20.READ_SCRATCHPAD)
        scratchpad = bytearray(self.ow.readbyte() for _ in range(9))
        if crc8(bytes(scratchpad[:8])) != scratchpad[8]:
            raise Exception("CRC error")
        return scratchpad

    def write_scratch(self, rom: bytes, data: bytes) -> None:
        self._command(rom, ds18b20.WRITE_SCRATCHPAD, *data)

    def read_temp(self, rom: bytes) -> float:
        return int.from_bytes(self.read_scratch(rom)[:2], "little", signed=True) / 16

    def _command(self, rom: bytes, *data: int) -> None:
        self.ow.reset(required=True)
        self.ow.select_rom(rom)
        self.ow.write(data)


def one_wire_modules(device: Device) -> dict[str, Any]:
    line = Line(device)
    on_this_board = type("OneWire", (OneWire,), {"_line": line})
    return {
        "_onewire": line,
        "onewire": SimpleNamespace(OneWire=on_this_board, OneWireError=OneWireError),
        "ds18x20": SimpleNamespace(DS18X20=Thermometers),
    }
