"""Ticks that wrap at 2**30 as the ESP32's do, and first do so three seconds after boot."""

import utime
from utime import sleep, sleep_ms  # noqa: F401

_PERIOD = 1 << 30
_offset_ms = -3000 - utime.ticks_ms()


def ticks_ms():
    return (utime.ticks_ms() + _offset_ms) % _PERIOD


def ticks_add(ticks, delta):
    return (ticks + delta) % _PERIOD


def ticks_diff(end, start):
    return (end - start + _PERIOD // 2) % _PERIOD - _PERIOD // 2
