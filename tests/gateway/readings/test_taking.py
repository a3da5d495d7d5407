"""The core's side of the readings, against a mote that the test plays."""

import json
import random
import struct

import pytest

from motewatch.core import Core, CoreSettings
from motewatch.core.actions import Persist, Publish, StoreReadings
from motewatch.core.commands import Forget
from motewatch.readings.pacing import RECEIPTS_PER_ROUND, Pacing, Way
from motewatch.store import ReadingStore
from motewatch_tools.harness.loader import firmware

MOTE, KEY, START_AT = "0a0b0c0d0e0f", bytes(range(32)), 1_800_000_000
OLDEST, ASKS, WAITS, HAS_DROPPED, SAME_CLOCK = 1, 2, 4, 8, 16


class Desk:
    def __init__(self):
        self.now_s, self.wall_offset_s, self.disk_error = 0, START_AT, None
        self.store, self.published, self.receipts = ReadingStore(), [], []
        self._sealer = firmware().module("mote.envelopes").Envelopes(KEY.hex(), bytes.fromhex(MOTE), 1)
        self.start()

    def start(self):
        times = {"now_s": self.now_s, "wall_s": self.now_s + self.wall_offset_s}
        self.core = Core(CoreSettings(), **times, key_of={MOTE: KEY}.get, saved_readings=self.store.load())
        self.carry_out(self.core.on_enrolments({MOTE: "Shed", "plain": None}, (), self.now_s))
        self.carry_out(self.core.on_broker_up(self.now_s))

    def run(self, seconds):
        for _ in range(seconds):
            self.now_s += 1
            self.carry_out(self.core.tick(self.now_s, self.now_s + self.wall_offset_s))

    def hear(self, mote, channel, payload, **options):
        self.carry_out(
            self.core.on_message(f"motewatch/motes/{mote}/{channel}", payload, self.now_s, **options)
        )

    def send(self, payload):
        parcels = []
        self._sealer.send(4, payload, lambda sealed: parcels.extend(sealed) or True)
        for parcel in parcels:
            self.hear(MOTE, "relay", b"\0" + parcel)

    def send_page(self, first, count=1, flags=0, waited_s=0):
        """Each reading is its own number."""
        tenths = 10 * (self.now_s - waited_s) + 5000
        entries = b"".join(b"\t%x %d" % (0 if n > first else tenths, n) for n in range(first, first + count))
        self.send(bytes([flags | SAME_CLOCK]) + tenths.to_bytes(5) + b"7 %x" % first + entries)

    def carry_out(self, actions):
        for action in actions:
            match action:
                case StoreReadings():
                    if not self.disk_error:
                        self.store.write(action.batch)
                    self.carry_out(self.core.on_readings_stored(action, self.now_s, self.disk_error))
                case Persist():
                    self.carry_out(self.core.on_persisted(action, self.now_s))
                case Publish() if action.topic.endswith("/down"):
                    _, number, _, flags = struct.unpack(">IIIB", self._sealer.open(action.payload[1:])[1])
                    assert number <= max(self.stored(), default=0), "a receipt came before the write"
                    self.receipts.append((number, bool(flags & 1)))
                case Publish():
                    self.published.append(action)
                    if action.topic.endswith("/data"):
                        self.hear(MOTE, "data", action.payload)

    def stored(self, mote=MOTE):
        return [reading.values["value"] for reading in self.store.readings(mote)]

    def on(self, channel):
        return [json.loads(each.payload) for each in self.published if each.topic.endswith(channel)]

    def alerts(self):
        return {
            alert.kind: alert for alert in self.core.view(self.now_s).alerts if alert.kind != "never_seen"
        }


@pytest.fixture
def desk():
    desk = Desk()
    yield desk
    desk.store.close()


def test_a_reading_is_published_at_once_on_both_topics_and_stored_once(desk):
    desk.send_page(1)
    desk.send_page(1, count=2)
    assert desk.on("/data") == [1, 2]
    times = {"at": START_AT, "received_at": START_AT}
    assert desk.on("/reading")[1] == {"v": 1, **times, "values": {"value": 2}, "series": 7, "number": 2}
    desk.run(1500)
    assert desk.stored() == [1, 2]


def test_a_mote_that_waits_gets_its_receipt_within_seconds_and_one_that_asks_costs_no_write(desk):
    desk.send_page(1, count=9, flags=ASKS | WAITS)
    desk.run(3)
    desk.send_page(10, flags=ASKS)
    assert (desk.receipts, desk.core.counters["reading_writes"]) == ([(9, False)] * 2, 1)


def test_a_gap_is_told_once_and_nothing_is_taken_out_of_order(desk):
    for number in (1, 3, 4):
        desk.send_page(number)
        desk.run(5)
    assert (desk.receipts, desk.on("/data")) == ([(1, True)], [1])


