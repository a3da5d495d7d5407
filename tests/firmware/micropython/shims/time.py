"""Ticks that wrap at 2**30 as the ESP32's do, and first do so three seconds after boot."""

import hardware
import utime
from utime import sleep, sleep_ms  # noqa: F401

_PERIOD = 1 << 30
_offset_ms = -3000 - utime.ticks_ms()
_lost_us = 0  # By the sleep clock, since this boot.


def ticks_ms():
    return (utime.ticks_ms() + _offset_ms - _lost_us // 1000) % _PERIOD


def ticks_us():
    return (utime.ticks_us() - _lost_us) % _PERIOD


def time_ns():
    """The time of day outlives a reset."""
    return utime.time_ns() - 1000 * (hardware.facts.get("day_lag_us", 0) + _lost_us)


def lose(duration_us):
    global _lost_us
    utime.sleep_us(duration_us)
    _lost_us += duration_us
    hardware.tell(b"L", b"%d" % duration_us)


def ticks_add(ticks, delta):
    return (ticks + delta) % _PERIOD


def ticks_diff(end, start):
    return (end - start + _PERIOD // 2) % _PERIOD - _PERIOD // 2
