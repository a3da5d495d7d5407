"""Motes without Wi-Fi, with the gateway's core in the loop."""

from collections import Counter
from itertools import combinations, pairwise

import pytest

from motewatch_tools.harness.delivery import Delivery
from motewatch_tools.harness.site import VirtualSite

BOTH_POWERS = pytest.mark.parametrize("power", ["always-on", "battery"])
CHAIN = dict.fromkeys(pairwise("uabcd"), 0.9)
# Two ways from the uplink to c, and a subtree behind it.
RING = dict.fromkeys([*pairwise("uacde"), *pairwise("ubxc")], 0.95)


def formed(links, **options):
    site = VirtualSite(links, uplinks=["u"], gateway={"search": {"method": "off"}}, **options)
    site.form()
    site.run(10 * site.period_s)
    return site


def parent_of(site, name):
    return site[site[name].runner.mote.router.parent.hex()].name


@BOTH_POWERS
def test_reports_readings_and_assignments_cross_four_hops(power):
    site = VirtualSite(CHAIN, uplinks=["u"], power=power, burst_s=1, gateway={"search": {"method": "off"}})
    site["d"].install_app("def read():\n    return {'text': 'x' * 400}")
    reports, readings, statuses = (site.record(kind, "d") for kind in ("report", "data", "status"))
    site.form()
    delivery = Delivery(site, list(site))
    site.run(60 * site.period_s)
    delivery.stop()
    site.run(5 * site.period_s)

    assert delivery.tally("report").share == 1
    assert max(Counter(report.json["seq"] for report in reports).values()) == 1
    assert reports[-1].json["via"] == site["u"].id
    assert [neighbor["id"] for neighbor in reports[-1].json["neighbors"]] == [site["c"].id]
    assert readings[-1].json == {"text": "x" * 400}
    assert statuses[-1].payload == b"online"
    assert [site[name].assignment.parent for name in "abcd"] == [site[name].id for name in "uabc"]
    assert site["u"].assignment.role == "monitor"
    assert site.open_alerts() == []


@BOTH_POWERS
def test_an_alert_arrives_and_its_acknowledgement_comes_back(power):
    site = formed(CHAIN, power=power)
    site.forge("d", "c", strikes=2)
    site.run_until(lambda: site.open_alerts("link_forged"), timeout_s=5 * site.period_s)
    site.run(5 * site.period_s)  # In rounds, the way down takes one for each hop.
    assert [mote.runner.mote.alerts.queue for mote in site] == [[]] * 5


@BOTH_POWERS
def test_the_subtree_of_a_dead_relay_is_back_within_five_rounds(power):
    site = formed(RING, power=power)
    site[parent_of(site, "c")].power_off()
    reports = site.record("report")
    site.run(5 * site.period_s)
    assert {site[name].id for name in "cde"} <= {report.mote_id for report in reports}
    site.run(30 * site.period_s)
    assert [alert.kind for alert in site.open_alerts()] == ["mote_offline"]


def test_the_gateway_gives_a_fallback_where_there_is_one():
    site = formed({tuple(p): 0.95 for p in ["ua", "ub", "ac", "bc", "ap", "bq"]})
    held = site["c"].assignment
    assert {held.parent, held.fallback} == {site["a"].id, site["b"].id}


@BOTH_POWERS
def test_a_new_mote_finds_the_channel(power):
    site = VirtualSite(CHAIN, uplinks=["u"], power=power, channel=9, gateway={"search": {"method": "off"}})
    site["d"].power_off()
    site.form()
    site.run(20 * site.period_s)
    site["d"].configure(channel=3)
    site["d"].power_on()
    reports = site.record("report", "d")
    report = site.run_until(lambda: reports, timeout_s=12 * site.period_s)[0]
    assert report.json["channel"] == 9


@BOTH_POWERS
def test_relayed_motes_follow_the_access_point_to_a_new_channel(power):
    site = formed(CHAIN, power=power)
    site.access_point.restart(channel=6)
    reports = site.record("report", "d")
    site.run_until(lambda: reports and reports[-1].json["channel"] == 6, timeout_s=60 * site.period_s)


def test_a_mote_out_of_wifi_range_is_relayed():
    site = VirtualSite(CHAIN, gateway={"search": {"method": "off"}})
    site["d"].configure(wifi_ssid="too far away")
    reports = site.record("report", "d")
    site.run(900)
    assert reports[-1].json["via"] == site["c"].id
    assert site["d"].assignment.epoch > 0
    assert site.open_alerts() == []


