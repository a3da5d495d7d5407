"""`machine.I2C` and `machine.SoftI2C`, and what can be wired to them."""

import struct
from collections.abc import Iterable
from dataclasses import dataclass, field
from math import inf
from typing import Any

from motewatch_tools.harness.board.clock import whole
from motewatch_tools.harness.board.device import Device
from motewatch_tools.harness.board.pins import Pin, number_of
from motewatch_tools.harness.sensors.part import Part, clamp
from motewatch_tools.harness.transport import ERRNO

_CLOCKS_PER_BYTE = 9
# SCL and SDA of each hardware bus, where the app names none.
_DEFAULT_PINS = {"esp32": [(18, 19), (25, 26)], "esp32-s3": [(9, 8), (9, 8)], "esp32-c3": [(9, 8)]}
# By command: the longest time that it takes. The first three measure, and so do the six that heat.
_SHT4X_MEASURING_S = {0xFD: 0.0083, 0xF6: 0.0045, 0xE0: 0.0016}
_SHT4X_MEASURING_S |= dict.fromkeys((0x39, 0x2F, 0x1E), 1.1) | dict.fromkeys((0x32, 0x24, 0x15), 0.11)
_SHT4X_READ_SERIAL, _SHT4X_RESET = 0x89, 0x94
_SHT4X_COMMAND_S = 0.001


@dataclass(kw_only=True, eq=False)
class I2cPart(Part):
    """A chip of 256 `registers`: a write begins by naming one, and each byte moves on to the next.

    For a chip that works otherwise, override `write` and `read`.
    """

    address: int
    sda: int = 4
    scl: int = 5
    registers: dict[int, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._pointer = 0

    def write(self, data: bytes, now_s: float) -> bool:
        """Take one transfer, which may be empty. False leaves it unacknowledged."""
        if data:
            self._pointer = data[0]
        for byte in data[1:]:
            self.registers[self._next_register()] = byte
        return True

    def read(self, count: int, now_s: float) -> bytes | None:
        """The `count` bytes of one transfer. None leaves it unacknowledged."""
        return bytes(self.registers.get(self._next_register(), 0) for _ in range(count))

    def _next_register(self) -> int:
        register, self._pointer = self._pointer, (self._pointer + 1) % 256
        return register


def sensirion_crc8(data: bytes) -> int:
    """x^8 + x^5 + x^4 + 1, the highest bit first, from 0xFF."""
    crc = 0xFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc << 1 ^ 0x131 * (crc >> 7)
    return crc


@dataclass(kw_only=True, eq=False)
class SHT4x(I2cPart):
    """It acknowledges nothing while it measures, and gives each result once."""

    address: int = 0x44
    celsius: float = 21.5
    humidity: float = 48.0
    serial: int = 1

    def __post_init__(self) -> None:
        self.power_up(-inf)

    def power_up(self, now_s: float) -> None:
        self._ready_s = now_s + _SHT4X_COMMAND_S
        self._words: tuple[int, ...] = ()

    def write(self, data: bytes, now_s: float) -> bool:
        if now_s < self._ready_s or not data:
            return now_s >= self._ready_s
        if data[0] in _SHT4X_MEASURING_S:
            shares = (self.celsius + 45) / 175, (self.humidity + 6) / 125
            self._words = tuple(round(0xFFFF * clamp(share, 0, 1)) for share in shares)
        elif data[0] in (_SHT4X_READ_SERIAL, _SHT4X_RESET):
            self._words = divmod(self.serial % 2**32, 2**16) if data[0] == _SHT4X_READ_SERIAL else ()
        else:
            return False
        self._ready_s = now_s + _SHT4X_MEASURING_S.get(data[0], _SHT4X_COMMAND_S)
        return True

    def read(self, count: int, now_s: float) -> bytes | None:
        if now_s < self._ready_s or not self._words:
            return None
        words, self._words = [struct.pack(">H", word) for word in self._words], ()
        return b"".join(word + bytes([sensirion_crc8(word)]) for word in words).ljust(count, b"\xff")[:count]


class Bus:
    def __init__(self, device: Device, scl: Pin | int, sda: Pin | int, freq: int) -> None:
        self._device = device
        self._pins = number_of(scl), number_of(sda)
        self._byte_s = _CLOCKS_PER_BYTE / whole(freq)

    def scan(self) -> list[int]:
        return [address for address in range(0x08, 0x78) if self._is_written(address, b"")]

    def writeto(self, address: int, data: bytes, stop: bool = True, /) -> int:
        if not self._is_written(address, bytes(memoryview(data))):
            raise OSError(ERRNO.ENODEV, "ENODEV")
        return len(data)

    def writevto(self, address: int, pieces: Iterable[bytes], stop: bool = True, /) -> int:
        return self.writeto(address, b"".join(pieces))

    def readfrom(self, address: int, count: int, stop: bool = True, /) -> bytes:
        part = self._part_at(address)
        data = part.read(whole(count), self._device.now_s) if part else None
        if data is None:
            raise OSError(ERRNO.ENODEV, "ENODEV")
        self._device.block(count * self._byte_s)
        return data

    def readfrom_into(self, address: int, buffer: bytearray, stop: bool = True, /) -> None:
        buffer[:] = self.readfrom(address, len(buffer))

    def writeto_mem(self, address: int, register: int, data: bytes, *, addrsize: int = 8) -> None:
        self.writevto(address, [register.to_bytes(addrsize // 8), data])

    def readfrom_mem(self, address: int, register: int, count: int, *, addrsize: int = 8) -> bytes:
        self.writeto_mem(address, register, b"", addrsize=addrsize)
        return self.readfrom(address, count)

    def readfrom_mem_into(self, address: int, register: int, buffer: bytearray, *, addrsize: int = 8) -> None:
        buffer[:] = self.readfrom_mem(address, register, len(buffer), addrsize=addrsize)

    def _is_written(self, address: int, data: bytes) -> bool:
        part = self._part_at(address)
        self._device.block(len(data) * self._byte_s)
        return part is not None and part.write(data, self._device.now_s)

    def _part_at(self, address: int) -> I2cPart | None:
        self._device.block(self._byte_s)
        wanted = (*self._pins, whole(address))
        return next((p for p in self._device.wired(I2cPart) if (p.scl, p.sda, p.address) == wanted), None)


def i2c_constructors(device: Device) -> dict[str, Any]:
    """`I2C` and `SoftI2C` of one board."""
    defaults = _DEFAULT_PINS.get(device.hardware.chip, _DEFAULT_PINS["esp32"])

    def hard(id: int = 0, *, scl: Any = None, sda: Any = None, freq: int = 400_000, timeout: int = 0) -> Bus:
        if not 0 <= id < len(defaults):
            raise ValueError(f"I2C({id}) doesn't exist")
        usual_scl, usual_sda = defaults[id]
        return Bus(device, usual_scl if scl is None else scl, usual_sda if sda is None else sda, freq)

    def soft(scl: Pin, sda: Pin, *, freq: int = 400_000, timeout: int = 0) -> Bus:
        return Bus(device, scl, sda, freq)

    return {"I2C": hard, "SoftI2C": soft}
