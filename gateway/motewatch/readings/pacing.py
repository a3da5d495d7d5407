"""Shares each uplink's room: among the backlogs that drain through it, and the receipts that go down."""

from collections import Counter
from typing import NamedTuple

DRAINING_S = 1800
"""How long after it last waited for a receipt a mote is taken to be draining."""
LEAST_GAP_S = 0.1
# All backlogs together, through the broker, through an always-on uplink, and through one of a battery site.
DIRECT_PAGES_PER_S, RELAYED_PAGES_PER_S, PAGES_PER_ROUND = 10, 3, 24
MOST_PAGES_PER_ROUND = 4
# An uplink holds 16 parcels on their way down, and assignments and the acknowledgements of alerts need some.
RECEIPTS_PER_S, RECEIPTS_PER_ROUND = 4, 10
ROUNDS_PER_RECEIPT = 8


class Way(NamedTuple):
    """How a mote is reached: through which uplink (None: directly), and whether in rounds of this length."""

    uplink_id: str | None = None
    round_s: float | None = None


class Pacing:
    def __init__(self) -> None:
        self._ways: dict[str, Way] = {}
        self._waited_s: dict[str, float] = {}
        self._motes: Counter[Way] = Counter()
        self._spent: dict[Way, tuple[float, int]] = {}

    def note(self, mote_id: str, way: Way, waits: bool, now_s: float) -> None:
        """Take a page's way, and whether its mote waits for a receipt."""
        if self._ways.get(mote_id) != way:
            self.forget(mote_id)
            self._ways[mote_id] = way
            self._motes[way] += 1
        if waits:
            self._waited_s[mote_id] = now_s

    def gap_s(self, mote_id: str, page_s: float | None, now_s: float) -> float:
        """The time that a mote is to leave between pages that each hold the readings of `page_s`."""
        way = self._ways[mote_id]
        self._waited_s = {m: at_s for m, at_s in self._waited_s.items() if now_s - at_s < DRAINING_S}
        draining = max(1, sum(self._ways[m] == way for m in self._waited_s))
        if way.round_s:
            # A page a round is no more than the mote sends when it has no backlog.
            gap_s = way.round_s * min(1, max(draining / PAGES_PER_ROUND, 1 / MOST_PAGES_PER_ROUND))
        else:
            gap_s = draining / (RELAYED_PAGES_PER_S if way.uplink_id else DIRECT_PAGES_PER_S)
        # However many there are, each backlog must shrink.
        return max(LEAST_GAP_S, min(gap_s, (page_s or gap_s * 3) / 3))

    def admits_receipt(self, mote_id: str, now_s: float) -> bool:
        """Whether one may go down now; if so, it is counted."""
        way = self._ways[mote_id]
        if way.uplink_id is None:
            return True
        limit = (
            max(RECEIPTS_PER_ROUND, self._motes[way] / ROUNDS_PER_RECEIPT) if way.round_s else RECEIPTS_PER_S
        )
        since_s, count = self._spent.get(way, (now_s, 0))
        if now_s - since_s >= (way.round_s or 1):
            since_s, count = now_s, 0
        self._spent[way] = (since_s, count + (count < limit))
        return count < limit

    def forget(self, mote_id: str) -> None:
        if mote_id in self._ways:
            self._motes[self._ways.pop(mote_id)] -= 1
        self._waited_s.pop(mote_id, None)
