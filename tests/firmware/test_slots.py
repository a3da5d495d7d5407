"""The slotted round. `benchmarks.energy` has the figures for whole sites."""

from itertools import cycle, pairwise
from random import Random
from types import SimpleNamespace

import pytest

from motewatch_tools.harness import Hardware, VirtualSite, firmware
from motewatch_tools.harness.delivery import Delivery
from tests.firmware.test_rounds import TREE, currents_ma, formed
from tests.support import released_tree

lane_module = firmware().module("mote.lane")
QUIET = {"gateway": {"search": {"method": "off"}}}


def slotted(site):
    return {mote.name for mote in site if getattr(mote.logic.schedule, "is_slotted", False)}


@pytest.mark.parametrize(
    "hardware", [Hardware(processor_factor=2), Hardware(sleep_noise=0.003)], ids=["slow", "noisy"]
)
def test_a_board_unlike_the_model_loses_nothing(hardware):
    site = formed(hardware=hardware, burst_s=1, **QUIET)
    delivery = Delivery(site, list(site))
    current_ma = currents_ma(site, 45 * 60)
    delivery.stop()
    site.run(300)
    assert delivery.tally("report").share == 1 and site.notices == []
    assert max(current_ma[name] for name in "abcdepq") < 3.5


def test_the_guard_follows_the_noise_that_a_mote_measures():
    def guard_ms(noise):
        site = formed({("u", "a"): 1.0}, hardware=Hardware(sleep_noise=noise), **QUIET)
        site.run(3600)
        return site["a"].logic.schedule.guard_ms

    assert guard_ms(0.0002) < 30 and 80 < guard_ms(0.003) < 200


@pytest.mark.parametrize("round_s", [60, 300])
@pytest.mark.parametrize("ends", ["pq", "pe"], ids=["two leaves", "across the wave"])
def test_a_new_link_is_found_well_within_six_hours(ends, round_s):
    site = VirtualSite(TREE, uplinks=["u"], power="battery", round_s=round_s, **QUIET)
    site.run(16 * round_s)
    site.run_until(lambda: slotted(site) == set(site.motes), timeout_s=5 * round_s, step_s=round_s)
    a, b = (site[name] for name in ends)
    site.link(*ends).pdr = site.link(*reversed(ends)).pdr = 0.9
    site.run_until(
        lambda: a.id in b.assignment.links or b.id in a.assignment.links, timeout_s=3 * 3600, step_s=round_s
    )
    site.run(12 * round_s)
    monitor, peer = (a, b) if b.id in a.assignment.links else (b, a)
    assert monitor.logic.neighbors.table[peer.mac].echo, "the other end must listen to it, too"
    assert site.notices == []


def test_a_mote_that_hears_little_keeps_its_slot_and_spends_little():
    links = dict.fromkeys([*pairwise("uab"), ("u", "b"), ("u", "c"), ("b", "c")], 0.97)
    site = VirtualSite(links | {(n, "deaf"): 0.97 for n in "abc"}, uplinks=["u"], power="battery", **QUIET)
    for name in "abc":
        site.link(name, "deaf").pdr = 0.25
    site.run(40 * 60)
    assert currents_ma(site, 2 * 3600)["deaf"] < 3 and site["deaf"].resets == []


def test_only_the_neighbours_of_a_released_mote_go_without_a_slot():
    site = formed(firmware={"e": released_tree() / "firmware"}, hardware=Hardware(sleep_error=0.001), **QUIET)
    assert slotted(site) == set("uabcpq")
    current_ma = currents_ma(site, 1800)
    assert current_ma["p"] < 2.5 < 3 < current_ma["d"] and site.notices == []


