"""Counts the reports and alerts that motes make, and those of them that reach the broker's topics."""

from collections import Counter, defaultdict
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

    A report that was due while its mote had power counts as made, even if the firmware skipped it.
    Let the world run on after `stop`, so that what is still on its way can arrive.
    """

    def __init__(self, world: World, motes: Collection[SimulatedMote]) -> None:
        self._world = world
        self._motes = motes
        self._intervals_s = {mote.id: _usual_interval_s(mote) for mote in motes}
        self._skipped: Counter[str] = Counter()
        self._arrived: dict[str, dict[Boot, set[int]]] = {
            "report": defaultdict(set),
            "alert": defaultdict(set),
        }
        self._before = self._counters()
        self._after: dict[str, dict[Boot, int]] | None = None
        for kind in self._arrived:
            world.broker.subscribe(f"{world.prefix}/motes/+/{kind}", self._on_message)
        for mote in motes:
            self._count_skipped(mote, -1, world.now_s)

    def stop(self) -> None:
        """Leave out what is made from now on."""
        self._after = self._counters()

    def tally(self, kind: str, motes: Collection[SimulatedMote] | None = None) -> Tally:
        """The count for "report" or "alert", over all motes or some."""
        ids = {mote.id for mote in (self._motes if motes is None else motes)}
        made, arrived = sum(self._skipped[mote_id] for mote_id in ids if kind == "report"), 0
        for boot, last in (self._after or self._counters())[kind].items():
            if boot[0] in ids:
                first = self._before[kind].get(boot, 0)
                made += last - first
                arrived += sum(first < seq <= last for seq in self._arrived[kind][boot])
        return Tally(made, arrived)

    def _count_skipped(self, mote: SimulatedMote, known: int, last_s: float) -> None:
        if self._after is not None:
            return
        made, now_s = sum(reports for reports, _ in mote.made().values()), self._world.now_s
        interval_s = self._intervals_s[mote.id]
        if made != known or mote.state == "off":
            last_s = now_s
        elif now_s - last_s > 1.25 * interval_s:
            self._skipped[mote.id] += 1
            last_s += interval_s
        self._world.scheduler.after(interval_s / 2, self._count_skipped, mote, made, last_s)

    def _counters(self) -> dict[str, dict[Boot, int]]:
        made = {(mote.id, boot): counts for mote in self._motes for boot, counts in mote.made().items()}
        return {
            kind: {boot: n[index] for boot, n in made.items()} for index, kind in enumerate(self._arrived)
        }

    def _on_message(self, message: Message) -> None:
        body = message.json
        if "interval_s" in body:
            self._intervals_s[message.mote_id] = body["interval_s"]
        self._arrived[message.topic.rpartition("/")[2]][message.mote_id, body["boot"]].add(body["seq"])


def _usual_interval_s(mote: SimulatedMote) -> float:
    """The report interval to assume until a report states its own."""
    settings = mote.settings
    in_rounds = settings["power"] == "battery" and not settings["wifi_ssid"]
    return float(2 * settings["round_s"] if in_rounds else settings["report_s"])
