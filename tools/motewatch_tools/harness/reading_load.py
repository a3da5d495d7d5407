"""Has every mote take readings, and counts those that reach the broker's topics."""

from collections import defaultdict
from collections.abc import Collection
from functools import partial
from typing import Any

from motewatch_tools.harness.broker import Message
from motewatch_tools.harness.delivery import Tally
from motewatch_tools.harness.mote import SimulatedMote
from motewatch_tools.harness.world import World

# About the size of a temperature and a humidity. The ticks tell one reading from another.
_APP = """
import time
INTERVAL_S = {interval_s}
def read():
    return {{"celsius": 21.5, "ticks": time.ticks_ms()}}
"""


def install_reading_app(world: World, interval_s: float) -> None:
    """Give each mote the app, which it starts at its next boot."""
    for mote in world:
        mote.install_app(_APP.format(interval_s=interval_s))


class ReadingDelivery:
    """Follows that app's readings from its creation until `stop`.

    A reading that was due while its mote had power counts as made, even if the firmware skipped it.
    """

    def __init__(self, world: World, motes: Collection[SimulatedMote], interval_s: float) -> None:
        self._world = world
        self._interval_s = interval_s
        self._powered_before_s = {mote: mote.battery.powered_s(world.now_s) for mote in motes}
        self._taken: dict[str, set[int]] = defaultdict(set)
        self._arrived: dict[str, set[int]] = defaultdict(set)
        self._made = 0
        for mote in motes:
            mote.device.on_reading = partial(self._on_reading, mote.id)
        world.broker.subscribe(f"{world.prefix}/motes/+/data", self._on_message)

    def stop(self) -> None:
        """Leave out what is taken from now on."""
        for mote, before_s in self._powered_before_s.items():
            mote.device.on_reading = lambda _: None
            powered_s = mote.battery.powered_s(self._world.now_s) - before_s
            due = int(powered_s / self._interval_of_s(mote)) - 1  # a slow clock may owe the last one
            self._made += max(due, len(self._taken[mote.id]))

    def tally(self) -> Tally:
        """The count up to `stop`."""
        return Tally(self._made, sum(len(ticks & self._arrived[mote]) for mote, ticks in self._taken.items()))

    def _interval_of_s(self, mote: SimulatedMote) -> float:
        """A mote that sleeps takes one reading a round at most."""
        settings = mote.settings
        sleeps = settings["power"] == "battery" and not settings["wifi_ssid"] and not settings["mains"]
        return max(self._interval_s, self._world.period_s if sleeps else 0)

    def _on_reading(self, mote_id: str, reading: Any) -> None:
        self._taken[mote_id].add(reading["ticks"])

    def _on_message(self, message: Message) -> None:
        self._arrived[message.mote_id].add(message.json["ticks"])
