"""The firmware's decoders, against the gateway's encoders and against arbitrary bytes."""

import contextlib
import hmac
import json
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from motewatch.relay import envelopes as gateway
from motewatch_tools.harness import World, firmware
from tests.support import ROOT

VECTORS = json.loads((ROOT / "tests/vectors/messages.json").read_text())
MAC = b"\x02abcde"
messages, envelopes, signing = (
    firmware().module(f"mote.{name}") for name in ("messages", "envelopes", "signing")
)
mote_ids = st.binary(min_size=6, max_size=6).filter(any).map(bytes.hex)


@pytest.mark.parametrize("vector", VECTORS["assignments"], ids=lambda vector: vector["text"][:50])
def test_the_shared_assignment_vectors(vector):
    payload = vector["text"].encode()
    if vector["valid"]:
        held = messages.Assignment(messages.decode(payload))
        assert (held.epoch, held.role, held.links) == (vector["epoch"], vector["role"], vector["links"])
    else:
        with pytest.raises(ValueError):
            messages.Assignment(messages.decode(payload))


@given(st.binary(min_size=16, max_size=100), st.binary(max_size=300))
def test_tags_are_hmac_sha256(key, message):
    assert signing.Signer(key.hex()).tag(message) == hmac.digest(key, message, "sha256")[:8]


@given(st.lists(mote_ids, max_size=64), st.none() | mote_ids, st.integers(1, 2**30 - 1))
def test_a_packed_assignment_unpacks_to_the_same_fields(links, parent, epoch):
    assignment = {"epoch": epoch, "role": "monitor", "links": links, "parent": parent, "fallback": None}
    assert envelopes.unpack_assignment(gateway.pack_assignment(assignment)) == assignment


def test_a_packed_report_unpacks_to_the_same_fields():
    report = {"v": 1, "boot": 7, "seq": 9, "interval_s": 60.0, "battery_pct": 0, "battery_mv": 3050}
    report |= {"mains": False, "epoch": 12, "channel": 6, "power": "battery", "sleeps": True, "uplink": False}
    report |= {"parent": MAC.hex(), "rx_dropped": 3, "lost": 1}
    unpacked = gateway.unpack_report(envelopes.pack_report(report, [(0.97, MAC, -61)]), 7)
    assert unpacked == report | {"neighbors": [{"id": MAC.hex(), "pdr": 0.97, "rssi": -61}]}
    tail = firmware().module("mote.naps").pack_awake(1_250, 6_553_600 + 4_200, 3)
    longer = gateway.unpack_report(envelopes.pack_report(report, [(0.97, MAC, -61)]) + tail, 7)
    assert longer == unpacked | {"radio_s": 1.2, "awake_s": 4.2, "chip": "esp32-c3"}


@given(
    st.dictionaries(
        st.builds(
            bytes.__add__, st.sampled_from([b"\x02ab", b"\xfe\xff\xff"]), st.binary(min_size=3, max_size=3)
        ),
        st.tuples(st.integers(0, 100), st.integers(-128, 0)),
        max_size=32,
    )
)
def test_neighbours_of_one_make_take_five_bytes_each_and_lose_nothing(heard):
    report = dict.fromkeys(
        ("seq", "interval_s", "battery_pct", "battery_mv", "epoch", "rx_dropped", "lost"), 1
    )
    report |= {"mains": False, "sleeps": True, "power": "battery", "channel": 6, "parent": None}
    packed = envelopes.pack_report(report, [(pct / 100, mac, rssi) for mac, (pct, rssi) in heard.items()])
    neighbors = gateway.unpack_report(packed, 7)["neighbors"]
    assert {bytes.fromhex(n["id"]): (round(n["pdr"] * 100), n["rssi"]) for n in neighbors} == heard
    assert len(packed) == 29 + 5 * len(heard) + 3 * len({mac[:3] for mac in heard})


@given(
    st.binary()
    | st.recursive(st.none() | st.integers() | st.text(), st.lists).map(json.dumps).map(str.encode)
)
def test_arbitrary_bytes_are_no_assignment(payload):
    for text in (payload, b'{"v":1,"epoch":1,"role":"monitor","links":[0],"parent":' + payload + b"}"):
        with pytest.raises(ValueError):
            messages.Assignment(messages.decode(text))


@pytest.fixture(scope="module", params=["always-on", "battery"])
def pair(request):
    world = World({("u", "a"): 1.0, ("a", "b"): 1.0}, uplinks=["u"], power=request.param)
    world["a"].configure(mains=True)
    world.assign("u", ["a"])
    world.run(5 * world.period_s)
    return world


@given(kind=st.integers(0, 7), body=st.binary(max_size=233))
def test_no_signed_frame_crashes_a_mote(pair, kind, body):
    """A captured mote can sign anything."""
    for sender, target in (("a", "u"), ("u", "a")):
        pair[sender].runner.mote.radio.send(kind, body, b"\xff" * 6 if kind <= 2 else pair[target].mac)
    pair.run(2)
    assert [mote.resets for mote in pair] == [pair["b"].resets] * 3
    assert "crashed" not in pair["u"].serial_log + pair["a"].serial_log


@given(name=st.sampled_from(["assignment", "ack", "down"]), payload=st.binary(max_size=300))
def test_no_message_crashes_a_mote(pair, name, payload):
    pair.broker.publish(pair.topic("u", name), payload)
    pair.run(1)
    assert "crashed" not in pair["u"].serial_log
    assert pair["u"].connected


@given(stream=st.binary(max_size=200))
def test_the_mqtt_parser_takes_any_bytes(pair, stream):
    mqtt = (
        firmware()
        .module("mote.mqtt")
        .Mqtt(
            pair["u"].board, pair["u"].settings, "u", pair["u"].runner.mote.clock, None, lambda *message: None
        )
    )
    mqtt._incoming, mqtt._outgoing, mqtt._skip_bytes = stream, b"", 0
    # These two close the connection in `poll`; anything else would reset the mote.
    with contextlib.suppress(OSError, IndexError):
        while mqtt._take_packet():
            pass
    assert len(mqtt._incoming) <= len(stream)


def signed(world, mac, kind, body):
    """A broadcast frame as a captured mote could send it."""
    frame = struct.pack(">BII", kind, 1, 1) + body
    key = bytes.fromhex(world.settings["network_key"])
    return frame + hmac.digest(key, mac + b"\xff" * 6 + frame, "sha256")[:8]


def test_signed_frames_from_made_up_addresses_end_in_an_orderly_reset():
    world = World({("u", "a"): 1.0})
    alerts = world.record("alert", "a")
    world.run(30)
    for number in range(2000):
        mac = b"\x06" + number.to_bytes(5)
        world.scheduler.after(number / 100, world.inject, "a", mac, signed(world, mac, 2, b""))
    world.run(120)
    assert {alert.json["kind"] for alert in alerts} == {"mac_flood"}
    assert world["a"].connected


def test_a_beacon_that_names_no_real_channel_does_not_strand_a_searching_mote():
    world = World({("u", "a"): 1.0}, uplinks=["u"])
    world["u"].power_off()
    world.run_until(lambda: world["a"].runner and world["a"].runner.mote.search.running, step_s=0.05)
    world.inject("a", MAC, signed(world, MAC, 1, struct.pack(">5BHB3sI", 1, 0, 0, 0, 200, 0, 0, b"", 0)))
    world.access_point.restart(channel=6)
    world["u"].power_on()
    world.run_until(lambda: world["a"].runner.mote.router.parent == world["u"].mac, timeout_s=600)