def test_frames_and_peers_stay_within_the_limits_at_a_hub():
    leaves = [f"n{number}" for number in range(28)]
    site = VirtualSite(
        {("u", "hub"): 1.0} | {("hub", leaf): 1.0 for leaf in leaves},
        uplinks=["u"],
        gateway={"search": {"method": "off"}, "planning": {"capacity": 30}},
    )
    sizes = []
    for mote in site:
        mote.device.station.taps.append(lambda _, frame: sizes.append(len(frame)))
    site.form()
    site.run(120)
    assert 200 < max(sizes) <= 250
    # The hub's assignment takes two frames, and it answers more motes than the driver has peers.
    assert len(site["hub"].assignment.links) >= 28
    assert all(site[leaf].assignment.epoch for leaf in leaves)


def test_a_relay_cannot_alter_what_it_carries():
    site = formed(CHAIN)
    relay = site["b"].runner.mote.relay
    take_up = relay._take_up
    relay._take_up = lambda parcel: take_up(parcel[:-12] + bytes([parcel[-12] ^ 1]) + parcel[-11:])
    site.run(5)
    reports = site.record("report")
    site.run(120)
    assert {report.mote_id for report in reports} == {site[name].id for name in "uab"}
    assert site.open_alerts("relay_forged")


def test_a_relay_cannot_replay_an_old_assignment():
    site = VirtualSite(CHAIN, uplinks=["u"], gateway={"search": {"method": "off"}})
    parcels = site.record("down", "u")
    site.form()
    site["d"].power_off()
    site.run(600)
    epochs = [site[name].assignment.epoch for name in "abc"]
    assert len(parcels) > 4
    for parcel in list(parcels):
        site.broker.publish(parcel.topic, parcel.payload)
        site.run(0.5)
        assert [site[name].assignment.epoch for name in "abc"] == epochs


@BOTH_POWERS
@pytest.mark.parametrize("one_in", [1, 2])
def test_a_relay_that_drops_messages_is_reported(power, one_in):
    site = formed(CHAIN, power=power)
    relay, taken = site["b"].runner.mote.relay, Counter()
    take_up = relay._take_up

    def drop(parcel):
        taken[parcel[0]] += 1
        return taken[parcel[0]] % one_in == 0 or take_up(parcel)

    relay._take_up = drop
    site.run(30 * (120 if power == "battery" else 30))
    assert [alert.mote for alert in site.open_alerts("relay_drops")] == [site["b"].id]


def test_a_dead_relayed_mote_goes_offline_and_blames_no_relay():
    site = formed(CHAIN)
    statuses = site.record("status", "d")
    site["d"].power_off()
    site.run(1800)
    assert statuses[-1].payload == b"offline"
    assert {notice.alert.kind for _, notice in site.notices} == {"mote_offline"}


def test_queues_stay_bounded_while_the_broker_is_away():
    site = formed(CHAIN)
    site.broker.switch_off()
    site.run(3600)
    assert max(len(mote.runner.mote.relay.up.queue) for mote in site) <= 48
    site.broker.switch_on()
    site.run(180)
    assert {mote.state for mote in site.view().motes} == {"online"}


def test_a_latecomer_is_relayed_although_every_table_is_full():
    names = ["u", *(f"n{number}" for number in range(33)), "late"]
    site = VirtualSite(
        dict.fromkeys(combinations(names, 2), 0.98), uplinks=["u"], gateway={"search": {"method": "off"}}
    )
    site["late"].power_off()
    site.run(40)
    assert site["u"].logic.neighbors.is_crowded()
    reports = site.record("report", "late")
    site["late"].power_on()
    site.run_until(lambda: reports, timeout_s=120)


def test_an_uplink_that_cannot_rejoin_finds_the_others_on_their_new_channel():
    site = VirtualSite(
        dict.fromkeys(pairwise("uva"), 0.98), uplinks=["u", "v"], gateway={"search": {"method": "off"}}
    )
    site.form()
    site["v"].logic.connection.wifi._password = "outdated"
    site.access_point.restart(channel=6)
    reports = site.record("report", "a")
    site.run_until(lambda: reports and reports[-1].json["via"] == site["u"].id, timeout_s=1200)
