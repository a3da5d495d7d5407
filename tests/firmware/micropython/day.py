"""A monitor's day on virtual time, inside MicroPython: 32 neighbours, 15 links, and trouble every hour.

The world shares the mote's heap, so it is small and keeps nothing. Prints one line of JSON an hour.
"""

import gc
import io
import json
import random
import struct
from errno import EAGAIN

from mote import beacons
from mote.runner import Runner
from mote.signing import Signer

HOUR_MS = 3_600_000
BEACON_MS = 10_000
NEIGHBORS, LINKS = 32, 15
OWN_MAC = b"\x24\x6f\x28\xff\xff\x01"
KEY = "5a" * 32
SETTINGS = {
    "v": 1,
    "wifi_ssid": "Orchard",
    "broker_host": "pi",
    "network_key": KEY,
    "key": KEY,
    "battery_pin": 35,
}


def mac_of(index):
    return b"\x24\x6f\x28\x00\x00" + bytes([index])


def ignore(*_, **__):
    pass


class Neighbors:
    """The ESP-NOW driver and the air. Neighbours take turns, and one frame in twenty is lost."""

    MAX_DATA_LEN = 1470
    add_peer = del_peer = send = active = staticmethod(ignore)

    def __init__(self, board):
        self._board, self._turn, self._signer = board, 0, Signer(KEY)
        self._other_echoes = bytes(7 * (3 + struct.calcsize(beacons._ECHO)))
        self.peers_table = {}

    def ESPNow(self):
        return self

    def config(self, rxbuf):
        self._buffer = bytearray(rxbuf)

    def stats(self):
        return 0, 0, 0, 0, 0

    def next_ms(self):
        return self._turn * BEACON_MS // NEIGHBORS

    def recvinto(self, into, _timeout_ms):
        while self.next_ms() <= self._board.now_ms:
            period, index = divmod(self._turn, NEIGHBORS)
            self._turn += 1
            hour, minute = divmod(self._board.now_ms // 60_000, 60)
            is_off = index == (hour + 5) % NEIGHBORS and 20 <= minute < 25
            if not is_off and random.getrandbits(8) >= 13:
                is_forged = index == (hour + 6) % NEIGHBORS and minute == 40
                into[0], into[2] = mac_of(index), -60 - random.getrandbits(2)
                into[1][:] = self._beacon(into[0], period, is_forged)
                self.peers_table[into[0]] = into[2:]
                return len(into[1])
        return 0

    def _beacon(self, mac, period, is_forged):
        head = struct.pack(beacons._HEAD, period & 255, 0, 0, 6, 0, 0, bytes(3), 0)
        echo = OWN_MAC[3:] + struct.pack(beacons._ECHO, 0, period & 255, period & 255, -61, 0, 240, 0)
        frame = struct.pack(">BII", 1, 1, period + 1) + head + self._other_echoes + echo
        return frame + (bytes(8) if is_forged else self._signer.tag(mac + b"\xff" * 6 + frame))


class Broker:
    """The socket and what is behind it. It is away for a quarter of every third hour."""

    setblocking = close = staticmethod(ignore)

    def __init__(self, board):
        self._board, self.output, self.counts = board, b"", {}
        self._topic = f"motewatch/motes/{OWN_MAC.hex()}/"

    def getaddrinfo(self, host, port):
        return [(0, 0, 0, "", (host, port))]

    def socket(self):
        self.output, self._epoch = b"", 0
        return self

    def connect(self, _address):
        if 30 <= self._board.now_ms // 60_000 % 180 < 45:
            raise OSError(104)

    def recv(self, size):
        self.connect(None)
        data, self.output = self.output[:size], self.output[size:]
        if not data:
            raise OSError(EAGAIN)
        return data

    def send(self, data):
        start = 2 if data[1] < 128 else 3
        end = start + (data[1] if start == 2 else data[1] - 128 + (data[2] << 7))
        kind, body = data[0] >> 4, data[start:end]
        if kind == 3:
            at = 2 + body[1]
            self.output += b"\x40\x02" + body[at : at + 2]
            self._on_publish(body[2 + len(self._topic) : at], body[at + 2 :])
        else:
            answers = {1: b"\x20\x02\0\0", 8: b"\x90\x05" + body[:2] + b"\1\1\1", 12: b"\xd0\0"}
            self.output += answers.get(kind, b"")
        return end

    def _on_publish(self, name, payload):
        name, hour = name.decode(), self._board.now_ms // HOUR_MS
        if name == "alert":
            alert = json.loads(payload)
            self._publish("ack", {"v": 1, "boot": alert["boot"], "seq": alert["seq"]})
            name = alert["kind"] + " " + alert["state"]
        elif name == "report":
            self.counts["neighbors"] = payload.count(b'"id"')
            if self._epoch != hour + 1:
                self._epoch = hour + 1
                links = [mac_of((hour + at) % NEIGHBORS).hex() for at in range(LINKS)]
                self._publish("assignment", {"v": 1, "epoch": hour + 1, "role": "monitor", "links": links})
        self.counts[name] = self.counts.get(name, 0) + 1

    def _publish(self, name, message):
        topic = (self._topic + name).encode()
        body = bytes([0, len(topic)]) + topic + b"\0\1" + json.dumps(message).encode()
        length = [len(body)] if len(body) < 128 else [len(body) & 127 | 128, len(body) >> 7]
        self.output += b"\x32" + bytes(length) + body


class Board:
    """Also serves as every other module and device, since none of them has state here."""

    STA_IF = PM_NONE = ATTN_11DB = 0
    POLLIN = PWRON_RESET = 1
    active = connect = feed = register = modify = unregister = rename = log = staticmethod(ignore)
    urandom = staticmethod(lambda size: random.getrandbits(8 * size).to_bytes(size, "big"))

    def __init__(self):
        self.now_ms = 0
        self.espnow, self.socket, self.gc = Neighbors(self), Broker(self), gc
        self.network = self.machine = self.time = self.select = self.os = self.ADC = self
        self.WLAN = self.WDT = self.RTC = self.Pin = self

    def __call__(self, *_, **__):
        return self

    def poll(self, wait_ms=None):
        if wait_ms and not self.socket.output:
            self.now_ms = max(self.now_ms + 1, min(self.now_ms + wait_ms, self.espnow.next_ms()))
        return self

    def ticks_ms(self):
        return (self.now_ms - 12 * HOUR_MS) % 2**30  # Wraps at noon.

    def ticks_diff(self, end, start):
        return (end - start + 2**29) % 2**30 - 2**29

    def config(self, name=None, **_):
        return OWN_MAC if name == "mac" else 6

    def isconnected(self):
        return True

    def read_uv(self):
        return 1_950_000

    def memory(self, content=b""):
        self.last_words = content
        return b""

    def reset(self):
        raise SystemExit(self.last_words)

    def open(self, path, _mode):
        return io.StringIO(json.dumps(SETTINGS) if path.endswith(".json") else "")

    def import_app(self):
        return self

    def read(self):
        return {"celsius": 21.5}


def live_a_day():
    random.seed(1)
    board = Board()
    runner = Runner(board)
    for hour in range(1, 25):
        while board.now_ms < hour * HOUR_MS:
            assert runner.tick()
        links = sum(bool(neighbor.watch) for neighbor in runner.mote.neighbors.table.values())
        gc.collect()
        print(json.dumps({"heap_bytes": gc.mem_alloc(), "links": links, "published": board.socket.counts}))
