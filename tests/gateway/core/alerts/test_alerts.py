"""One cause, one alert."""

import networkx as nx
import pytest

from motewatch.core import commands
from motewatch.core.actions import Notify, PlanChanged
from tests.gateway.core.virtual_site import VirtualSite, floor, links


def busiest(site):
    return max(sorted(site.core.graph), key=site.core.graph.degree)


def raise_silence_about(site, mote_id):
    for peer_id in site.clients[mote_id].hears:
        site.alert(peer_id, "silence", mote_id, direction="in", expected=10, observed=40)


@pytest.mark.parametrize("will_after_s", [0, 45, None])
def test_a_dead_mote_is_one_alert(will_after_s):
    site = VirtualSite.formed(floor(30))
    victim = busiest(site)
    site.kill(victim)
    raise_silence_about(site, victim)
    if will_after_s is not None:
        site.run(will_after_s).send(victim, "status", b"offline")
    site.run(100)
    raise_silence_about(site, victim)
    assert site.problems_as_held() == []
    site.revive(victim)
    site.run(400)
    assert site.events == [("open", "mote_offline", victim, None), ("clear", "mote_offline", victim, None)]
    assert [alert.kind for alert in site.store.cleared_alerts()] == ["mote_offline"]
    assert [(m["state"], m["kind"]) for m in site.messages("motewatch/alerts")] == [
        e[:2] for e in site.events
    ]
    assert site.problems_as_held() == []


def test_a_will_takes_a_mote_out_within_seconds_unless_it_reconnects():
    site = VirtualSite.formed(floor(10))
    site.kill("m1")
    for mote_id, status in (("m1", b"offline"), ("m2", b"offline"), ("m2", b"online")):
        site.send(mote_id, "status", status)
    assert site.run(5).events == [("open", "mote_offline", "m1", None)]
    assert site.problems_as_held() == []


def set_connected(site, mote_ids, connected, *, spread_s=0):
    for mote_id in mote_ids:
        site.clients[mote_id].connected = connected
        site.run(spread_s / len(mote_ids))


@pytest.mark.parametrize("motes", [2, 3, 40])
@pytest.mark.parametrize("wills", [True, False])
def test_an_access_point_outage_is_one_alert_and_moves_no_role(motes, wills):
    site = VirtualSite.formed(floor(motes))
    set_connected(site, site.clients, False)
    last_seen_s = {mote.id: mote.last_seen_at - site.wall_offset_s for mote in site.view.motes}
    for mote_id in sorted(last_seen_s, key=last_seen_s.get) if wills else ():
        site.run(last_seen_s[mote_id] + 45 - site.now_s).send(mote_id, "status", b"offline")
    site.run(3600, step_s=2)
    assert site.view.summary.motes["unreachable"] == motes
    set_connected(site, site.clients, True, spread_s=90)
    site.run(600)
    assert site.events == [("open", "outage", None, None), ("clear", "outage", None, None)]
    assert site.plans == []


def test_one_of_two_access_points_is_one_alert_and_the_rest_is_replanned():
    site = VirtualSite.formed(floor(40), alerts={"settle_s": 10_000})
    half = sorted(site.clients)[:20]
    set_connected(site, half, False)
    site.run(1000)
    assert (site.events, set(site.core.graph) & set(half)) == ([("open", "outage", None, None)], set())
    site.kill("m9")
    assert site.run(200).open_kinds == ["mote_offline", "outage"]


def test_a_mote_that_does_not_return_from_an_outage_gets_its_own_alert():
    site = VirtualSite.formed(floor(20))
    set_connected(site, site.clients, False)
    site.run(600).kill("m3")
    set_connected(site, site.clients, True)
    assert [(alert.kind, alert.mote) for alert in site.run(400).view.alerts] == [("mote_offline", "m3")]
    assert site.problems_as_held() == []


def test_a_broker_outage_is_one_alert():
    site = VirtualSite.formed(floor(20))
    site.broker(up=False)
    site.run(3600, step_s=5).broker(up=True)
    site.run(400)
    assert site.events == [("open", "broker_down", None, None), ("clear", "broker_down", None, None)]
    assert [message["state"] for message in site.messages("motewatch/alerts")] == ["open", "clear"]
    assert site.plans == []


