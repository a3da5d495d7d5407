"""The parts of the ESP32's `machine` that the unix port lacks."""

import time

import hardware
import network

PWRON_RESET, HARD_RESET, WDT_RESET, DEEPSLEEP_RESET, SOFT_RESET = range(1, 6)


class Pin:
    IN, PULL_UP = 1, 2

    def __init__(self, number, _mode=None, _pull=None):
        self.number = number

    def value(self):
        return 1


class ADC:
    ATTN_11DB = 3

    def __init__(self, pin, *, atten):
        assert atten == self.ATTN_11DB
        if not 32 <= pin.number <= 39:
            raise ValueError("invalid pin")

    def read_uv(self):
        return hardware.facts["pin_mv"] * 1000


class WDT:
    def __init__(self, *, timeout):
        hardware.tell(b"W", b"%d" % timeout)

    def feed(self):
        hardware.tell(b"W")


class RTC:
    _memory = bytes.fromhex(hardware.facts["rtc_memory"])

    def memory(self, content=None):
        if content is None:
            return RTC._memory
        RTC._memory = bytes(content)
        hardware.tell(b"M", RTC._memory)


def reset_cause():
    return hardware.facts["reset_cause"]


def reset():
    hardware.tell(b"R")
    while True:
        time.sleep(1)


def lightsleep(duration_ms):
    assert duration_ms > 0 and not network.WLAN(network.STA_IF).active()
    hardware.tell(b"S")
    time.sleep_ms(duration_ms)
    if "sleep_error" in hardware.facts:
        time.lose(int(1000 * duration_ms * hardware.facts["sleep_error"]))
