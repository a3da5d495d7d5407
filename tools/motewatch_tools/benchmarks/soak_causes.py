"""Which of the staged faults may raise which alert."""

import networkx as nx

from motewatch.view import AlertView
from motewatch_tools.benchmarks.soak_cases import SOUND_PDR, Case, Fault
from motewatch_tools.harness import VirtualSite

DAY_LONG_KINDS = {"crash", "brownout", "radio_reset", "mac_flood", "mote_moved"}
"""These tell of an event, and stay for a day by design."""

_LINK = {"jam", "loss", "trace"}
_RADIO = {"receiver_stalled", "sender_stalled", "sender_jammed", "sender_fails"}
_DOWN = {"power_off", "power_off_in_write", "crash", "brownout", "brownout_at_start"}
_RESTART = {"reset", "unknown_macs", "app_hangs"}
_CLOCK = {"clock_rate", "clock_jump"}
_ACCESS = {"access_point_off", "access_point_channel"}
_BROKER = {"broker_off", "broker_mute", "broker_cuts_packets", "broker_loses_acks"}
_SILENCING = _RADIO | _DOWN | _RESTART | _CLOCK | {"move"}
# A flood is made of copies, and fills the buffer of a mote that is slow to drain it.
# A copy of a beacon that was missed is fresh, and has the attacker's signal strength.
_ON_THE_LINK = {
    "link_forged": {"forge"},
    "link_replay": {"replay", "flood"},
    "link_flood": {"flood"},
    "link_rssi": {"rssi", "trace", "flood", "replay"},
    "link_failing": _LINK | {"flood"},
}
_ON_AN_END = {"link_rssi": {"move"}, "link_failing": _RADIO | _CLOCK | {"move"}}
_ON_THE_MOTE = {
    "crash": {"crash", "app_hangs", "reset"},
    "brownout": {"brownout", "brownout_at_start"},
    "mac_flood": {"unknown_macs"},
    "low_battery": {"battery"},
    "relay_drops": {"drop_relayed"},
    "mote_moved": {"move"},
}
_ANYWHERE = {"broker_down": {"broker_off"}, "mixed_channels": {"access_point_channel"}}


class Causes:
    """Judges an alert by the faults that had begun when it opened."""

    def __init__(self, site: VirtualSite, case: Case) -> None:
        self._site = site
        self._case = case

    def is_natural(self, alert: AlertView) -> bool:
        """Whether it is about a link that is poor anyway, or whose signal a move has changed for good."""
        if alert.kind == "link_rssi":
            return self._hits(self._case.faults, {"move"}, self._names(alert))
        if alert.kind != "link_failing":
            return False
        ends = self._names(alert)
        return not all(t.graph(SOUND_PDR).has_edge(*ends) for t in (self._case.topology, self._site.topology))

    def explain(self, alert: AlertView, faults: list[Fault]) -> bool:
        kind, names = alert.kind, self._names(alert)
        if kind in _ON_THE_LINK:
            on_link = any(f.do in _ON_THE_LINK[kind] and f.motes == set(names) for f in faults)
            return on_link or self._hits(faults, _ON_AN_END.get(kind, set()), names) or self.is_natural(alert)
        if kind == "mote_moved" and self._links_changed(faults, names[0]) >= 2:
            return True  # nobody could tell that from a move
        if kind in _ON_THE_MOTE:
            return self._hits(faults, _ON_THE_MOTE[kind], names)
        if kind in _ANYWHERE:
            return any(fault.do in _ANYWHERE[kind] for fault in faults)
        intact = self._intact(faults)
        if kind in ("deaf", "mote_isolated", "radio_reset"):
            return not intact.degree(names[0])
        if kind == "network_split":
            return not nx.is_connected(intact)
        cut_off = self._cut_off(intact, faults)
        if kind == "mote_offline":
            return names[0] in cut_off
        return kind == "outage" and len(cut_off) >= 2

    def _names(self, alert: AlertView) -> list[str]:
        return [self._site[mote_id].name for mote_id in (alert.mote, alert.peer) if mote_id]

    def _hits(self, faults: list[Fault], kinds: set[str], names: list[str]) -> bool:
        return any(fault.do in kinds and fault.details["mote"] in names for fault in faults)

    def _links_changed(self, faults: list[Fault], name: str) -> int:
        """How many faults have changed the signal on a link of this mote."""
        topology = self._site.topology
        return sum(
            name in fault.motes or (fault.do == "move" and (fault.details["mote"], name) in topology.directed)
            for fault in faults
            if fault.do in ("rssi", "trace", "move")
        )

    def _intact(self, faults: list[Fault]) -> nx.Graph:
        """The sound links that no fault has touched."""
        graph = self._case.topology.graph(SOUND_PDR)
        for fault in faults:
            if fault.do in _LINK | {"flood"}:
                graph.remove_edges_from([tuple(fault.motes)])
            elif fault.do in _SILENCING:
                graph.remove_edges_from(list(graph.edges(fault.details["mote"])))
        return graph

    def _cut_off(self, intact: nx.Graph, faults: list[Fault]) -> set[str]:
        """The motes whose reports may not have got through for a while."""
        if any(fault.do in _ACCESS | _BROKER for fault in faults):
            return set(intact)
        silenced = {fault.details["mote"] for fault in faults if fault.do in _SILENCING | {"sockets_fail"}}
        droppers = {fault.details["mote"] for fault in faults if fault.do == "drop_relayed"}
        roots = set(self._case.options["uplinks"] or intact) - silenced
        # A mote cannot tell that its parent drops its reports, so another way is no help.
        behind = set(intact) - roots if droppers else set()
        served = set().union(*(nx.node_connected_component(intact, root) for root in roots))
        return (set(intact) - served) | behind | silenced