def test_a_failing_link_raises_one_alert_before_it_leaves_the_plan():
    site = VirtualSite.formed(links("a-b b-c c-a"))
    order = []
    site.after_action = lambda action: isinstance(action, Notify | PlanChanged) and order.append(type(action))
    site.alert("a", "loss", "b", direction="out", expected=0.95, observed=0.5)
    (alert,) = site.run(30).view.alerts
    assert alert.text == "Delivery from a to b has dropped (expected 95%, observed 50%)."
    site.alert("a", "silence", "b", direction="in")
    site.set_link("a", "b", 0)
    assert [(a.id, a.cause) for a in site.run(70).view.alerts] == [(alert.id, "down")]
    assert order == [Notify, PlanChanged]
    site.set_link("a", "b", 0.9)
    assert site.run(70).events == [("open", "link_failing", "a", "b"), ("clear", "link_failing", "a", "b")]
    assert [cleared.id for cleared in site.store.cleared_alerts()] == [alert.id]


def test_trouble_that_ends_before_the_peer_reports_is_only_in_the_history():
    site = VirtualSite.formed(links("a-b"))
    for state in ("open", "clear"):
        site.alert("a", "silence", "b", state=state)
    assert (site.events, [alert.cause for alert in site.store.cleared_alerts()]) == ([], ["silence"])


def test_a_link_that_no_monitor_reported_also_alerts_before_it_leaves():
    site = VirtualSite.formed(links("a-b b-c c-a"))
    site.set_link("a", "b", 0.1, back=0.9)
    while not site.events:
        assert site.core.plan.links == 3
        site.run(1)
    assert site.run(2).core.plan.links == 2


@pytest.mark.parametrize(
    ("last_pdr", "reported", "state"), [(0.3, False, "weak"), (0.3, True, "down"), (0, False, "down")]
)
def test_a_link_that_never_was_sound_fades_without_an_alert_unless_it_breaks(last_pdr, reported, state):
    site = VirtualSite.formed(links("a-c b-c"))
    for pdr in (0.8, 0.6, 0.5, 0.45):
        site.set_link("a", "b", pdr)
        site.run(30)
    assert site.link("a", "b").monitor is not None
    if reported:
        site.alert("a", "silence", "b")
    site.set_link("a", "b", last_pdr)
    assert (site.run(120).link("a", "b").state, site.core.plan.links) == (state, 2)
    assert len(site.events) == (state == "down")


@pytest.mark.parametrize(("relayed", "alerts"), [("b", 0), ("a", 1)])
def test_a_weak_link_that_relayed_reports_leave_out_has_not_shown_that_it_broke(relayed, alerts):
    site = VirtualSite(links("a-c b-c"))
    site.clients[relayed].extras = {"relayed": True, "via": "c", "parent": "c"}
    site.set_link("a", "b", 0.55)
    assert site.run(600).core.plan.links == 3
    site.set_link("a", "b", 0, 0.55)
    assert (len(site.run(300).events), site.core.plan.links) == (alerts, 2)


@pytest.mark.parametrize("back", [None, 0.6], ids=["both ways", "one way"])
def test_a_fair_link_whose_ratio_decays_to_nothing_alerts_before_it_leaves(back):
    site = VirtualSite(links("a-c b-c"))
    site.set_link("a", "b", 0.6)
    site.run(600)
    for report in range(1, 10):
        site.set_link("a", "b", 0.6 * 0.75**report, back)
        assert site.run(30).events or site.core.plan.links == 3
    assert (site.events, site.link("a", "b").state) == ([("open", "link_failing", "a", "b")], "down")


@pytest.mark.parametrize("victim", "ab")
def test_a_death_is_not_blamed_on_a_link_that_was_just_fading(victim):
    site = VirtualSite(links("a-c b-c"))
    site.set_link("a", "b", 0.6)
    site.run(600).set_link("a", "b", 0.3, back=0.6)
    site.report("b")
    site.kill(victim)
    assert site.run(200).events == [("open", "mote_offline", victim, None)]


