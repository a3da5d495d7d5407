"""Alerts name the true cause, and say "check its power" only when nothing better is known."""

import networkx as nx
import pytest

from motewatch.core import commands
from tests.gateway.core.virtual_site import VirtualSite, floor, links


def offline_text(site):
    (alert,) = [alert for alert in site.run(400).view.alerts if alert.kind == "mote_offline"]
    return alert.text


def test_with_nothing_known_the_advice_is_to_check_the_power():
    site = VirtualSite.formed(links("a-b b-c c-a"))
    site.kill("a")
    assert offline_text(site) == "a is offline; check its power and Wi-Fi."


def test_a_battery_that_was_nearly_empty_is_named():
    site = VirtualSite.formed(links("a-b b-c c-a"))
    site.clients["a"].battery_pct = 3
    site.run(40).kill("a")
    assert offline_text(site) == "a is offline; its battery was down to 3 %, so charge or replace it."


@pytest.mark.parametrize(("kind", "words"), [("brownout", "browned out before"), ("crash", "crashed before")])
def test_a_motes_last_trouble_is_named(kind, words):
    site = VirtualSite.formed(links("a-b b-c c-a"))
    site.alert("a", kind)
    site.kill("a")
    assert words in offline_text(site)


@pytest.mark.parametrize(
    ("kind", "troubled", "words"),
    [
        ("low_battery", "ab", "most had low batteries"),
        ("brownout", "ab", "most have browned out"),
        ("crash", "abc", "most have crashed"),
        ("crash", "a", "check their power"),
    ],
)
def test_an_outage_names_the_trouble_that_most_of_its_motes_had(kind, troubled, words):
    site = VirtualSite.formed(links("a-b b-c c-d d-e e-a"))
    for mote_id in troubled:
        if kind == "low_battery":
            site.clients[mote_id].battery_pct = 3
        else:
            site.alert(mote_id, kind)
    site.run(40)
    for mote_id in "abc":
        site.kill(mote_id)
    (outage,) = [alert for alert in site.run(400).view.alerts if alert.kind == "outage"]
    assert words in outage.text


def test_a_mote_that_its_neighbours_still_hear_has_power():
    site = VirtualSite.formed(links("a-b b-c c-a"))
    site.clients["a"].connected = False
    assert "it is running, as b, c can still hear it, so check its Wi-Fi" in offline_text(site)


@pytest.mark.parametrize("relayed", [False, True])
def test_a_few_motes_that_lose_power_together_are_one_alert(relayed):
    site = VirtualSite(nx.complete_graph([f"m{number}" for number in range(20)]), planning={"capacity": 20})
    for mote_id in list(site.clients)[1:] if relayed else ():
        site.clients[mote_id].extras = {"relayed": True, "via": "m0", "parent": "m0"}
    site.run(200).clear_logs()
    for mote_id in ("m3", "m4", "m5"):
        site.kill(mote_id)
    assert site.run(900).events == [("open", "outage", None, None)]
    assert site.messages("motewatch/alerts")[0]["motes"] == ["m3", "m4", "m5"]


@pytest.mark.parametrize("is_dismissed", [False, True])
def test_motes_that_never_came_back_hide_no_later_outage(is_dismissed):
    site = VirtualSite.formed(floor(12), alerts={"settle_s": 10_000})
    for mote_id in ("m3", "m4", "m5"):
        site.kill(mote_id)
    (alert,) = site.run(1000).view.alerts
    if is_dismissed:
        site.command(commands.Dismiss(alert.id))
    for client in site.clients.values():
        client.connected = False
    site.clear_logs().run(300)
    assert site.events.count(("open", "outage", None, None)) == 1
    assert site.messages("motewatch/alerts")[-1]["observed"] == 12


def test_motes_that_die_one_after_the_other_are_no_outage():
    site = VirtualSite.formed(floor(12), alerts={"settle_s": 10_000})
    for mote_id in ("m3", "m4", "m5"):
        site.kill(mote_id)
        site.run(85)
    assert site.run(300).open_kinds == ["mote_offline"] * 3


def test_uplinks_whose_sleeping_neighbours_have_yet_to_report_are_no_split():
    site = VirtualSite(links("u-x v-x"))
    site.clients["x"].connected = False
    site.do(site.core.on_enrolments(dict.fromkeys("uvx"), [], site.now_s))
    assert site.run(500).events == []
    assert "network_split" in site.run(300).open_kinds


def moved_site():
    site = VirtualSite.formed(links("m-a m-b m-c a-b b-c c-d d-e e-a")).run(300)
    for peer_id in "abc":
        site.set_link("m", peer_id, 0)
    site.set_link("m", "e", 0.95)
    return site.run(600)


def test_a_move_outlasts_a_restart_and_ends_when_the_mote_is_put_back():
    site = moved_site()
    assert site.events == [("open", "mote_moved", "m", None)]
    site.restart()
    assert site.run(600).open_kinds == ["mote_moved"]
    for peer_id in "abc":
        site.set_link("m", peer_id, 0.95)
    assert [event[:2] for event in site.run(200).events] == [("open", "mote_moved"), ("clear", "mote_moved")]


