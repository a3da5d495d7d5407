"""The firmware against hostile frames and faults of its own receiver."""

import struct
from random import Random

import pytest

from motewatch_tools.harness import Hardware, firmware
from motewatch_tools.harness.board.device import HARD_RESET
from tests.firmware.field import Field


@pytest.mark.parametrize("per_s", [5, 400])
def test_thousands_of_unknown_macs_raise_an_alert_and_never_exhaust_the_heap(per_s):
    field = Field()
    field.unknown_macs("a", 4000, per_s)
    field.run(4000 / per_s + 60)
    assert field.alerts("mac_flood")
    assert field.alerts("crash") == []
    assert set(field.a.resets) == {HARD_RESET}
    assert {n["id"] for report in field.reports for n in report.json["neighbors"]} == {
        field["b"].id,
        field["c"].id,
    }
    assert field.alerts("replay", "forged", "flood") == []
    assert field.a.device.flash_writes <= 4
    field.assert_healthy()


@pytest.mark.parametrize("long_frames", [False, True])
def test_malformed_and_oversize_frames_make_no_neighbour_and_no_crash(long_frames):
    field = Field(hardware=Hardware(long_frames=long_frames))
    random, beacon = Random(1), field.beacons("b")[-1]
    frames = [beacon[:cut] for cut in range(1, len(beacon))] + [beacon + b"x", beacon * 30]
    frames += [
        bytes([kind]) + random.randbytes(size) for kind in range(8) for size in (0, 16, 249, 250, 1469)
    ]
    for frame in frames:
        field.inject("a", b"\x06other", frame)
        field.run(0.1)
    assert field.a.resets == []
    assert set(field.a.logic.neighbors.table) == {field["b"].mac, field["c"].mac}
    assert field.link_alerts() == []
    field.assert_healthy()


@pytest.mark.parametrize("options", [{}, {"uplinks": ["b"]}], ids=["with Wi-Fi", "relayed"])
def test_nonsense_signed_with_the_network_key_crashes_nothing(options):
    field = Field(**options)
    signer = firmware().module("mote.signing").Signer(field.settings["network_key"])
    random, source = Random(2), b"\x06thief"
    for seq in range(1, 1500):
        kind = random.randrange(1, 7)
        size = random.choice([0, 1, 2, 3, 4, 13, 14, 15, 24, 40, random.randrange(234)])
        body = bytes(random.choice([0, 0, 1, 255, random.randrange(256)]) for _ in range(size))
        frame = struct.pack(">BII", kind, 1, seq) + body
        target = b"\xff" * 6 if kind <= 2 else field.a.mac
        field.inject("a", source, frame + signer.tag(source + target + frame))
        field.run(0.1)
        if seq == 5:
            assert source in field.a.logic.neighbors.table, "the frames must pass the check of their tag"
    assert [mote.resets for mote in field] == [[], [], []], field.a.serial_log


def test_a_full_receive_buffer_is_reported_and_not_blamed_on_links():
    field = Field()

    def fill():
        for _ in range(40):
            field.inject("a", b"\x06other", bytes(200))

    start_s = field.now_s
    for step in range(6000):
        field.scheduler.at(start_s + step * 0.02, fill)
    field.run(200)
    assert field.reports[-1].json["rx_dropped"] > 1000
    assert field.link_alerts() == []
    field.assert_healthy()


def test_a_torn_receive_buffer_is_recovered_from():
    field = Field()
    field.a.faults.ring_torn = True
    field.run(60)
    assert not field.a.faults.ring_torn
    assert field.link_alerts() == []
    field.assert_healthy()


def test_a_receiver_that_stops_silently_is_the_motes_own_fault():
    field = Field()
    field.a.faults.receiver_stalled = True
    field.run(120)
    assert len(field.alerts("deaf")) == 1
    assert [alert for alert in field.link_alerts() if alert["peer"] != field.a.id] == []


def test_a_radio_without_memory_to_send_does_not_stop_the_loop():
    field = Field()
    field.a.faults.radio_out_of_memory = True
    field.run(20)
    field.a.faults.radio_out_of_memory = False
    assert field.a.resets == []
    field.assert_healthy()
