"""The `machine` module: pins, ADC, buses, watchdog, RTC memory, reset and light sleep."""

from functools import partial
from math import inf
from typing import Any, NoReturn

from motewatch_tools.harness.battery import Use
from motewatch_tools.harness.board import device as causes
from motewatch_tools.harness.board.clock import Time, whole
from motewatch_tools.harness.board.device import Device, PlatformViolation, Reset
from motewatch_tools.harness.board.network import Wlan
from motewatch_tools.harness.board.pins import Pads, Pin, number_of
from motewatch_tools.harness.sensors import dht22
from motewatch_tools.harness.sensors.analog import AnalogProbe
from motewatch_tools.harness.sensors.i2c import i2c_constructors
from motewatch_tools.harness.transport import ERRNO

BATTERY_DIVIDER = 2
RTC_MEMORY_BYTES = 2048
_ATTENUATIONS = {"ATTN_0DB": 0, "ATTN_2_5DB": 1, "ATTN_6DB": 2, "ATTN_11DB": 3}
_RANGES_MV = {
    "esp32": ((100, 950), (100, 1250), (150, 1750), (150, 2450)),
    "esp32-s3": ((0, 950), (0, 1250), (0, 1750), (0, 3100)),
    "esp32-c3": ((0, 750), (0, 1050), (0, 1300), (0, 2500)),
}
_NOISE_MV = 4
_SPIKE_CHANCE, _SPIKE_MV = 0.02, 60


class Adc:
    """A pin with neither a probe nor the battery floats."""

    def __init__(self, device: Device, wlan: Wlan, pads: Pads, pin: Pin | int, attenuation: int) -> None:
        self._number = number_of(pin)
        if self._number not in device.hardware.adc1_pins and self._number not in device.hardware.adc2_pins:
            raise ValueError("invalid pin")
        self._device = device
        self._wlan = wlan
        self._pads = pads
        self._range_mv = _RANGES_MV.get(device.hardware.chip, _RANGES_MV["esp32"])[attenuation]

    def read_uv(self) -> int:
        device = self._device
        shared_with_wifi = self._number in device.hardware.adc2_pins and self._wlan.active()
        is_battery = self._number == device.hardware.battery_pin
        if shared_with_wifi or (is_battery and device.faults.battery_pin == "raises"):
            raise OSError(ERRNO.ETIMEDOUT, "ESP_ERR_TIMEOUT")
        low_mv, high_mv = self._range_mv
        return 1000 * round(min(max(self._pin_mv(), low_mv), high_mv))

    def read(self) -> int:
        return self.read_u16() >> 4

    def read_u16(self) -> int:
        return self.read_uv() * 65535 // (1000 * self._range_mv[1])

    def _pin_mv(self) -> float:
        device = self._device
        for probe in device.wired(AnalogProbe):
            if probe.pin == self._number:
                powered_s = inf if probe.power_pin is None else self._pads.high_for_s(probe.power_pin)
                return self._with_noise(probe.output_mv(powered_s))
        if self._number != device.hardware.battery_pin or device.faults.battery_pin == "floating":
            return device.random.uniform(0, 2600)
        if device.faults.battery_pin == "grounded":
            return 0
        return self._with_noise(device.battery.millivolts(device.now_s) / BATTERY_DIVIDER)

    def _with_noise(self, millivolts: float) -> float:
        draw = self._device.random.random
        spike_mv = _SPIKE_MV if draw() < _SPIKE_CHANCE else 0
        return millivolts + _NOISE_MV * (2 * draw() - 1) + spike_mv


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

    def __init__(self, device: Device, wlan: Wlan, time: Time) -> None:
        def adc(pin: Any, *, atten: int = 0) -> Adc:
            return Adc(device, wlan, self._pads, pin, atten)

        vars(adc).update(_ATTENUATIONS)
        vars(self).update(i2c_constructors(device))
        self._pads = Pads(device)
        self.Pin = type("Pin", (Pin,), {"pads": self._pads})
        self.ADC = adc
        self.dht_readinto = partial(dht22.read_into, device)
        self.WDT = Watchdog(device)
        self.RTC = lambda: Rtc(device)
        self._device = device
        self._wlan = wlan
        self._time = time
        if device.reset_cause == causes.PWRON_RESET:
            for part in device.parts:
                part.power_up(device.now_s - device.hardware.boot_ms / 1000)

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
        device.wakes_at_s = device.now_s + asked_s + overshoot_s
        device.block(asked_s + overshoot_s + device.hardware.wake_ms / 1000)
        self._pads.on_wake()
