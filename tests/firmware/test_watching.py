"""What a monitor makes of its links. The rates at which it does so are in benchmarks/detection.py."""

import pytest

from motewatch_tools.benchmarks.detection import ALLOWED_PERIODS, inject
from motewatch_tools.harness import World

TRIANGLE = {("m", "a"): (0.95, -60), ("m", "b"): (0.95, -60), ("a", "b"): (0.95, -60)}


def watching(links=TRIANGLE, **options):
    """A world in which `m` has watched its links for a while, and the list of all alerts."""
    world = World(links, **options)
    world.acknowledge_alerts()
    alerts = world.record("alert")
    world.assign("m", [peer for name, peer in links if name == "m"])
    world.run(60 * world.period_s)
    return world, alerts


def reboot(mote):
    mote.power_off()
    mote.power_on()


def told(alerts, state="open"):
    return [(a.json["kind"], a.json["peer"], a.json["direction"]) for a in alerts if a.json["state"] == state]


@pytest.mark.parametrize("direction", ["in", "out"])
@pytest.mark.parametrize("kind", ["silence", "loss", "rssi", "forged", "replay", "flood"])
def test_a_fault_is_reported_in_time_and_cleared_when_it_ends(kind, direction):
    world, alerts = watching(seed=1)
    assert not alerts
    stop = inject(world, kind, *(("a", "m") if direction == "in" else ("m", "a")))
    world.run(ALLOWED_PERIODS[kind] * world.period_s)
    fault = (kind, world["a"].id, direction)
    assert fault in told(alerts)
    # A flood of copies is a replay too.
    assert {alert[1:] for alert in told(alerts)} == {fault[1:]}

    stop()
    world.run(60 * world.period_s)
    assert set(told(alerts, "clear")) == set(told(alerts))


@pytest.mark.parametrize(
    ("kind", "expected", "observed"),
    [("silence", (10, 10), (30, 30)), ("loss", (0.85, 0.95), (0.3, 0.7)), ("rssi", (-62, -58), (-73, -66))],
)
def test_an_alert_gives_expected_against_observed(kind, expected, observed):
    world, alerts = watching(seed=2)
    inject(world, kind, "a", "m")
    alert = world.run_until(lambda: alerts)[0].json
    assert expected[0] <= alert["expected"] <= expected[1]
    assert observed[0] <= alert["observed"] <= observed[1]


@pytest.mark.parametrize("burst_s", [0, 1])
def test_good_and_poor_links_raise_nothing_in_hours(burst_s):
    links = {("m", "a"): 0.99, ("m", "b"): 0.9, ("m", "c"): 0.7, ("m", "d"): 0.52}
    world, alerts = watching(links, burst_s=burst_s, seed=3)
    world.run(3 * 3600)
    assert told(alerts) == []


@pytest.mark.parametrize("name", ["a", "m"])
def test_an_honest_reboot_is_no_fault(name):
    world, alerts = watching(seed=4)
    for _ in range(3):
        reboot(world[name])
        world.run(10 * world.period_s)
    assert told(alerts) == []
    assert len(world["m"].assignment.links) == 2


def test_frames_of_an_earlier_boot_are_a_replay():
    world, alerts = watching(seed=5)
    old_frame = world.beacons("a")[-1]
    reboot(world["a"])
    world.run(3 * world.period_s)
    world.inject("m", world["a"].mac, old_frame)
    world.run(2 * world.period_s)
    assert told(alerts) == [("replay", world["a"].id, "in")]


def test_a_mote_with_another_key_is_no_neighbour():
    world = World(TRIANGLE)
    world["b"].configure(network_key="ab" * 32)
    reports = world.record("report", "m")
    world.run(10 * world.period_s)
    assert [neighbor["id"] for neighbor in reports[-1].json["neighbors"]] == [world["a"].id]
    assert list(world["m"].runner.mote.neighbors.table) == [world["a"].mac]


def test_a_frame_is_bound_to_its_sender():
    world, _ = watching(seed=6)
    world.inject("m", b"\x06other", world.beacons("a")[-1])
    world.run(1)
    assert b"\x06other" not in world["m"].runner.mote.neighbors.table


