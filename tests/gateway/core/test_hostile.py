"""A mote that lies, floods or talks nonsense."""

import json
from dataclasses import asdict

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.gateway.core.virtual_site import VirtualSite, floor, links


def test_a_liar_cannot_invent_links_or_motes():
    site = VirtualSite.formed(floor(20))
    edges = set(site.core.graph.edges)
    site.add("liar", hears=dict.fromkeys([*site.clients, "liar", "ghost"], 1.0), extras={"mains": True})
    site.run(100)
    assert (set(site.core.graph.edges), site.role_changes) == (edges, 0)
    assert "ghost" not in {end for link in site.view.links for end in (link.a, link.b)}


def test_a_mote_that_keeps_changing_its_story_causes_no_plans_or_writes():
    site = VirtualSite.formed(floor(20))
    writes = site.core.counters["writes"]
    for turn in range(50):
        site.clients["m0"].extras = {"uplink": turn % 2 == 0}
        site.report("m0")
        site.run(2)
    assert (site.plans, site.core.counters["writes"]) == ([], writes)


def test_a_flood_is_counted_and_dropped_and_others_are_still_heard():
    site = VirtualSite.formed(links("a-b")).run(15)
    for _ in range(1000):
        site.report("a")
        site.alert("a", "crash")
    assert site.core.dropped == {"too_frequent": 800 + 950}
    assert (site.mote("a").dropped, site.mote("b").dropped) == (1750, 0)
    assert site.run(200).open_kinds == ["crash"]


def test_drops_are_counted_by_reason_and_the_last_cause_is_shown():
    site = VirtualSite.formed(links("a-b"))
    site.send("a b", "report", {"neighbors": []})
    site.send("a", "relay", bytes(251))
    site.send("a", "report", {"neighbors": [{"id": "b", "pdr": 97}]})
    assert site.core.dropped == {"bad_topic": 1, "oversize": 1, "malformed": 1}
    assert "neighbors.0.pdr" in site.mote("a").last_drop


def test_the_number_of_motes_and_of_one_motes_alerts_is_bounded():
    site = VirtualSite.formed(links("a-b"), limits={"max_motes": 5, "alerts_per_s": 100})
    for index in range(200):
        site.send(f"x{index}", "report", {"neighbors": []})
        site.alert("a", "forged", f"x{index}")
    assert (len(site.view.motes), site.core.dropped["too_many_motes"], len(site.view.alerts)) == (5, 197, 128)
    assert site.run(400).open_kinds.count("link_forged") == 0


IDS = st.sampled_from(["a", "b", "c", "liar", "ghost"])
NUMBERS = st.sampled_from([0, 1, 2, 0.5, 1e-9, 86_400, 2**30 - 1, 2**62, -1, 1e308])
ANYTHING = NUMBERS | IDS | st.sampled_from([None, True, False, [], {}, "battery"])
EXTRAS = ["battery_pct", "mains", "channel", "uplink", "relayed", "sleeps", "via", "parent", "power", "fw"]
REPORTS = st.fixed_dictionaries(
    {"neighbors": st.lists(st.fixed_dictionaries({"id": IDS, "pdr": st.sampled_from([0, 1])}), max_size=3)},
    optional=dict.fromkeys(["boot", "seq", "epoch"], st.sampled_from([0, 1, 2**30 - 1, 2**62]))
    | {"interval_s": st.sampled_from([1e-9, 1, 86_400])}
    | dict.fromkeys(EXTRAS, ANYTHING),
)
ALERTS = st.fixed_dictionaries(
    {
        "boot": st.integers(0, 1),
        "seq": st.integers(0, 9),
        "kind": st.sampled_from(["silence", "loss", "forged", "deaf", "crash", "outage"]),
        "state": st.sampled_from(["open", "clear"]),
        "peer": IDS,
    },
    optional=dict.fromkeys(["expected", "observed", "detail", "direction"], ANYTHING),
)
MESSAGES = st.one_of(
    st.tuples(st.just("report"), REPORTS),
    st.tuples(st.just("alert"), ALERTS),
    st.tuples(st.just("status"), st.sampled_from([b"online", b"offline"])),
    st.tuples(st.sampled_from(["report", "alert", "status", "relay"]), st.binary(max_size=60)),
)


@settings(max_examples=60)
@given(st.lists(st.tuples(MESSAGES, st.sampled_from([0, 2, 40])), max_size=12), st.integers(0, 12))
def test_whatever_one_mote_sends_the_others_stay_watched(script, restart_at):
    site = VirtualSite.formed(links("a-b b-c c-a"))
    site.clients["a"].hears["liar"] = 1
    for step, ((channel, payload), pause_s) in enumerate(script):
        site.send("liar", channel, payload)
        site.run(pause_s, step_s=2)
        if step == restart_at:
            site.restart()
    view = site.run(40).view
    assert all(site.link(a, b).acknowledged for a, b in ("ab", "bc", "ca"))
    assert {mote.state for mote in view.motes if mote.id != "liar"} == {"online"}
    assert site.core.counters["plans_rejected"] == 0
    json.dumps(asdict(view), allow_nan=False)
