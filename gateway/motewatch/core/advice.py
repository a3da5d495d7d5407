"""What would make a site sturdier or longer-lived."""

from heapq import nsmallest
from statistics import median

from motewatch.core.topology.drain import Drains
from motewatch.core.topology.motes import Mote, Roster
from motewatch.core.topology.network import Network
from motewatch.core.topology.paths import WeakPoint, weak_points
from motewatch.view import Advice, days_text

MAX_WEAK_POINTS = 3
MAX_MOTES_NAMED = 3
MAX_MOTES_LISTED = 50


class Adviser:
    """Works only when a view is asked for, and walks the graph only after it has changed."""

    def __init__(self, roster: Roster, network: Network, drains: Drains) -> None:
        self._roster, self._network, self._drains = roster, network, drains
        self._shape: object = None
        self._weak_points: list[WeakPoint] = []

    def first_batteries(self) -> list[Mote]:
        """The two batteries that end first. Without any estimate, those with the least charge.

        One without an estimate is taken to fall as most do, or as fast as could have gone unseen.
        """
        charges = {
            mote.id: mote.battery.smoothed_pct
            for mote in self._roster.motes.values()
            if mote.battery.smoothed_pct is not None and not mote.report.mains and mote.state != "offline"
        }
        motes = self._roster.motes
        falls = {m: fall.pct_per_day for m in charges if (fall := self._drains.fall(motes[m]))}
        if falls:
            usual = median(falls.values())
            falls |= {m: min(usual, self._drains.most_pct_per_day(m)) for m in charges if m not in falls}
        first = nsmallest(2, charges, key=lambda m: (charges[m] / falls.get(m, 1), m))
        return [motes[mote_id] for mote_id in first]

    def advice(self, first_batteries: list[Mote]) -> list[Advice]:
        """The weak points, and the mote that is most worth a power supply."""
        motes = self._roster.motes
        shape = (self._network.version, [(m.report.uplink, m.report.relayed) for m in motes.values()])
        if shape != self._shape:
            self._shape, self._weak_points = shape, weak_points(self._network.graph, motes, MAX_WEAK_POINTS)
        advice = [self._about_weak_point(point) for point in self._weak_points]
        return [*advice, self._about_mains(*first_batteries)] if first_batteries else advice

    def _about_weak_point(self, point: WeakPoint) -> Advice:
        peer_id = point.subject[1] if point.subject[1:] else None
        titles = " and ".join(map(self._roster.title_of, point.subject))
        count = len(point.cut_off)
        cut_off = self._roster.titles_of(point.cut_off) if count <= MAX_MOTES_NAMED else f"{count} motes"
        text = (
            f"Losing {f'the link between {titles}' if peer_id else titles} would cut off {cut_off} from "
            f"{'the gateway' if point.from_gateway else 'the other motes'}."
        )
        return Advice(
            "single_link" if peer_id else "single_mote",
            text,
            point.subject[0],
            peer_id,
            point.cut_off[:MAX_MOTES_LISTED],
        )

    def _about_mains(self, first: Mote, second: Mote | None = None) -> Advice:
        """A site lasts until its first empty battery, so mains power moves that to the second."""
        text = f"Put {self._roster.title_of(first.id)} on mains power to lengthen the site's life most: "
        days = self._drains.days_left(first)
        next_days = self._drains.days_left(second) if second else None
        if second is None:
            text += "it has the only known battery."
        elif days is None:
            text += f"it is down to {first.battery.smoothed_pct:.0f} %, though its fall is not measured yet."
        elif next_days is None:
            text += f"its battery ends first, in an estimated {days_text(days)}."
        elif days_text(days) == days_text(next_days):
            text += f"its battery ends first, but that of {self._roster.title_of(second.id)} soon after."
        else:
            text += (
                f"the first battery would end in an estimated {days_text(next_days)} "
                f"instead of {days_text(days)}."
            )
        return Advice("mains", text, first.id)
