"""The firmware against faults of its socket and its broker."""

import json

import pytest

from motewatch_tools.harness import ERRNO, World
from tests.firmware.field import Field

# A beacon is due somewhere in the first tenth of each period of 10 s.
ON_TIME_S = 11.1


def assert_beacons_on_time(field, since_s):
    assert field.longest_beacon_gap_s(since_s) < ON_TIME_S
    assert field.link_alerts() == []
    assert field.a.resets == []


def test_a_lost_puback_costs_no_report_and_delays_no_beacon():
    field = Field()
    start_s = field.now_s
    field.broker.faults.lose_pubacks = 6
    field.run(300)
    assert field.broker.faults.lose_pubacks == 0
    numbers = {report.json["seq"] for report in field.reports}
    assert numbers == set(range(1, field.a.logic.report_seq + 1))
    assert_beacons_on_time(field, start_s)
    field.assert_healthy()


def test_half_a_packet_and_then_nothing_leads_to_a_new_connection():
    field = Field()
    start_s = field.now_s
    field.broker.faults.cut_packets = 1
    field.epoch = field.assign("a", ["b"])
    field.run(120)
    assert field.a.assignment.epoch == field.epoch
    assert field.a.serial_log.count("broker connected") == 2
    assert_beacons_on_time(field, start_s)
    field.assert_healthy()


def test_packets_that_arrive_in_halves_are_put_together():
    field = Field()
    start_s = field.now_s
    field.broker.faults.split_delay_s = 2
    field.epoch = field.assign("a", ["b"])
    field.run(120)
    assert field.a.assignment.epoch == field.epoch
    assert field.a.serial_log.count("broker connected") == 1
    assert_beacons_on_time(field, start_s)


def test_a_socket_that_moves_one_byte_at_a_time_works():
    def throttle(field):
        field.a.faults.socket_chunk = 1

    Field(throttle).assert_healthy()


@pytest.mark.parametrize("call", ["socket_error", "send_error"])
def test_enomem_on_a_socket_is_survived(call):
    field = Field()
    start_s = field.now_s
    setattr(field.a.faults, call, ERRNO.ENOMEM)
    field.broker.switch_off()
    field.broker.switch_on()
    field.run(900)
    assert not field.a.connected
    setattr(field.a.faults, call, None)
    field.run_until(lambda: field.a.connected, timeout_s=60)
    assert_beacons_on_time(field, start_s)
    field.assert_healthy()


def test_a_broker_that_stops_answering_is_noticed():
    field = Field()
    start_s = field.now_s
    field.broker.faults.mute = True
    field.run_until(lambda: not field.a.connected, timeout_s=45)
    field.run(200)
    field.broker.faults.mute = False
    field.run_until(lambda: field.a.connected, timeout_s=60)
    assert_beacons_on_time(field, start_s)
    assert field.a.board.network.WLAN().join_attempts == 1


def test_an_alert_raised_while_the_broker_is_down_arrives_afterwards():
    field = Field()
    field.broker.switch_off(keep_retained=False)
    field.jam("b", "a")
    field.run(300)
    field.broker.switch_on()
    field.run(60)
    assert [alert["peer"] for alert in field.alerts("silence")] == [field["b"].id]
    assert field.a.logic.alerts.queue == []
    assert field.statuses[-1].payload == b"online"


def test_a_broker_name_that_does_not_resolve_neither_resets_the_mote_nor_raises_link_alerts():
    field = Field(lambda field: field.a.configure(broker_host="nowhere.test"))
    field.run(1200)
    assert "broker" in field.a.serial_log
    assert field.a.resets == []
    assert field.link_alerts() == []


def test_a_broker_name_is_resolved():
    Field(lambda field: field.a.configure(broker_host="broker.test")).assert_healthy()


def test_a_mote_that_loses_power_is_announced_by_its_will():
    field = Field()
    field.a.power_off()
    field.run(50)
    assert field.broker.retained[field.topic("a", "status")] == b"offline"


def assignment(**changes):
    return json.dumps({"v": 1, "epoch": 99, "role": "monitor", "links": ["x"]} | changes).encode()


BAD_ASSIGNMENTS = {
    "not JSON": b"{oops",
    "not UTF-8": b"\xff\xfe\x00",
    "a list": b"[1, 2]",
    "nested deeply": b"[" * 1000 + b"]" * 1000,
    "oversize": assignment(padding="x" * 3000),
    "huge": assignment(padding="x" * 60_000),
    "a newer version": assignment(v=2),
    "epoch as text": assignment(epoch="99"),
    "epoch too large": assignment(epoch=2**40),
    "unknown role": assignment(role="king"),
    "links as text": assignment(links="abc"),
    "a link that is no id": assignment(links=[{"id": 1}]),
    "too many links": assignment(links=[f"m{n}" for n in range(65)]),
    "a parent that is no id": assignment(parent=7),
}


@pytest.mark.parametrize("payload", BAD_ASSIGNMENTS.values(), ids=BAD_ASSIGNMENTS)
def test_a_bad_assignment_is_reported_and_the_old_one_stays(payload):
    field = Field()
    field.broker.publish(field.topic("a", "assignment"), payload)
    field.run(30)
    assert field.a.assignment.epoch == field.epoch
    assert len(field.alerts("bad_assignment")) == 1
    assert field.a.resets == []
    epoch = field.assign("a", ["b", "c"])
    field.run(1)
    assert field.reports[-1].json["epoch"] == epoch


@pytest.mark.parametrize("topic", ["ack", "down"])
def test_junk_on_the_other_topics_changes_nothing(topic):
    field = Field()
    junk = [b"", b"\0", b"\xff", b"\x05ab", b"\0" * 300, b'{"v": 1, "boot": [], "seq": {}}']
    for payload in [*junk, *BAD_ASSIGNMENTS.values()]:
        field.broker.publish(field.topic("a", topic), payload)
        field.run(1)
    assert field.a.resets == []
    field.assert_healthy()


def test_a_known_broker_address_outlasts_the_name_service():
    world = World({("u", "a"): 1.0}, broker_host="broker.test")
    world.run(30)
    world.broker.switch_off()
    world.run(120)
    world.broker.resolve = lambda host: None
    world.broker.switch_on()
    world.run_until(lambda: world["a"].connected, timeout_s=300)
