"""ESP-NOW over loopback UDP, with the limits and errors of the ESP32 port."""

import io
import select
import time

import hardware
import network

MAX_DATA_LEN = 1470
_MAX_PEERS = 20
_GET_FILENO = 10


def _error(code, name):
    return OSError(code, "ESP_ERR_ESPNOW_" + name)


class _ESPNow(io.IOBase):
    def __init__(self):
        self.peers_table = {}
        self._buffer = None
        self._rxbuf = 526
        self._peers = set()
        self._sent = self._received = 0
        self._poller = select.poll()
        self._poller.register(hardware.wire, select.POLLIN)

    def ioctl(self, request, _argument):
        return hardware.wire.fileno() if request == _GET_FILENO else 0

    def config(self, *, rxbuf):
        self._rxbuf = rxbuf

    def active(self, flag=None):
        if flag and self._buffer is None:
            assert network.WLAN(network.STA_IF).active(), "ESP-NOW before the WLAN panics the chip"
            self._buffer = bytearray(self._rxbuf)  # Only to take the heap that the real one takes.
            hardware.tell(b"E", b"1")
        elif flag is not None and not flag:
            hardware.tell(b"E", b"0")
            self._buffer = None
            self._peers.clear()
        while flag is not None and self._poller.poll(0):
            hardware.wire.recv(1)
        return self._buffer is not None

    def _require_active(self):
        if self._buffer is None:
            raise _error(-12389, "NOT_INIT")

    def add_peer(self, mac):
        self._require_active()
        if len(mac) != 6:
            raise ValueError("invalid buffer length")
        if bytes(mac) in self._peers:
            raise _error(-12395, "EXIST")
        if len(self._peers) == _MAX_PEERS:
            raise _error(-12392, "FULL")
        self._peers.add(bytes(mac))

    def del_peer(self, mac):
        self._require_active()
        if bytes(mac) not in self._peers:
            raise _error(-12393, "NOT_FOUND")
        self._peers.remove(bytes(mac))

    def send(self, mac, message, _sync=True):
        self._require_active()
        if bytes(mac) not in self._peers:
            raise _error(-12393, "NOT_FOUND")
        if not 0 < len(message) <= 250:
            raise _error(-12390, "ARG")
        self._sent += 1
        hardware.tell(b"F", bytes(mac) + bytes(message))
        return True

    def any(self):
        self._require_active()
        return bool(self._poller.poll(0))

    def recvinto(self, into, timeout_ms=300_000):
        self._require_active()
        if not self._poller.poll(timeout_ms):
            return 0
        datagram = hardware.wire.recv(7 + 250)
        mac, rssi, message = datagram[:6], -datagram[6], datagram[7:]
        self._received += 1
        self.peers_table[mac] = [rssi, time.ticks_ms()]
        into[0] = mac
        into[1][:] = message
        if len(into) >= 4:
            into[2:4] = self.peers_table[mac]
        return len(message)

    def stats(self):
        return self._sent, self._sent, 0, self._received, 0


_singleton = _ESPNow()


def ESPNow():
    return _singleton
