"""The buttons of the demo's web page."""

from collections.abc import Callable, Collection

from motewatch.errors import InputError
from motewatch_tools.harness.live import LiveWorld

_REPLAYS = 40  # ten seconds' worth, so that the alert stays open long enough to be seen


class Controls:
    """Implements `DemoControls`. The web server's threads only queue changes; the world's loop makes them."""

    def __init__(self, world: LiveWorld, tell: Callable[[str], None]) -> None:
        self._world = world
        self._tell = tell
        self._off: set[str] = set()
        self._jammed: set[tuple[str, str]] = set()

    def switch(self, mote_id: str, on: bool) -> None:
        mote = self._world[mote_id]
        (self._off.discard if on else self._off.add)(mote.id)
        self._world.soon(mote.power_on if on else mote.power_off)
        self._tell(f"{mote.name} is switched {'on' if on else 'off'}")

    def jam(self, a: str, b: str, jammed: bool) -> None:
        link = self._link(a, b)
        (self._jammed.add if jammed else self._jammed.discard)(link)
        self._both_ways(self._world.jam if jammed else self._world.restore, *link)
        self._tell(f"{self._name(link)} is {'jammed' if jammed else 'free again'}")

    def replay(self, a: str, b: str) -> None:
        link = self._link(a, b)
        self._both_ways(lambda victim, target: self._world.replay(victim, target, _REPLAYS), *link)
        self._tell(f"old frames are replayed on {self._name(link)}")

    def switched_off(self) -> Collection[str]:
        return self._off.copy()

    def jammed(self) -> Collection[tuple[str, str]]:
        return self._jammed.copy()

    def _link(self, a: str, b: str) -> tuple[str, str]:
        one, other = self._world[a], self._world[b]
        if not self._world.topology.directed.keys() & {(one.name, other.name), (other.name, one.name)}:
            raise InputError(f"there is no link between {one.name} and {other.name}")
        return min(one.id, other.id), max(one.id, other.id)

    def _name(self, link: tuple[str, str]) -> str:
        return f"the link {self._world[link[0]].name} - {self._world[link[1]].name}"

    def _both_ways(self, change: Callable[[str, str], object], a: str, b: str) -> None:
        self._world.soon(lambda: change(a, b))
        self._world.soon(lambda: change(b, a))
