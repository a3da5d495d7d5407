"""The board for a day on virtual time, inside MicroPython. Its world is in day_world.py, off this heap.

Frames come from a file. What the mote sends to the broker goes to standard output, and answers wait there
until it reads them, as they do outside a board's heap. The live heap and the most that was queued go to
standard error each hour.
"""

import gc
import os
import struct
import sys
from errno import EAGAIN, ECONNRESET

import vfs

HOUR_MS = 3_600_000


class Hardware:
    """Stands for every module and device. Calls that it does not define do nothing."""

    MAX_DATA_LEN = 1470

    def __init__(self):
        self.peers_table, self._now_ms, self._unread = {}, 0, 0
        self._frames = open("frames", "rb")  # noqa: SIM115
        self._next_frame()

    def _next_frame(self):
        self._frame = struct.unpack(">I6sbB", self._frames.read(12))

    def __getattr__(self, name):
        return getattr(os, name, self)

    def __call__(self, *_, **__):
        return self

    def rename(self, old, new):
        os.rename(old[1:], new[1:])  # A VfsPosix with a root builds both absolute paths in one buffer.

    def time_ns(self):
        return self._now_ms * 1_000_000

    def config(self, name=None, **settings):
        if "rxbuf" in settings:
            self._rxbuf = bytearray(settings["rxbuf"])  # The driver takes it from this heap.
        return b"\x24\x6f\x28\xff\xff\x01" if name == "mac" else 6

    def recvinto(self, into, _timeout_ms):
        at_ms, mac, rssi, length = self._frame
        if at_ms > self._now_ms:
            return 0
        into[0], into[2], into[3] = mac, rssi, self.ticks_ms()
        self._frames.readinto(into[1], length)
        self._next_frame()
        return length

    def stats(self):
        return 0, 0, 0, 0, 0

    def _ask(self, request, length, data=b""):
        sys.stdout.buffer.write(struct.pack(">IBH", self._now_ms, ord(request), length))
        sys.stdout.buffer.write(data)

    def send(self, data, frame=None, _sync=None):
        if not frame:
            self._ask("s", len(data), data)
            self._unread = struct.unpack(">h", sys.stdin.buffer.read(2))[0]
            if self._unread < 0:
                raise OSError(ECONNRESET)
        return len(data)

    def recv(self, size):
        size = min(size, self._unread)
        if size <= 0:
            raise OSError(EAGAIN)
        self._unread -= size
        self._ask("r", size)
        return sys.stdin.buffer.read(size)

    def close(self):
        self._unread = 0

    def getaddrinfo(self, *address):
        return [[address]]

    def poll(self, wait_ms=0):
        if wait_ms:
            wait_ms = 0 if self._unread else wait_ms
            self._now_ms = max(self._now_ms + 1, min(self._now_ms + wait_ms, self._frame[0]))
        return self

    def ticks_ms(self):
        return (self._now_ms - 12 * HOUR_MS) % 2**30  # Wraps at noon.

    def ticks_diff(self, end, start):
        return (end - start + 2**29) % 2**30 - 2**29

    def urandom(self, size):
        return (self._now_ms * 7919 % 256**size).to_bytes(size, "big")

    def read_uv(self):
        return 1_950_000

    def memory(self, content=b""):
        self._last_words = content
        return b""

    def reset(self):
        raise SystemExit(self._last_words)


folder = vfs.VfsPosix(os.getcwd())
vfs.umount("/")
vfs.mount(folder, "/")
os.chdir("/")
hardware = Hardware()
for name in ("espnow", "machine", "network", "os", "select", "socket", "time"):
    sys.modules[name] = hardware

from mote.board import Board  # noqa: E402
from mote.runner import Runner  # noqa: E402
from mote_loader import Loader  # noqa: E402

board = Board()
board.log, board.log_exception = hardware, lambda error: sys.print_exception(error, sys.stderr)
loader = Loader(board, lambda explain: Runner(board, explain))
logic, fullest = loader.runner.mote, 0
for hour in range(1, int(sys.argv[-1]) + 1):
    while hardware._now_ms < hour * HOUR_MS:
        loader.tick()
        fullest = max(
            fullest, len(logic.relay.up.queue) + len(logic.relay.down.queue) + len(logic.alerts.queue)
        )
    gc.collect()
    print(gc.mem_alloc(), fullest, file=sys.stderr)
