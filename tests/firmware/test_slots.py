"""The slotted round. `benchmarks.energy` has the figures for whole sites."""

from itertools import combinations, cycle, pairwise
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


def between_rounds(site, name):
    site.run_until(lambda: site[name].logic.schedule.phase_ms() in range(-30_000, -20_000), step_s=2)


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
    between_rounds(site, "c")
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


def test_an_alert_tries_one_fallback_after_another_within_a_round():
    site = formed({(relay, end): 1.0 for relay in "abd" for end in "uc"}, **QUIET)
    between_rounds(site, "c")
    router = site["c"].logic.router
    first, second, last = sorted(map(site.__getitem__, "abd"), key=lambda mote: mote.logic.schedule.turn)
    router.parent, router.fallbacks, router.choose = first.mac, [second.mac, last.mac], lambda: None
    last.logic.schedule.book = lambda purpose, *span: last.logic.schedule.hold(4000)
    alerts = site.record("alert", "c")
    first.power_off()
    second.power_off()
    site["c"].raise_alert("app_error", "urgent")
    site.run(40)
    assert [alert.json["detail"] for alert in alerts] == ["urgent"]


def test_an_uplink_serves_each_branch_at_its_own_turn():
    site = formed({("u", name): 1.0 for name in "abc"}, **QUIET)
    between_rounds(site, "a")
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


def test_alerts_go_ahead_of_other_parcels_and_keep_their_own_order():
    module = firmware().module("mote.envelopes")
    envelopes, lane = module.Envelopes("00" * 32, bytes(6), 1), lane_module.Lane(SimpleNamespace(now_ms=0), 0)
    for number, kind in enumerate(
        [module.REPORT, module.READINGS, module.ALERT, module.REPORT, module.ALERT]
    ):
        lane.add(number, b"\0" + envelopes.seal(kind, b"text")[0])
    assert [entry[1] for entry in lane.queue] == [2, 4, 0, 1, 3]


def test_an_alert_that_missed_its_meeting_gets_through_behind_the_next_beacon():
    site = formed(dict.fromkeys(pairwise("uab"), 1.0), **QUIET)
    between_rounds(site, "b")
    alerts, link = site.record("alert", "b"), site.link("b", "a")
    site["b"].raise_alert("app_error", "urgent")
    for is_first in (True, False):
        assert alerts == []
        link.pdr = 0 if is_first else 1
        site.run_until(lambda: site["b"].logic.schedule.phase_ms() in range(600, 900), step_s=0.1)
        link.pdr = 0
        between_rounds(site, "b")
    assert [alert.json["detail"] for alert in alerts] == ["urgent"]


def test_a_mote_that_hears_no_beacon_takes_the_time_from_an_acknowledgement():
    site = formed({("u", "a"): 1.0}, **QUIET)
    between_rounds(site, "a")
    site["a"].logic.reception._on_beacon = lambda *_: None
    site["a"].raise_alert("app_error", "so that it has something to hand over")
    site["a"].step_clock(seconds=0.2)
    site.run(site.period_s)
    ours, theirs = (
        mote.logic.schedule.position_ms(mote.logic.clock.update()) - 1000 * mote.device.now_s
        for mote in (site["a"], site["u"])
    )
    assert abs(ours - theirs) < 60


def test_a_mote_stays_in_its_old_slot_until_its_neighbours_have_heard_of_the_new_one():
    site = formed(dict.fromkeys([*pairwise("uab"), ("u", "b")], 1.0), **QUIET)
    between_rounds(site, "a")
    alerts, schedule = site.record("alert"), site["a"].logic.schedule
    site.link("a", "b").pdr = 0
    schedule.assign(100)
    site.run(3 * site.period_s - 1)
    site.link("a", "b").pdr = 1
    assert schedule.old_slot
    site.run(5 * site.period_s)
    assert schedule.beacon_ms == 500 and site["b"].logic.neighbors.table[site["a"].mac].quiet == 0
    assert [alert.json for alert in alerts if alert.json["kind"] == "silence"] == []


def test_no_two_slots_keep_close_through_most_of_a_rounds_extra_beacons():
    phase_ms = firmware().module("mote.grid").Grid(print, 60_000).phase_ms
    for slot, other in combinations(range(1, 141), 2):
        assert sum(abs(phase_ms(sent, slot) - phase_ms(sent, other)) <= 5 for sent in range(1, 6)) <= 3


def test_the_probes_of_a_neighbour_that_seems_silent_are_awaited_a_guard_earlier_and_later():
    def window_ms(quiet):
        booked = {}
        grid = firmware().module("mote.grid").Grid(lambda time, *span: booked.update({time: span}), 60_000)
        neighbor = firmware().module("mote.neighbor").Neighbor()
        neighbor.note_beacon(10 << 8, 0, 0, False)
        neighbor.quiet = quiet
        grid.open(0, 100)
        grid.next_at_ms(0, 0, 10, [neighbor], lambda _: True)
        return booked[0]

    assert (window_ms(0), window_ms(2)) == ((765, 785), (665, 885))


