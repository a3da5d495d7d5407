"""Counts the reports and alerts that motes make, and those of them that reach the broker's topics."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

from motewatch_tools.harness.broker import Message
from motewatch_tools.harness.mote import SimulatedMote
from motewatch_tools.harness.world import World

Boot = tuple[str, int]  # a mote's id and its boot counter


@dataclass(frozen=True)
class Tally:
    """How many messages were made, and how many of those arrived."""

    made: int
    arrived: int

    @property
    def share(self) -> float | None:
        """None where nothing was made."""
        return self.arrived / self.made if self.made else None


class Delivery:
    """Follows messages by boot counter and sequence number, from its creation until `stop`.

    Let the world run on after `stop`, so that what is still on its way can arrive.
    """

    def __init__(self, world: World, motes: Collection[SimulatedMote]) -> None:
        self._motes = motes
        self._arrived: dict[str, dict[Boot, set[int]]] = {
            "report": defaultdict(set),
            "alert": defaultdict(set),
        }
        self._before = self._counters()
        self._after: dict[str, dict[Boot, int]] | None = None
        for kind in self._arrived:
            world.broker.subscribe(f"{world.prefix}/motes/+/{kind}", self._on_message)

    def stop(self) -> None:
        """Leave out what is made from now on."""
        self._after = self._counters()

    def tally(self, kind: str, motes: Collection[SimulatedMote] | None = None) -> Tally:
        """The count for "report" or "alert", over all motes or some."""
        ids = {mote.id for mote in (self._motes if motes is None else motes)}
        made = arrived = 0
        for boot, last in (self._after or self._counters())[kind].items():
            if boot[0] in ids:
                first = self._before[kind].get(boot, 0)
                made += last - first
                arrived += sum(first < seq <= last for seq in self._arrived[kind][boot])
        return Tally(made, arrived)

    def _counters(self) -> dict[str, dict[Boot, int]]:
        made = {(mote.id, boot): counts for mote in self._motes for boot, counts in mote.made().items()}
        return {
            kind: {boot: n[index] for boot, n in made.items()} for index, kind in enumerate(self._arrived)
        }

    def _on_message(self, message: Message) -> None:
        body = message.json
        self._arrived[message.topic.rpartition("/")[2]][message.mote_id, body["boot"]].add(body["seq"])