def test_hearing_nobody_is_one_alert_about_the_mote_itself():
    world, alerts = watching(seed=7)
    world.jam("a", "m")
    world.jam("b", "m")
    world.run(30 * world.period_s)
    world.restore("a", "m")
    world.restore("b", "m")
    world.run(10 * world.period_s)
    assert told(alerts) == told(alerts, "clear") == [("deaf", None, None)]


def test_the_silence_alert_comes_before_the_link_leaves_the_reports():
    world, alerts = watching(seed=8)
    reports = world.record("report", "m")
    world.jam("a", "m")
    world.run(20 * world.period_s)
    ratios = [
        (r.time_s, {n["id"]: n["pdr"] for n in r.json["neighbors"]}.get(world["a"].id, 0)) for r in reports
    ]
    assert alerts[0].time_s < next(time_s for time_s, ratio in ratios if ratio < 0.5)
    assert ratios[-1][1] == 0


def test_an_alert_is_sent_until_it_is_acknowledged():
    world = World(TRIANGLE, seed=9)
    alerts = world.record("alert")
    world.assign("m", ["a"])
    world.run(300)
    world.jam("a", "m")
    world.run(100)
    assert len(alerts) > 3
    assert {alert.payload for alert in alerts} == {alerts[0].payload}
    world.acknowledge_alerts()
    world.run(30)
    assert world["m"].runner.mote.alerts.queue == []


def test_the_alert_queue_is_bounded_and_counts_its_loss():
    world = World(TRIANGLE)
    reports = world.record("report", "m")
    world.run(60)
    for _ in range(50):
        world.broker.publish(world.topic("m", "assignment"), b"{}")
        world.run(1)
    world.run(60)
    assert len(world["m"].runner.mote.alerts.queue) == 32
    assert reports[-1].json["lost"] == 18


@pytest.mark.parametrize("pdr", [0.3, 0.55, 0.9])
def test_the_reported_ratio_is_the_true_one(pdr):
    world, _ = watching({("m", "a"): pdr, ("m", "b"): 0.8, ("a", "b"): 0.8}, seed=10)
    reports = world.record("report", "m")
    world.run(3 * 3600)
    ratios = [n["pdr"] for r in reports for n in r.json["neighbors"] if n["id"] == world["a"].id]
    assert sum(ratios) / len(ratios) == pytest.approx(pdr, abs=0.05)


def test_a_full_room_keeps_the_table_bounded_and_every_assigned_link_in_it():
    names = [f"n{number}" for number in range(40)]
    world = World({("m", name): 1.0 for name in names})
    world.run(60)
    table = world["m"].runner.mote.neighbors.table
    assert len(table) == 32
    left_out = [name for name in names if world[name].mac not in table]
    world.assign("m", left_out)
    world.run(30)
    assert len(table) == 32
    assert all(table[world[name].mac].is_watched() for name in left_out)


@pytest.mark.parametrize(("beacon_s", "periods"), [(5, 4), (10, 3)])
def test_a_silence_takes_a_period_more_where_three_could_share_one_blackout(beacon_s, periods):
    world, alerts = watching(beacon_s=beacon_s)
    world.link(next(peer for name, peer in TRIANGLE if name == "m"), "m").pdr = 0
    world.run(6 * beacon_s)
    assert [alert.json["observed"] for alert in alerts] == [periods * beacon_s]


def test_a_link_that_comes_back_to_its_monitor_begins_with_no_alert_open():
    world, alerts = watching()
    peers = [peer for name, peer in TRIANGLE if name == "m"]
    world.link(peers[0], "m").pdr = 0
    world.run(5 * world.period_s)
    world.assign("m", [])
    world.link(peers[0], "m").pdr = 1
    world.run(3 * world.period_s)
    assert [alert.json["state"] for alert in alerts] == ["open"]
    world.assign("m", peers)
    world.run(world.period_s)
    assert [(a.json["kind"], a.json["state"]) for a in alerts] == [("silence", "open"), ("silence", "clear")]
