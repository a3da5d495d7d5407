"""A DHT22, MicroPython's `machine.dht_readinto`, and a stand-in for its driver `dht`."""

import struct
from dataclasses import dataclass
from types import SimpleNamespace

from motewatch_tools.harness.board.device import Device
from motewatch_tools.harness.board.pins import Pin, number_of
from motewatch_tools.harness.sensors.part import Part, clamp
from motewatch_tools.harness.transport import ERRNO

_START_S = 0.268  # MicroPython holds the line high for 250 ms and low for 18, and stays awake
_ANSWER_S = 0.005
_POWER_UP_S, _LEAST_INTERVAL_S = 1.0, 2.0
_BELOW_ZERO = 0x8000


@dataclass(kw_only=True, eq=False)
class DHT22(Part):
    """It answers with what it measured when it was last asked, and not within 2 s of that."""

    pin: int = 4
    celsius: float = 21.5
    humidity: float = 48.0

    def __post_init__(self) -> None:
        self.power_up(-_POWER_UP_S)

    def power_up(self, now_s: float) -> None:
        self._held, self._ready_s = self._measure(), now_s + _POWER_UP_S

    def answer(self, now_s: float) -> bytes | None:
        if now_s < self._ready_s:
            return None
        held, self._held, self._ready_s = self._held, self._measure(), now_s + _LEAST_INTERVAL_S
        return held

    def _measure(self) -> bytes:
        tenths = round(10 * clamp(self.celsius, -40, 80))
        humidity_tenths = round(10 * clamp(self.humidity, 0, 99.9))
        data = struct.pack(">HH", humidity_tenths, abs(tenths) | _BELOW_ZERO * (tenths < 0))
        return data + bytes([sum(data) % 256])


def read_into(device: Device, pin: Pin | int, buffer: bytearray) -> None:
    if len(buffer) < 5:
        raise ValueError("buffer too small")
    device.block(_START_S)
    part = next((part for part in device.wired(DHT22) if part.pin == number_of(pin)), None)
    answer = part.answer(device.now_s) if part else None
    if answer is None:
        raise OSError(ERRNO.ETIMEDOUT, "ETIMEDOUT")
    device.block(_ANSWER_S)
    buffer[:5] = answer


def dht_module(device: Device) -> SimpleNamespace:
    class Driver:
        def __init__(self, pin: Pin | int) -> None:
            self.pin, self.buf = pin, bytearray(5)

        def measure(self) -> None:
            read_into(device, self.pin, self.buf)

        def humidity(self) -> float:
            return 0.1 * int.from_bytes(self.buf[:2])

        def temperature(self) -> float:
            negative, tenths = divmod(int.from_bytes(self.buf[2:4]), _BELOW_ZERO)
            return (-0.1 if negative else 0.1) * tenths

    return SimpleNamespace(DHT22=Driver)
