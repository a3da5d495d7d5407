"""The `machine` module: pins, the battery's ADC, watchdog, RTC memory, reset and light sleep."""

from typing import Any, NoReturn

from motewatch_tools.harness.battery import Use
from motewatch_tools.harness.board import device as causes
from motewatch_tools.harness.board.clock import Time, whole
from motewatch_tools.harness.board.device import Device, PlatformViolation, Reset
from motewatch_tools.harness.board.network import Wlan
from motewatch_tools.harness.transport import ERRNO

BATTERY_DIVIDER = 2
RTC_MEMORY_BYTES = 2048
_ATTENUATIONS = {"ATTN_0DB": 0, "ATTN_2_5DB": 1, "ATTN_6DB": 2, "ATTN_11DB": 3}
_RANGES_MV = ((100, 950), (100, 1250), (150, 1750), (150, 2450))
_NOISE_MV = 4
_SPIKE_CHANCE, _SPIKE_MV = 0.02, 60


class Pin:
    IN, OUT, PULL_DOWN, PULL_UP = 1, 3, 1, 2

    def __init__(self, number: int, mode: int = IN, pull: int | None = None, *, value: int = 0) -> None:
        if not 0 <= whole(number) <= 48:
            raise ValueError("invalid pin")
        self.number = number
        self._level = value

    def value(self, level: int | None = None, /) -> int | None:
        if level is None:
            return self._level
        self._level = int(bool(level))
        return None

    def on(self) -> None:
        self._level = 1

    def off(self) -> None:
        self._level = 0


class Adc:
    """Only the battery pin is wired; every other one floats."""

    def __init__(self, device: Device, wlan: Wlan, pin: Pin | int, attenuation: int) -> None:
        self._number = pin.number if isinstance(pin, Pin) else pin
        if self._number not in device.hardware.adc1_pins and self._number not in device.hardware.adc2_pins:
            raise ValueError("invalid pin")
        self._device = device
        self._wlan = wlan
        self._range_mv = _RANGES_MV[attenuation]

    def read_uv(self) -> int:
        device = self._device
        shared_with_wifi = self._number in device.hardware.adc2_pins and self._wlan.active()
        if shared_with_wifi or device.faults.battery_pin == "raises":
            raise OSError(ERRNO.ETIMEDOUT, "ESP_ERR_TIMEOUT")
        low_mv, high_mv = self._range_mv
        return 1000 * round(min(max(self._pin_mv(), low_mv), high_mv))

    def read_u16(self) -> int:
        return self.read_uv() * 65535 // (1000 * self._range_mv[1])

    def _pin_mv(self) -> float:
        device = self._device
        if self._number != device.hardware.battery_pin or device.faults.battery_pin == "floating":
            return device.random.uniform(0, 2600)
        if device.faults.battery_pin == "grounded":
            return 0
        draw = device.random.random
        spike_mv = _SPIKE_MV if draw() < _SPIKE_CHANCE else 0
        return (
            device.battery.millivolts(device.now_s) / BATTERY_DIVIDER
            + _NOISE_MV * (2 * draw() - 1)
            + spike_mv
        )


class Watchdog:
    """It cannot be stopped. Making a second one changes the period. It also counts during light sleep."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._timeout_s = 0.0

    def __call__(self, id: int = 0, timeout: int = 5000) -> "Watchdog":
        if whole(timeout) <= 0:
            raise ValueError("WDT timeout too short")
        self._timeout_s = timeout / 1000 / self._device.clock_rate
        self.feed()
        return self

    def feed(self) -> None:
        device = self._device
        if device.now_s > device.watchdog_at_s:
            raise Reset(causes.WDT_RESET)
        device.watchdog_at_s = device.now_s + self._timeout_s


class Rtc:
    def __init__(self, device: Device) -> None:
        self._device = device

    def memory(self, data: bytes | None = None, /) -> bytes | None:
        if data is None:
            return self._device.rtc_memory
        if len(data) > RTC_MEMORY_BYTES:
            raise ValueError("buffer too long")
        self._device.rtc_memory = data.encode() if isinstance(data, str) else bytes(data)
        return None


class Machine:
    PWRON_RESET, HARD_RESET, WDT_RESET = causes.PWRON_RESET, causes.HARD_RESET, causes.WDT_RESET
    DEEPSLEEP_RESET, SOFT_RESET = causes.DEEPSLEEP_RESET, causes.SOFT_RESET
    Pin = Pin

    def __init__(self, device: Device, wlan: Wlan, time: Time) -> None:
        def adc(pin: Any, *, atten: int = 0) -> Adc:
            return Adc(device, wlan, pin, atten)

        vars(adc).update(_ATTENUATIONS)
        self.ADC = adc
        self.WDT = Watchdog(device)
        self.RTC = lambda: Rtc(device)
        self._device = device
        self._wlan = wlan
        self._time = time

    def reset(self) -> NoReturn:
        raise Reset(causes.HARD_RESET)

    def reset_cause(self) -> int:
        return self._device.reset_cause

    def unique_id(self) -> bytes:
        return self._device.station.mac

    def lightsleep(self, duration_ms: int, /) -> None:
        device = self._device
        if self._wlan.active():
            raise PlatformViolation("the WLAN must be off before light sleep")
        if whole(duration_ms) <= 0:
            raise PlatformViolation("light sleep without a positive duration never ends")
        device.draw(device.hardware.light_sleep_ma, Use.SLEEP)
        device.asleep = device.waited = True
        asked_s = duration_ms / 1000 / device.clock_rate
        overshoot_s = device.sleep_clock.overshoot_s(asked_s, device.now_s)
        self._time.fall_behind(overshoot_s)
        device.block(asked_s + overshoot_s + device.hardware.wake_ms / 1000)