def test_an_uplink_takes_no_drift_from_a_first_time_that_was_a_second_out():
    site = VirtualSite({("u", "a"): 1.0}, uplinks=["u"], power="battery", **QUIET)
    site.run_until(lambda: site["u"].logic and site["u"].logic.schedule.is_set(), step_s=0.5)
    site["u"].logic.schedule.start_ms += 1000
    for _ in range(6):
        site.run(site.period_s)
        assert abs(site["u"].logic.clock._drift) < 0.003


def test_an_answer_ahead_of_the_regular_beacon_counts_no_losses_for_a_hearer_that_slept():
    site = formed({("u", "a"): 1.0}, **QUIET)
    site.run_until(lambda: not site["a"].logic.radio.on, step_s=1)
    neighbor, beacons = site["a"].logic.neighbors.table[site["u"].mac], site["u"].logic.beacons
    between_rounds(site, "a")
    lost_before = (neighbor.expected - neighbor.heard) % 256
    for _ in range(3):
        beacons._send_off_grid(may_ask=False)
    station = site["a"].device.station
    site.run_until(lambda: station.tuned_at_s <= site.now_s and beacons._regular_is_due, step_s=0.002)
    site["u"].device.now_s = max(site["u"].device.now_s, site.now_s)
    beacons._send_off_grid(may_ask=False)
    site.run(2 * site.period_s)
    assert (neighbor.expected - neighbor.heard) % 256 == lost_before


@pytest.mark.parametrize(("mover", "peer", "early_slot"), [("a", "u", 12), ("u", "a", 1)])
def test_a_mote_that_moves_to_a_later_or_earlier_slot_is_heard_in_every_round(mover, peer, early_slot):
    site = formed({("u", "a"): 1.0}, **QUIET)
    schedule, heard = site[mover].logic.schedule, site[peer].logic.neighbors.table[site[mover].mac]
    for slot in (100, early_slot):
        between_rounds(site, "a")
        schedule.assign(slot)
        for _ in range(5):
            site.run(site.period_s)
            assert heard.quiet <= 0 and heard.slot() == slot
        assert schedule.beacon_ms == 5 * slot


def test_a_beacon_that_is_due_just_as_the_radio_stops_counts_as_slept_through():
    site = formed({("u", "a"): 1.0}, **QUIET)
    between_rounds(site, "a")
    logic, mac = site["a"].logic, site["u"].mac
    naps, start_ms = logic._naps, logic.schedule.start_ms
    naps._spans[mac], naps._opened_ms = (85, 85), start_ms
    for closed_ms, missed in ((87, [mac]), (95, [])):
        naps._closed_ms = start_ms + closed_ms
        assert naps.slept_through() == missed


def test_probes_count_as_lost_only_of_a_neighbour_whose_time_was_known():
    grid = firmware().module("mote.grid").Grid(print, 60_000)
    grid.attended, grid.starts_ms = {"heard once": 6, "never heard": 6}, {"heard once": 0}
    grid.open(0, 40)
    assert grid.attended_before == {"heard once": 6}


def test_an_extra_beacon_that_goes_out_late_does_not_shift_the_wait_for_the_next():
    site = formed({("u", "a"): 1.0}, **QUIET)
    logic, mac = site["a"].logic, site["u"].mac
    neighbor, grid, start_ms = logic.neighbors.table[mac], logic.schedule.grid, logic.schedule.start_ms
    grid.starts_ms = {neighbor: start_ms}
    head = SimpleNamespace(index=3, slot=1, flags=16, position_ms=0)
    logic._naps.on_beacon(mac, neighbor, head, start_ms + grid.phase_ms(2, 1) + 17)
    assert grid.starts_ms == {neighbor: start_ms}


def test_a_mote_that_sends_extra_beacons_for_a_neighbours_sake_asks_for_no_answer():
    site = formed({("u", "a"): 1.0}, **QUIET)
    between_rounds(site, "a")
    beacons, neighbor = site["a"].logic.beacons, site["a"].logic.neighbors.table[site["u"].mac]
    frames = firmware().module("mote.frames")
    for quiet, its_quiet, is_asking in ((0, 1, False), (2, 0, True)):
        neighbor.quiet, neighbor.echo[frames.ECHO_QUIET] = quiet, its_quiet
        assert beacons._asks(neighbor)
        assert bool(beacons._echo_of(site["u"].mac, neighbor, True)[0] & frames.ASKING) == is_asking


@pytest.mark.parametrize(("quiets", "is_moved"), [((2, 1, 0), False), ((2, 2, 0), True), ((3, 0, 0), True)])
def test_two_beacons_lost_on_one_link_are_no_sign_of_a_move(quiets, is_moved):
    neighbors = firmware().module("mote.neighbors").Neighbors(b"myself", 4)
    neighbors.admit(b"novice").pdr = 1
    for number, quiet in enumerate(quiets):
        known = neighbors.admit(b"known%d" % number)
        known.pdr, known.samples, known.quiet = 0.9, 100, quiet
        known.set_watch(0)
    assert neighbors.seem_exchanged() == is_moved