def test_what_a_killed_gateway_had_not_written_is_taken_again_and_nothing_else(desk):
    desk.send_page(1, count=3, flags=ASKS | WAITS)
    desk.run(3)
    desk.send_page(4)
    desk.start()
    desk.send_page(1, count=5, flags=OLDEST)
    desk.run(1500)
    assert (desk.stored(), desk.alerts()) == ([1, 2, 3, 4, 5], {})


def test_a_disk_that_fails_holds_back_receipts_and_loses_nothing(desk):
    desk.disk_error = "disk full"
    desk.send_page(1, count=3, flags=ASKS | WAITS)
    desk.hear("plain", "data", b"5")
    desk.run(60)
    assert desk.receipts == [] and "disk full" in desk.alerts()["storage"].text
    desk.disk_error = None
    desk.run(11)
    assert (desk.stored(), desk.stored("plain")) == ([1, 2, 3], [5])
    assert (desk.receipts, desk.alerts()) == ([(3, False)], {})


def test_losses_add_up_in_one_alert(desk):
    for first in (1, 12, 43):
        desk.send_page(first, flags=OLDEST)
        desk.run(3)
    alert = desk.alerts()["readings_lost"]
    assert alert.observed == 40 and "Readings of Shed were lost: at least 40." in alert.text


@pytest.mark.parametrize(("flags", "kinds"), [(0, []), (HAS_DROPPED, ["readings_lost"])])
def test_a_mote_that_is_new_here_has_lost_readings_only_if_it_says_so(desk, flags, kinds):
    desk.send_page(500, flags=OLDEST | flags)
    desk.run(3)
    assert list(desk.alerts()) == kinds


def test_a_first_reading_that_waited_in_a_relay_is_stored_with_its_true_time(desk):
    desk.run(120)
    desk.send_page(1, waited_s=120)
    desk.run(400)
    desk.send_page(2)
    desk.run(1500)
    assert [reading.at - START_AT for reading in desk.store.readings(MOTE)] == [0, 520]


@pytest.mark.parametrize(("before", "leap_s"), [(1, 800_000_000), (5, 3600)])
def test_an_app_that_sets_its_clock_forward_moves_no_earlier_reading(desk, before, leap_s):
    for number in range(1, 8):
        desk.send_page(number, waited_s=-leap_s * (number > before))
        desk.run(30)
    desk.run(1500)
    assert [reading.at - START_AT for reading in desk.store.readings(MOTE)] == list(range(0, 210, 30))


def test_readings_follow_a_clock_that_is_set_before_they_are_written(desk):
    desk.send_page(1)
    desk.wall_offset_s += 86_400
    desk.run(60)
    desk.send_page(2)
    desk.run(1500)
    assert [reading.at - START_AT for reading in desk.store.readings(MOTE)] == [86_400, 86_460]


def test_a_plain_client_is_stored_within_its_rate_and_what_the_broker_kept_is_not(desk):
    desk.hear("plain", "data", b"-1", retained=True)
    for number in range(150):
        desk.hear("plain", "data", b"%d" % number)
    desk.run(1500)
    assert (desk.stored("plain"), desk.core.dropped) == (list(range(100)), {"too_frequent": 50})


def test_the_latest_values_and_units_outlive_a_restart_and_go_with_their_mote(desk):
    desk.send(b'\x80{"value":["V","voltage"]}')
    desk.send_page(1)
    desk.carry_out(desk.core.stop(0))
    desk.start()
    (field,) = desk.core.view(0).motes[0].readings
    assert (field.name, field.value, field.unit, field.kind) == ("value", 1, "V", "voltage")
    desk.carry_out(desk.core.on_command(Forget(MOTE), 0))
    assert (desk.core.view(0).motes[0].readings, desk.stored(), desk.store.load()) == ((), [], {})


def test_no_garbled_message_brings_the_gateway_down(desk):
    draw = random.Random(1)
    sound = b'\x13\0\0\0\0\x107 1\t10 {"a":1,"b":"x"}\t5 {\x0e2,\x0f"y"}'
    for _ in range(500):
        garbled = bytearray(sound[: draw.randint(0, len(sound))])
        for _ in range(draw.randrange(3) if garbled else 0):
            garbled[draw.randrange(len(garbled))] = draw.choice(b'\t -f0"\x80\xff')
        desk.disk_error = "receipts for garbled numbers are not the point"
        desk.send(bytes(garbled))
    assert desk.on("/data") and desk.core.view(0).summary.dropped["relay_malformed"]


def test_backlogs_share_an_uplink_and_receipts_leave_room_on_the_way_down():
    pacing, motes = Pacing(), [f"m{number}" for number in range(48)]
    pacing.note("alone", Way("u2", 60), True, 0)
    for mote in motes:
        pacing.note(mote, Way("u1", 60), True, 0)
    assert [pacing.gap_s(mote, 300, 0) for mote in ("alone", "m0")] == [15, 60]
    assert pacing.gap_s("m0", 60, 0) == 20
    admitted = [sum(pacing.admits_receipt(mote, now_s) for mote in motes) for now_s in (0, 59, 60)]
    assert admitted == [RECEIPTS_PER_ROUND, 0, RECEIPTS_PER_ROUND]
