"""What an uplink meets in a day: 32 neighbours, 15 links that change each hour, trouble, and full queues.

All day an update comes in and the network key is being replaced, and each outage leaves readings on flash.
"""

import hmac
import json
import random
import re
import struct
import subprocess
from collections import Counter
from pathlib import Path

from motewatch.core import key_rotation
from motewatch.core.updating import contacts
from motewatch.network_key import NetworkKey
from motewatch.relay import envelopes
from motewatch.relay.channel import Channel
from motewatch.relay.tickets import ticket_for
from motewatch.relay.timekeeper import SURVEY_ROUNDS, is_question
from motewatch.topics import Topics
from motewatch.updates.package import APP_PLACES, FIRMWARE_PLACES
from motewatch_tools.firmware_linker import build, firmware_sources
from motewatch_tools.flashing.payload import compile_module
from motewatch_tools.harness.receipts import Receipts
from tests.support import program

HOUR_MS, BEACON_MS = 3_600_000, 15_000
CHUNK_BYTES = envelopes.down_chunk_bytes(0) - contacts.CHUNK_HEAD_BYTES
NEIGHBORS, LINKS = 32, 15
OFFLINE_COST = 2000
BEACON, UP, DOWN = 1, 3, 4
OWN_MAC = bytes.fromhex("246f28ffff01")
KEY = bytes(range(32))
TOPIC = f"motewatch/motes/{OWN_MAC.hex()}/"
SETTINGS = {
    "v": 1,
    "wifi_ssid": "Orchard",
    "broker_host": "192.0.2.1",
    "username": OWN_MAC.hex(),
    "password": "p" * 32,
    "client_id": "c" * 22,
    "network_key": KEY.hex(),
    "key": KEY.hex(),
    "battery_pin": 35,
    "power": "battery",  # Whose uplink holds all that an always-on one does, and the rounds too.
    "round_s": BEACON_MS / 1000,
}


def mac_of(index):
    return bytes.fromhex("246f280000") + bytes([index])


def is_outage(now_ms):
    """The broker is away for a quarter of every third hour."""
    return 30 <= now_ms // 60_000 % 180 < 45


def beacon(period, unheard_periods, offers_route):
    """A beacon's body, with echoes for seven other motes and then the monitor."""
    # These neighbours do not relay, so they offer no route until the monitor has its broker back.
    is_offline = is_outage(period * BEACON_MS) or is_outage(period * BEACON_MS - 60_000)
    count, cost = period & 255, OFFLINE_COST * (is_offline and not offers_route)
    head = struct.pack(">BBBBBHB3sI", count, 0, 1, 0, 6, cost, 0, bytes(3), 0)
    echo = OWN_MAC[3:] + struct.pack(">BBBbBBB", 0, count, count, -61, unheard_periods, 240, 0)
    return head + bytes(7 * len(echo)) + echo


def parcels(index, period):
    """In an outage, the largest parcels in both directions: the ones going down are never acknowledged."""
    hop_id = struct.pack(">H", period % 65_536)
    yield UP, hop_id + b"\0" + mac_of(index) + bytes(162)
    yield (
        DOWN,
        struct.pack(">H", (period + 1000) % 65_536) + b"\1" + mac_of(0 if index else 1)[3:] + bytes(225),
    )


