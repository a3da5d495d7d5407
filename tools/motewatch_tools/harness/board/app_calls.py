"""Watches the calls of an app's `read`: it can hang, its time is counted, and its readings are told."""

from collections.abc import Callable, Generator
from math import inf
from typing import Any

from motewatch_tools.harness.board.device import Device


def watched(read: Callable[[], Any], device: Device) -> Callable[[], Any]:
    def timed(step: Callable[[], Any]) -> Any:
        before_s = device.now_s
        try:
            return step()
        finally:
            device.app_s += device.now_s - before_s

    def with_waits(steps: Generator[Any, None, Any]) -> Generator[Any, None, Any]:
        try:
            while True:
                yield timed(steps.__next__)
        except StopIteration as end:
            device.on_reading(end.value)
            return end.value

    def call() -> Any:
        if device.faults.app_hangs:
            device.block(inf)
        reading = timed(read)
        if isinstance(reading, Generator):
            return with_waits(reading)
        device.on_reading(reading)
        return reading

    return call
