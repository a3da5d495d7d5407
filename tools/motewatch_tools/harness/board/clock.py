"""The `time` module: a drifting clock whose 30-bit ticks wrap soon after each boot."""

from motewatch_tools.harness.board.device import PWRON_RESET, Device

_TICKS_MASK = (1 << 30) - 1
_TICKS_HALF = 1 << 29


class BigInt(int):
    """A number that MicroPython 1.23 holds as a big int, even after a mask has made it small."""

    def __and__(self, mask: int) -> "BigInt":
        return BigInt(int(self) & mask)


class Time:
    def __init__(self, device: Device) -> None:
        self._device = device
        if device.reset_cause == PWRON_RESET:  # As ESP-IDF documents, other resets leave the system time.
            device.system_time_zero_s = device.now_s
            device.power_ons_s.append(device.now_s)
        self._ms_per_s = 1000 * device.clock_rate
        wrap_s = device.now_s + device.random.uniform(*device.hardware.first_wrap_s)
        self._origin_ms = _TICKS_MASK - wrap_s * self._ms_per_s

    def ticks_ms(self) -> int:
        return int(self._origin_ms + self._device.now_s * self._ms_per_s) & _TICKS_MASK

    def raw_ms(self, at_s: float) -> int:
        """For the fake ESP-NOW, which stamps frames with all 32 bits of the counter."""
        return int(self._origin_ms + at_s * self._ms_per_s) & 0xFFFFFFFF

    def as_stamp(self, raw_ms: int) -> int:
        return BigInt(raw_ms) if self._device.hardware.big_stamps and raw_ms > _TICKS_MASK else raw_ms

    def fall_behind(self, seconds: float) -> None:
        """For the fake light sleep and for faults: the ticks miss this much of true time."""
        self._origin_ms -= seconds * self._ms_per_s
        self._device.system_time_zero_s += seconds

    def ticks_us(self) -> int:
        return int(1000 * (self._origin_ms + self._device.now_s * self._ms_per_s)) & _TICKS_MASK

    @staticmethod
    def ticks_diff(later: int, earlier: int) -> int:
        if isinstance(earlier, BigInt):
            earlier = id(earlier)  # the native code takes the object's address for its value
        return ((later - earlier + _TICKS_HALF) & _TICKS_MASK) - _TICKS_HALF

    @staticmethod
    def ticks_add(ticks: int, delta: int) -> int:
        if not -_TICKS_HALF < delta < _TICKS_HALF:
            raise OverflowError("ticks interval overflow")
        return (ticks + delta) & _TICKS_MASK

    def time(self) -> int:
        return self.time_ns() // 10**9

    def time_ns(self) -> int:
        return int(10**6 * self._ms_per_s * (self._device.now_s - self._device.system_time_zero_s))

    def sleep_ms(self, duration_ms: int) -> None:
        self.sleep(whole(duration_ms) / 1000)

    def sleep_us(self, duration_us: int) -> None:
        self.sleep(whole(duration_us) / 1e6)

    def sleep(self, duration_s: float) -> None:
        self._device.waited = True
        self._device.block(max(0, duration_s) / self._device.clock_rate)


def whole(number: int) -> int:
    """MicroPython's native functions refuse a float where they take an int."""
    if not isinstance(number, int):
        raise TypeError(f"can't convert {type(number).__name__} to int")
    return number