def test_a_sound_link_that_wears_away_over_hours_alerts_once():
    site = VirtualSite.formed(links("a-b b-c c-a"))
    for pdr_pct in range(95, 30, -1):
        site.set_link("a", "b", pdr_pct / 100)
        site.run(300, step_s=30)
        if pdr_pct == 50:
            site.restart()
    assert [(alert.cause, alert.severity) for alert in site.view.alerts] == [("down", "warning")]
    for pdr in (0.5, 0.3, 0.5, 0.3):
        site.set_link("a", "b", pdr)
        site.run(600, step_s=10)
    assert [event[0] for event in site.events] == ["open", "clear"]


@pytest.mark.parametrize("says_deaf", [False, True])
def test_a_live_mote_that_loses_every_link_is_one_alert(says_deaf):
    site = VirtualSite.formed(floor(30))
    victim = busiest(site)
    peers = list(site.clients[victim].hears)
    for peer_id in peers:
        site.set_link(victim, peer_id, 0)
    if says_deaf:
        site.alert(victim, "deaf")
    kind = "deaf" if says_deaf else "mote_isolated"
    assert site.run(600).events == [("open", kind, victim, None)]
    for peer_id in peers[1:]:
        site.set_link(victim, peer_id, 0.9)
    site.run(30).alert(victim, "deaf", state="clear")
    assert site.run(300).open_kinds == ["link_failing"]


def test_a_mote_that_has_just_come_back_is_not_called_isolated():
    site = VirtualSite.formed(nx.complete_graph("abcde"))
    site.set_link("a", "b", 0)
    site.set_link("a", "c", 0)
    site.run(100).kill("a")
    site.run(200).clear_logs().revive("a")
    assert site.run(200).events == [("clear", "mote_offline", "a", None)]


def test_the_only_neighbour_of_a_dead_mote_is_not_called_deaf():
    site = VirtualSite.formed(links("a-b b-c c-d d-b"), alerts={"settle_s": 10_000})
    site.kill("b")
    site.alert("a", "deaf")
    assert site.run(300).open_kinds == ["mote_offline"]


@pytest.mark.parametrize("kind", ["forged", "replay", "flood", "rssi"])
def test_attacks_and_signal_shifts_open_at_once_and_clear(kind):
    site = VirtualSite.formed(links("a-b"))
    site.alert("b", kind, "a", direction="in", expected=0, observed=7)
    site.alert("b", kind, "a", direction="in", state="clear")
    assert site.events == [("open", f"link_{kind}", "a", "b"), ("clear", f"link_{kind}", "a", "b")]
    assert [alert.observed for alert in site.store.cleared_alerts()] == [7]


def test_repeated_and_overtaken_alerts_are_acknowledged_but_open_nothing():
    site = VirtualSite.formed(links("a-b"))
    crash = site.alert("a", "crash")
    site.command(commands.Dismiss(site.view.alerts[0].id))
    site.restart()
    site.send("a", "alert", crash)
    site.alert("a", "replay", "b", state="clear", seq=9)
    site.alert("a", "replay", "b", seq=8)
    assert site.open_kinds == []
    assert [ack["seq"] for ack in site.messages("a/ack")] == [1, 1, 9, 8]


def test_an_alert_that_its_mote_will_never_clear_lapses():
    site = VirtualSite.formed(links("a-b"))
    (monitor,) = site.monitors
    site.alert(monitor, "forged", "b" if monitor == "a" else "a")
    assert site.run(3600, step_s=10).open_kinds == ["link_forged"]
    site.revive(monitor)
    assert site.run(400).open_kinds == []


def test_low_battery_has_hysteresis():
    site = VirtualSite.formed(links("a-b"))
    seen = []
    for battery_pct in (16, 13, 18, 22):
        site.clients["a"].battery_pct = battery_pct
        seen.append(site.run(1200, step_s=10).open_kinds)
    assert seen == [[], ["low_battery"], ["low_battery"], []]


def test_a_split_network_and_mixed_channels():
    site = VirtualSite(links("a-b b-c x-y"))
    for client in site.clients.values():
        client.extras = {"channel": 6 if client.id in "xy" else 1}
    assert site.run(100).open_kinds == []
    assert [(a.kind, a.motes) for a in site.run(100).view.alerts] == [("mixed_channels", ("x", "y"))]
    site.clients["x"].extras = site.clients["y"].extras = {"channel": 1}
    assert [(a.kind, a.motes) for a in site.run(200).view.alerts] == [("network_split", ("x", "y"))]
    site.set_link("c", "x", 0.9)
    assert site.run(70).open_kinds == []