def test_an_alert_leaves_through_a_fallback_in_the_round_in_which_the_parent_dies():
    links = dict.fromkeys([("u", "a"), ("u", "b"), ("a", "c"), ("b", "c"), ("a", "p"), ("b", "q")], 1.0)
    site = formed(links, **QUIET)
    site.run_until(lambda: site["c"].logic.schedule.phase_ms() in range(-30_000, -20_000), step_s=2)
    router, relay = site["c"].logic.router, site["c"].logic.relay
    early, late = sorted((site["a"], site["b"]), key=lambda mote: mote.logic.schedule.turn)
    router.assign(type("Told", (), {"parent": early.id, "fallback": late.id, "is_leaf": lambda _: True})())
    assert router.parent == early.mac
    alerts = site.record("alert", "c")
    early.power_off()
    site["c"].raise_alert("app_error", "urgent")
    site.run(40)
    assert [alert.json["detail"] for alert in alerts] == ["urgent"] and not relay.up.queue


@pytest.mark.parametrize("seed", range(20))
def test_bundles_fit_a_frame_and_no_parcel_passes_for_delivered_that_was_not(seed):
    random, lane = Random(seed), lane_module.Lane(SimpleNamespace(now_ms=0), 0)
    parcels = [random.randbytes(random.choice([1, 40, 77, 110, 229])) for _ in range(30)]
    lane.queue = [number.to_bytes(2) + parcel for number, parcel in enumerate(parcels)]
    taken, last_id = set(), None
    while lane.queue:
        lane.give_up()
        entries = lane.queue[:]
        for body in [lane.take_bundle(entries, False) for _ in range(3) if entries]:
            assert len(body) <= 233
            if random.random() < 0.6:
                if body[:2] != last_id:
                    taken.update(lane_module.unbundle(body[2:]))
                last_id = body[:2]
                if random.random() < 0.6:
                    assert lane.settle(body[:2], True)
    assert taken == set(parcels)


def test_an_uplink_serves_each_branch_at_its_own_turn():
    site = formed({("u", name): 1.0 for name in "abc"}, **QUIET)
    site.run_until(lambda: site["a"].logic.schedule.phase_ms() in range(-30_000, -20_000), step_s=2)
    for name in "abc":
        site[name].raise_alert("app_error", name)
    site.run(2 * site.period_s)
    assert [site[name].waiting_alerts() for name in "abc"] == [[], [], []]


def test_a_slow_answer_from_the_gateway_does_not_move_an_uplinks_time():
    site = formed({("u", "a"): 1.0}, **QUIET)
    logic = site["u"].logic

    def offset_ms():
        site.run(2 * site.period_s)
        return (logic.schedule.position_ms(logic.clock.update()) - 1000 * site["u"].device.now_s) % 60_000

    before_ms, take_time = offset_ms(), logic.connection._take_time
    is_slow = cycle([True, False])

    def take_late(position_ms):
        site["u"].device.now_s += 0.025 * next(is_slow)
        take_time(position_ms)

    logic.connection._take_time = take_late
    assert all(abs(offset_ms() - before_ms) < 8 for _ in range(6))


def test_motes_of_two_uplinks_whose_times_differ_still_hear_each_others_extra_beacons():
    links = dict.fromkeys(pairwise("uabv"), 1.0) | {("a", "b"): 0.88}
    site = VirtualSite(
        links, uplinks=["u", "v"], power="battery", hardware=Hardware(battery_mah=200_000), **QUIET
    )
    site.run(15)
    schedule = site["v"].logic.schedule
    follow = schedule.follow
    schedule.follow = lambda position_ms, at_ms: follow(position_ms, at_ms + 40)
    site.run(400 * site.period_s)
    assert site.notices == []


def test_uplinks_that_drift_apart_while_the_gateway_is_away_cause_no_alert():
    links = dict.fromkeys([*pairwise("uabv"), ("u", "b"), ("a", "v")], 0.98)
    site = formed(links, uplinks=["u", "v"], hardware=Hardware(battery_mah=200_000), **QUIET)
    alerts = site.record("alert")
    site.kill_gateway()
    site["v"].logic.clock.correct_drift(0.0003)
    site.run(120 * site.period_s)
    site.start_gateway()
    site.run(40 * site.period_s)
    assert {alert.json["kind"] for alert in alerts} <= {"rejoined"}
    assert site.notices == [] and slotted(site) == set("uabv")