def frames(hours):
    """One beacon in twenty is lost. Each hour one neighbour is off, one is forged, and one misses us."""
    rng, seqs = random.Random(1), Counter()

    def record(at_ms, mac, kind, body, is_genuine=True):
        seqs[mac] += 1
        frame = struct.pack(">BII", kind, 1, seqs[mac]) + body
        target = b"\xff" * 6 if kind == BEACON else OWN_MAC
        frame += hmac.digest(KEY, mac + target + frame, "sha256")[:8] if is_genuine else bytes(8)
        return struct.pack(">I6sbB", at_ms, mac, -60 - rng.randrange(4), len(frame)) + frame

    for turn in range(NEIGHBORS * (hours * HOUR_MS // BEACON_MS + 1)):
        period, index = divmod(turn, NEIGHBORS)
        at_ms, mac = turn * BEACON_MS // NEIGHBORS, mac_of(index)
        minute = at_ms // 60_000 % 60
        if rng.random() < 0.05 or (index == 1 and 20 <= minute < 25):
            continue
        # One offers a route for some minutes into an outage, so the mote queues messages of its own too.
        body = beacon(period, 9 if index == 3 and minute == 50 else 0, index == 4 and minute < 38)
        yield record(at_ms, mac, BEACON, body, index != 2 or minute != 40)
        if is_outage(at_ms) and (index < 5 or (index - 5 - at_ms // HOUR_MS) % (NEIGHBORS - 5) < LINKS - 5):
            yield from (record(at_ms, mac, kind, body) for kind, body in parcels(index, period))
            if not period % 12:  # on a watched link, each makes an alert that opens and clears
                yield record(at_ms, mac, BEACON, body, is_genuine=False)


class Gateway:
    """Broker and gateway in one."""

    def __init__(self):
        self.published = Counter()
        self.last_report = {}
        self.saved_bytes = self.key_step = self._now_ms = 0
        self._unread, self._epoch, self._replies = b"", 0, b""
        key_of = {OWN_MAC.hex(): KEY}.get
        self._receipts = Receipts("motewatch", key_of, self._publish)
        self._channel = Channel(Topics(), key_of)
        self._channel.listen(contacts.ANSWER, self._on_update_answer)
        self._channel.listen(key_rotation.ANSWER, self._on_key_answer)

    def _publish(self, topic, payload):
        name = topic.removeprefix(TOPIC)
        self.published[name] += 1
        self._replies += publish(name, payload) if name == "down" else b""

    def _send(self, kind, payload):
        for message in self._channel.send(OWN_MAC.hex(), kind, payload):
            self._publish(message.topic, message.payload)

    def _on_update_answer(self, _envelope, payload):
        answer = json.loads(payload)
        self.published["digests"] += "files" in answer
        self.saved_bytes = contacts.Standing(*answer["is"]).saved_bytes

    def _on_key_answer(self, _envelope, payload):
        self.key_step = int.from_bytes(payload)

    def _send_chunks(self):
        """The last asks for no answer, so the package's file is open when an outage begins."""
        for at in range(contacts.BATCH_CHUNKS):
            offset = self.saved_bytes + at * CHUNK_BYTES
            asks = at == contacts.BATCH_CHUNKS - 2
            self._send(contacts.CHUNK, bytes([asks]) + offset.to_bytes(3) + bytes(CHUNK_BYTES))

    def _begin_hour(self, hour):
        changing = [5 + (hour + at) % (NEIGHBORS - 5) for at in range(LINKS - 5)]
        links = [mac_of(index).hex() for index in [*range(5), *changing]]
        self._replies += publish(
            "assignment", {"v": 1, "epoch": hour + 1, "role": "monitor", "links": links, "slot": 3}
        )
        order = {"n": 1, "about": 1, "settings": list(SETTINGS), "files": [FIRMWARE_PLACES, APP_PLACES]}
        self._send(contacts.ORDER, json.dumps(order).encode())
        network = NetworkKey(KEY, bytes(32), step=hour + 1)
        self._send(key_rotation.ORDER, OWN_MAC + ticket_for(OWN_MAC.hex(), KEY, network))

    def answer(self, now_ms, data):
        """The bytes that the mote gets back, or None for a broken connection."""
        if is_outage(now_ms):
            return None
        if b"\4MQTT" in data[:10]:
            self._unread, self._epoch = b"", 0
        self._unread, self._now_ms = self._unread + data, now_ms
        reply = b""
        while packet := self._take_packet():
            reply += self._on_packet(now_ms // HOUR_MS, *packet)
        return reply

    def _take_packet(self):
        data = self._unread
        if len(data) < 2 or (data[1] > 127 and len(data) < 3):
            return None
        start, length = (2, data[1]) if data[1] < 128 else (3, data[1] - 128 + (data[2] << 7))
        if len(data) < start + length:
            return None
        self._unread = data[start + length :]
        return data[0] >> 4, data[start : start + length]

    def _on_packet(self, hour, kind, body):
        if kind != 3:
            return {1: b"\x20\2\0\0", 8: b"\x90\5" + body[:2] + b"\1\1\1", 12: b"\xd0\0"}.get(kind, b"")
        end = 2 + body[1]
        name = body[2:end].decode().removeprefix(TOPIC)
        self._replies = b"\x40\2" + body[end : end + 2]
        self._on_publish(hour, name, body[end + 2 :])
        return self._replies

    def _on_publish(self, hour, name, payload):
        self.published[name] += 1
        if name == "alert":
            alert = json.loads(payload)
            self.published[f"{alert['kind']} {alert['direction']} {alert['state']}"] += 1
            self._replies += publish("ack", {"v": 1, "boot": alert["boot"], "seq": alert["seq"]})
        elif name == "relay" and is_question(payload):
            self._publish(TOPIC + "down", b"\xff" + (self._now_ms % (SURVEY_ROUNDS * BEACON_MS)).to_bytes(4))
        elif name == "relay":
            self._receipts.take(TOPIC + name, payload)
            if taken := self._channel.take(OWN_MAC.hex(), payload, 0):
                self._channel.deliver(*taken)
        elif name == "report":
            self.last_report = json.loads(payload)
            self._channel.on_direct_report(OWN_MAC.hex(), self.last_report, 0)
            if self._epoch != hour + 1:
                self._epoch = hour + 1
                self._begin_hour(hour)
            elif not self.last_report["seq"] % 10:
                self._send_chunks()


def publish(name, message):
    topic, payload = (TOPIC + name).encode(), message if name == "down" else json.dumps(message).encode()
    body = struct.pack(">H", len(topic)) + topic + b"\0\1" + payload
    length = [len(body)] if len(body) < 128 else [len(body) & 127 | 128, len(body) >> 7]
    return b"\x32" + bytes(length) + body


def board_source():
    """day_board.py, calling the members of `logic` by the names that the linker gave them."""
    short, source = build(firmware_sources()).members, Path(__file__).with_name("day_board.py").read_text()
    return re.sub(
        r"\blogic(\.\w+)+",
        lambda path: ".".join(short.get(name, name) for name in path[0].split(".")),
        source,
    )


def live_a_day(folder, firmware, heap_size, hours=24):
    """Run `firmware` for a day. Returns the gateway, the exit code and what went to standard error."""
    files = {
        **firmware,
        "day_board.mpy": compile_module("day_board.py", board_source().encode(), line_numbers=False),
        "app.py": b"def read():\n    return 'x' * 250\n",
        "motewatch.json": json.dumps(SETTINGS).encode(),
        "frames": b"".join(frames(hours)),
    }
    for path, content in files.items():
        (folder / path).parent.mkdir(exist_ok=True)
        (folder / path).write_bytes(content)
    command = [program("micropython"), "-X", f"heapsize={heap_size}", "-c", "import day_board", str(hours)]
    gateway, pipe = Gateway(), subprocess.PIPE
    with subprocess.Popen(command, cwd=folder, stdin=pipe, stdout=pipe, stderr=pipe) as mote:
        unread = b""
        while head := mote.stdout.read(7):
            now_ms, request, length = struct.unpack(">IcH", head)
            if request == b"r":
                mote.stdin.write(unread[:length])
                unread = unread[length:]
            else:
                reply = gateway.answer(now_ms, mote.stdout.read(length))
                unread = b"" if reply is None else unread + reply
                mote.stdin.write(struct.pack(">h", -1 if reply is None else len(unread)))
            mote.stdin.flush()
        errors = build(firmware_sources()).explain(mote.stderr.read().decode())
    (folder / "frames").unlink()
    return gateway, mote.returncode, errors
