"""Sleeping motes and their common schedule."""

from itertools import pairwise
from statistics import fmean

import pytest

from motewatch_tools.harness import Hardware
from motewatch_tools.harness.delivery import Delivery
from motewatch_tools.harness.site import VirtualSite

TREE = dict.fromkeys([*pairwise("uabcde"), ("a", "p"), ("b", "q")], 0.95)


def formed(links=TREE, uplinks=("u",), **options):
    site = VirtualSite(links, uplinks=uplinks, power="battery", **options)
    site.form()
    site.run(15 * 60)
    return site


def currents_ma(site, seconds):
    before = {mote.name: mote.battery.used_mas(site.now_s) for mote in site}
    site.run(seconds)
    return {mote.name: (mote.battery.used_mas(site.now_s) - before[mote.name]) / seconds for mote in site}


def test_monitors_sleep_and_leaves_sleep_more():
    site = formed()
    current_ma = currents_ma(site, 3600)
    assert max(current_ma[name] for name in "abcd") < 2.5
    assert fmean(current_ma[name] for name in "epq") < fmean(current_ma[name] for name in "abcd") - 0.15


def test_the_gateway_tells_asleep_from_dead():
    site = formed()
    site["q"].power_off()
    site.run(15 * 60 + 30)
    states = {mote.name: mote.state for mote in site.view().motes}
    assert states.pop("q") == "offline"
    assert set(states.values()) <= {"online", "asleep"}
    assert [alert.kind for alert in site.open_alerts()] == ["mote_offline"]


@pytest.mark.parametrize("drift", [0.001, 0.01])
@pytest.mark.parametrize("seed", range(3))
def test_the_schedule_holds_although_clocks_drift(drift, seed):
    site = formed(hardware=Hardware(drift=drift), seed=seed)
    delivery = Delivery(site, list(site))
    current_ma = currents_ma(site, 3600)
    delivery.stop()
    site.run(300)
    assert delivery.tally("report").share == 1
    assert max(current_ma[name] for name in "abcdepq") < 2.5  # One search would add 1.7.


def test_a_mote_whose_clock_jumps_regains_the_schedule():
    site = formed()
    site["c"].runner.mote.schedule.start_ms += 23_000
    site.run(15 * 60)
    reports = site.record("report")
    site.run(3 * 60)
    assert {report.mote_id for report in reports} == {mote.id for mote in site}


def test_the_schedule_outlasts_a_broker_outage():
    site = formed()
    site.broker.switch_off()
    current_ma = currents_ma(site, 3600)
    assert max(current_ma[name] for name in "abcdepq") < 8
    site.broker.switch_on()
    site.run(5 * 60)
    assert {mote.state for mote in site.view().motes} <= {"online", "asleep"}


def test_two_uplinks_keep_one_schedule():
    site = formed(dict.fromkeys(pairwise("uabcdv"), 0.95), uplinks=("u", "v"))
    site.run(3600)
    assert site.core.graph.number_of_edges() == 5
    assert site.notices == []


def test_a_flood_cannot_keep_a_mote_awake():
    site = formed()
    site.flood("a", "p", frames=2000)
    assert currents_ma(site, 600)["p"] < site.hardware.listening_ma / 8


def test_a_weak_hub_sleeps_although_that_takes_more_monitors():
    wheel = dict.fromkeys([*pairwise("uabcdu"), *(("hub", name) for name in "uabcd")], 0.98)
    site = VirtualSite(wheel, uplinks=["u"], power="battery", hardware=Hardware(charge_pct=(90, 90)))
    site["hub"].battery.set_charge(60, 0)
    site.form()
    site.run(30 * 60)
    assert [mote.name for mote in site if mote.assignment.role == "leaf"] == ["hub"]