@pytest.mark.parametrize("is_dismissed", [True, False])
def test_the_new_place_is_accepted_when_the_alert_is_dismissed_or_a_day_old(is_dismissed):
    site = moved_site()
    if is_dismissed:
        site.command(commands.Dismiss(site.view.alerts[0].id))
    site.run(600 if is_dismissed else 86_400, step_s=30)
    assert site.open_kinds == [] and not [link for link in site.view.links if link.state == "down"]
    site.set_link("m", "e", 0)
    assert "link_failing" in site.run(200).open_kinds


def test_two_links_that_fail_together_with_no_sign_of_a_new_place_are_two_alerts():
    site = VirtualSite.formed(links("m-a m-b m-c a-b b-c")).run(300)
    site.set_link("m", "a", 0)
    site.set_link("m", "b", 0)
    assert site.run(200).open_kinds == ["link_failing"] * 2


def test_a_crowded_mote_that_drops_a_neighbour_raises_nothing():
    site = VirtualSite.formed(links("a-b b-c c-a"))
    site.clients["a"].extras = {"crowded": True}
    del site.clients["a"].hears["b"]
    assert (site.run(200).events, site.core.plan.links) == ([], 2)


def test_a_mote_that_found_the_others_again_is_only_in_the_history():
    site = VirtualSite.formed(links("a-b"))
    site.alert("a", "rejoined", detail="they were on channel 6")
    assert site.events == [] and "channel 6" in site.store.cleared_alerts()[0].text


@pytest.mark.parametrize("monitor_restarts", [True, False])
def test_silence_about_a_mote_that_was_away_counts_only_if_its_monitor_still_stands_by_it(monitor_restarts):
    site = VirtualSite.formed(links("a-b"))
    (monitor,) = site.monitors
    peer = "b" if monitor == "a" else "a"
    site.kill(peer)
    site.alert(monitor, "silence", peer)
    if monitor_restarts:
        site.revive(monitor)
    site.revive(peer)
    assert [event[1] for event in site.run(400).events] == ([] if monitor_restarts else ["link_failing"])


def test_an_uplink_among_sleepers_gets_their_time_to_find_its_links_after_a_restart():
    site = VirtualSite.formed(links("u-v u-x v-x"))
    site.clients["u"].extras = {"power": "battery"}
    site.run(60).revive("u")
    site.set_link("v", "u", 0, back=0.95)
    site.run(300).set_link("v", "u", 0.95)
    assert site.run(2000).events == []


def test_a_mote_that_restarts_after_a_single_report_gets_time_to_find_its_links_again():
    site = VirtualSite.formed(links("a-b b-c c-a"))
    for client in site.clients.values():
        client.acknowledges = False  # or each new assignment would bring a report
    site.revive("a")
    site.run(30).kill("a")
    site.run(60).revive("a")
    site.set_link("b", "a", 0, back=0.95)
    site.run(80).set_link("b", "a", 0.95)
    assert site.run(200).events == []


@pytest.mark.parametrize(
    ("usual", "observed", "is_told"), [(0.6, 0.55, False), (0.6, 0.3, True), (0.95, 0.75, True)]
)
def test_loss_on_a_weak_link_counts_only_below_what_the_gateway_knows_of_it(usual, observed, is_told):
    site = VirtualSite(links("a-b b-c c-a"))
    site.set_link("a", "b", usual)
    site.run(400).clear_logs()
    monitor = site.link("a", "b").monitor
    site.alert(monitor, "loss", "ab".replace(monitor, ""), expected=0.9, observed=observed)
    assert bool(site.run(200).events) == is_told


def test_an_uplink_of_a_battery_site_gets_rounds_to_report_after_a_reset_although_it_hears_nobody():
    site = VirtualSite.formed(links("u-v"))
    site.clients["u"].extras, site.clients["u"].hears = {"power": "battery"}, {}
    site.run(200).clear_logs().kill("u")
    site.send("u", "status", b"online")
    assert "mote_offline" not in site.run(240).open_kinds
    assert "mote_offline" in site.run(120).open_kinds


def test_a_relayed_mote_that_is_still_on_the_next_channel_is_no_mix_of_channels():
    site = VirtualSite(links("u-a a-b"))
    for client in site.clients.values():
        client.extras = {"channel": 12 if client.id == "b" else 13, "relayed": client.id != "u"}
    assert site.run(900).events == []


def test_being_heard_again_after_a_reset_by_a_mote_that_it_never_heard_is_no_sign_of_a_move():
    site = VirtualSite.formed(links("m-a m-b m-c a-b b-c c-d d-e e-a"))
    site.set_link("m", "e", 0.95, back=0)
    site.run(900)
    for peer_id in "abe":
        site.set_link("m", peer_id, 0)
    site.run(60).kill("m")
    site.revive("m")
    site.run(30).set_link("m", "e", 0.95, back=0)
    assert "mote_moved" not in site.run(300).open_kinds


@pytest.mark.parametrize("pdr", [0.3, 0])
@pytest.mark.parametrize(("lasts_s", "kinds"), [(180, []), (600, ["link_failing"])])
def test_a_low_ratio_after_a_restart_gets_time_to_prove_bad_luck(lasts_s, kinds, pdr):
    site = VirtualSite.formed(links("a-b b-c c-a")).run(900)
    site.kill("a")
    site.revive("a")
    site.set_link("b", "a", pdr, back=0.95)
    site.clear_logs().run(lasts_s).set_link("a", "b", 0.95)
    assert [kind for change, kind, *_ in site.run(100).events if change == "open"] == kinds
