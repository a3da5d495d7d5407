"""Full rooms and overloaded sites. `benchmarks.backbone room` has the figures for 60 motes."""

from itertools import pairwise

import networkx as nx
import pytest

from motewatch_tools.harness import Topology, VirtualSite, firmware
from motewatch_tools.harness.delivery import Delivery

Crowd = firmware().module("mote.crowd").Crowd
CHATTY_APP = """
import os
INTERVAL_S = 0.4
def read():
    return None if "calm" in os.listdir() else "x" * 900
"""
QUIET = {"gateway": {"search": {"method": "off"}}}


def test_both_ends_rank_a_pair_alike_and_the_best_pairs_join_everyone():
    macs = [b"\x24\x6f\x28" + number.to_bytes(3) for number in range(0, 800, 4)]
    crowds = {mac: Crowd(mac) for mac in macs}
    kept = {mac: sorted(set(macs) - {mac}, key=crowd.rank)[:24] for mac, crowd in crowds.items()}
    graph = nx.Graph((a, b) for a in macs for b in kept[a] if a in kept[b])
    assert all(crowds[a].rank(b) == crowds[b].rank(a) for a, b in graph.edges)
    assert len(graph) == 200 and nx.is_connected(graph) and min(links for _, links in graph.degree) >= 10


def test_a_room_that_fills_up_later_starves_nobody_and_raises_nothing():
    site = VirtualSite(Topology.room(42), uplinks=2, power="battery", **QUIET)
    late = list(site)[32:]
    for mote in late:
        mote.power_off()
    site.run(8 * 60)
    assert min(links for _, links in site.core.graph.degree) >= 30
    for mote in late:
        mote.power_on()
    site.run(10 * 60)
    delivery = Delivery(site, list(site))
    site.run(8 * 60)
    delivery.stop()
    site.run(120)
    assert delivery.tally("report").share == 1
    assert nx.is_connected(site.core.graph) and min(links for _, links in site.core.graph.degree) >= 12
    # The first 32 have more links than K = 15 can watch, and the rest were enrolled long before they came.
    assert {notice.alert.kind for _, notice in site.notices} <= {"capacity", "never_seen"}
    assert site.open_alerts() == []


def test_a_full_always_on_room_is_in_one_piece_and_starves_nobody():
    site = VirtualSite(Topology.room(40), **QUIET)
    site.run(240)
    assert len(site.core.graph) == 40 and nx.is_connected(site.core.graph)
    assert min(links for _, links in site.core.graph.degree) >= 10 and site.notices == []


def test_an_overloaded_site_slows_down_evenly_says_so_once_and_speeds_up_again():
    senders = "bcde"
    site = VirtualSite(
        dict.fromkeys([*pairwise("ua"), *(("a", n) for n in senders)], 0.97), uplinks=["u"], **QUIET
    )
    for name in senders:
        site[name].install_app(CHATTY_APP)
    site.run(60 * site.period_s)
    readings, taken = site.record("data"), {name: [] for name in senders}
    for name in senders:
        site[name].device.on_reading = taken[name].append
    site.run(10 * site.period_s)
    (slowdown,) = {site[name].logic.pace.slowdown() for name in "abcde"}
    counts = [sum(reading.mote_id == site[name].id for reading in readings) for name in senders]
    assert slowdown > 1 and all(abs(len(each) - 250 / slowdown) < 2 for each in taken.values())
    # What arrives comes from the backlogs: each gets a like share, and keeps up with its app.
    assert all(0.9 < count / (250 / slowdown) < 1.25 for count in counts)

    def overload_notices():
        # Such apps fill their backlogs before the site has slowed down, which has an alert of its own.
        assert {notice.alert.kind for _, notice in site.notices} <= {"overloaded", "readings_lost"}
        return [notice for _, notice in site.notices if notice.alert.kind == "overloaded"]

    (notice,) = overload_notices()
    assert "Add an uplink among the 5 motes that depend on u" in notice.alert.text

    for name in senders:
        site[name].files["/calm"] = b""
    site.run_until(lambda: not site.open_alerts("overloaded"), timeout_s=600 * site.period_s, step_s=100)
    assert {mote.logic.pace.slowdown() for mote in site} == {1} and len(overload_notices()) == 2


@pytest.mark.parametrize(("blocked", "patience"), [(0, 6), (10, 16), (500, 46)])
def test_what_piled_up_behind_a_blocked_way_gets_time_to_drain(blocked, patience):
    pace = firmware().module("mote.pace").Pace()
    for passed_parcels in [0] * blocked + [32] * (patience - 1):
        pace.end_period(True, 48, passed_parcels)
    assert pace.level == 0
    pace.end_period(True, 48, 32)
    assert pace.level == 1