def test_enrolled_motes_never_seen_are_one_alert():
    site = VirtualSite.formed(links("a-b"))
    enrolled = {"a": None, "x": "Shed", "y": None}
    site.do(site.core.on_enrolments(enrolled, [], site.now_s))
    assert (site.run(590).open_kinds, site.mote("x").state) == ([], "never_seen")
    assert site.run(20).view.alerts[0].text.endswith(": Shed, y.")
    site.restart()
    site.do(site.core.on_enrolments(enrolled, ["y"], site.now_s))
    site.run(5).add("x")
    site.set_link("a", "x", 0.9)
    assert [event[:2] for event in site.run(60).events] == [("open", "never_seen"), ("clear", "never_seen")]


def relayed_site():
    """An uplink, a relay behind it, and six sleeping motes behind that, which also hear the uplink."""
    graph = nx.complete_graph(["up", "relay", *"abcdef"])
    graph.add_edges_from(("up", f"direct{i}") for i in range(4))
    site = VirtualSite(graph, interval_s=60)
    for mote_id in ("relay", *"abcdef"):
        parent = "up" if mote_id == "relay" else "relay"
        site.clients[mote_id].extras = {"relayed": True, "sleeps": True, "via": "up", "parent": parent}
    return site.run(300).clear_logs()


def test_a_sleeping_mote_may_be_two_intervals_late_but_a_dead_one_is_found():
    site = relayed_site()
    site.report("a")
    set_connected(site, "a", False)
    assert (site.run(4 * 60).mote("a").state, site.events) == ("asleep", [])
    assert site.run(70).events == [("open", "mote_offline", "a", None)]


def test_the_subtree_of_a_dead_relay_keeps_its_roles_while_it_finds_a_new_way():
    site = relayed_site()
    site.kill("relay")
    set_connected(site, "abcdef", False)
    assert site.run(8 * 60).mote("a").state == "unreachable"
    for mote_id in "abcdef":
        site.clients[mote_id].extras["parent"] = "up"
    set_connected(site, "abcdef", True)
    assert site.run(1200).events == [("open", "mote_offline", "relay", None)]
    assert len(site.plans) == 1


def test_an_access_point_outage_under_sleeping_relayed_motes_is_one_alert():
    site = relayed_site()
    set_connected(site, site.clients, False)
    set_connected(site.run(3600, step_s=5), site.clients, True, spread_s=120)
    assert [event[:2] for event in site.run(900).events] == [("open", "outage"), ("clear", "outage")]
    assert site.plans == []


def test_a_subtree_that_stays_cut_off_is_part_of_its_relays_alert():
    site = relayed_site()
    site.kill("relay")
    set_connected(site, "abcdef", False)
    (alert,) = site.run(3600).view.alerts
    assert (alert.mote, alert.motes, site.mote("a").state) == ("relay", tuple("abcdef"), "offline")
    site.revive("relay")
    set_connected(site.run(120), "abcde", True)
    assert [(alert.kind, alert.mote) for alert in site.run(900).view.alerts] == [("mote_offline", "f")]
    assert sum(event[0] == "open" for event in site.events) == 2


def test_a_silence_that_its_mote_will_never_clear_ends_once_reports_show_the_link_well():
    site = VirtualSite.formed(links("a-b"))
    (monitor,) = site.monitors
    site.alert(monitor, "silence", "b" if monitor == "a" else "a")
    assert site.run(300).open_kinds == ["link_failing"]
    site.revive(monitor)
    assert site.run(90).open_kinds == []


def test_what_a_mote_sends_again_on_reconnecting_reopens_nothing_that_it_has_cleared_by_relay():
    site = VirtualSite.formed(links("a-b"))
    (monitor,) = site.monitors
    peer, client = "b" if monitor == "a" else "a", site.clients[monitor]
    old_report, old_alert = client.report(), site.alert(monitor, "flood", peer)
    site.alert(monitor, "flood", peer, state="clear")
    site.send(monitor, "report", client.report() | {"relayed": True})
    site.send(monitor, "status", b"online")
    site.send(monitor, "report", old_report)
    site.send(monitor, "alert", old_alert)
    assert site.run(60).open_kinds == []
