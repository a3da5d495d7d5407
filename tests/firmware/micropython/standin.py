"""Stand-in boards: real MicroPython (unix port) behind a serial port, sharing one simulated air.

The shims in shims/ give each process `espnow`, `network` and `machine`. This side plays what is
outside the chip's program: the UART, the reset line, the watchdog and the radio channel.
"""

import contextlib
import json
import os
import pty
import select
import signal
import socket
import subprocess
import threading
import time
import tty
from pathlib import Path

from tests.support import program, wait_until

SHIMS = Path(__file__).parent / "shims"
ACCESS_POINT = {"ssid": "Orchard", "password": 'pears & "plums" \u00e9', "channel": 6}
BROADCAST = b"\xff" * 6
POWER_ON, HARD_RESET, WATCHDOG_RESET, SOFT_RESET = 1, 2, 3, 5
PROMPT = b">>> "
CTRL_A, CTRL_C = b"\x01", b"\x03"


class Air:
    """Carries frames between linked boards that are tuned to the same channel."""

    def __init__(self):
        self.boards = []
        self.links = set()

    def link(self, a, b):
        self.links.add(frozenset((a.id, b.id)))

    def cut(self, a, b):
        self.links.remove(frozenset((a.id, b.id)))

    def carry(self, sender, destination, frame):
        for board in self.boards:
            addressed = destination in (BROADCAST, board.mac)
            linked = frozenset((sender.id, board.id)) in self.links
            if addressed and linked and sender.channel and board.channel == sender.channel:
                board.hear(sender.mac, frame)


def _raw_pty():
    ours, theirs = pty.openpty()
    tty.setraw(theirs)
    os.set_blocking(ours, False)
    return ours, theirs


class StandInBoard:
    """One board. `port` is its serial device and `folder` its file system."""

    def __init__(self, folder, mote_id, air, **facts):
        self.folder, self.id, self.mac, self.air = folder, mote_id, bytes.fromhex(mote_id), air
        self.watchdog_feeds = 0
        self.facts = {
            "id": mote_id,
            "machine": "Generic ESP32 module with ESP32",
            "release": "1.26.1",
            "has_espnow": True,
            "access_point": ACCESS_POINT,
            "pin_mv": 1950,
            "rtc_memory": "",
            **facts,
        }
        self.channel, self._listening = 0, False
        self.resets = []
        self.last_broadcast = None
        self.ignored_interrupts = 0  # This many times, Ctrl-C and what follows it go unheard.
        self.hang_after_bytes = None  # The serial line goes dead after this much more input.
        self.has_native_usb = self._usb_is_dead = False  # It dies in light sleep, until a reset.
        self._micropython = program("micropython")
        self._output = bytearray()
        self._process = self._thread = None
        self._host, self._host_end = _raw_pty()
        self.port = os.ttyname(self._host_end)
        folder.mkdir(parents=True, exist_ok=True)
        air.boards.append(self)

    @property
    def log(self):
        return self._output.decode(errors="replace")

    def wait_for_log(self, text, since=0):
        wait_until(lambda: text in self.log[since:], f"{text!r} from {self.id}")

    def power_on(self):
        self.facts |= {"rtc_memory": "", "day_lag_us": time.time_ns() // 1000}
        self._powered, self._deaf = True, False
        self._start(POWER_ON)
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        return self

    def power_off(self):
        if self._thread:
            self._powered = False
            self._thread.join()
            self._thread = None
            self._stop()

    def close(self):
        self.power_off()
        os.close(self._host)
        os.close(self._host_end)

    def hear(self, mac, frame, rssi=-60):
        try:
            if self._listening:
                self._wire.sendto(mac + bytes([-rssi]) + frame, self._peer)
        except OSError:
            pass  # The board is being reset.

    def _start(self, cause):
        self.resets.append(cause)
        self._wire = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._wire.bind(("127.0.0.1", 0))
        self._uart, terminal = _raw_pty()
        self._at_repl, self._pending_input, self._boot_output = False, b"", b""
        if cause != SOFT_RESET:  # The watchdog outlives a soft reset.
            self._watchdog_s = self._bite_at_s = None
            self._usb_is_dead = False
        facts = {**self.facts, "reset_cause": cause, "run_main": cause != SOFT_RESET}
        facts["wire_port"] = self._wire.getsockname()[1]
        self._process = subprocess.Popen(
            [self._micropython, "-i", SHIMS / "power_on.py"],
            env={"BOARD_FACTS": json.dumps(facts)},
            stdin=terminal,
            stdout=terminal,
            stderr=terminal,
            cwd=self.folder,
        )
        os.close(terminal)
        self._peer = None

    def _stop(self):
        self.channel, self._listening = 0, False
        self._process.kill()
        self._process.wait()
        os.close(self._uart)
        self._wire.close()

    def _restart(self, cause):
        self._stop()
        self._start(cause)

    def _serve(self):
        while self._powered:
            ready, _, _ = select.select([self._wire, self._uart, self._host], [], [], 0.05)
            if self._wire in ready:
                self._on_wire()
            elif self._uart in ready:
                self._on_output()
            elif self._bite_at_s and time.monotonic() > self._bite_at_s:
                self._restart(WATCHDOG_RESET)
            # Until a shim has spoken, SIGINT would hit the launcher and not MicroPython.
            if self._host in ready and (self._peer or self._at_repl):
                self._on_input(os.read(self._host, 4096))
            elif self._host in ready:
                time.sleep(0.01)

    def _on_wire(self):
        datagram, self._peer = self._wire.recvfrom(2048)
        kind, payload = datagram[:1], datagram[1:]
        if kind == b"F":
            if payload[:6] == BROADCAST:
                self.last_broadcast = payload[6:]
            self.air.carry(self, payload[:6], payload[6:])
        elif kind == b"C":
            self.channel = payload[0]
        elif kind == b"E":
            self._listening = payload == b"1"
        elif kind == b"M":
            self.facts["rtc_memory"] = payload.hex()
        elif kind == b"W":
            self.watchdog_feeds += 1
            self._watchdog_s = int(payload) / 1000 if payload else self._watchdog_s
            self._bite_at_s = time.monotonic() + self._watchdog_s
        elif kind == b"S":
            self._usb_is_dead = self.has_native_usb
        elif kind == b"L":
            self.facts["day_lag_us"] += int(payload)
        elif kind == b"R":
            self._restart(HARD_RESET)

    def _on_output(self):
        try:
            data = os.read(self._uart, 4096)
        except OSError:  # On the unix port a soft reset ends the process.
            self._restart(SOFT_RESET)
            self._to_host(b"MPY: soft reboot\r\n")
            self._pending_input = CTRL_A
            return
        self._output += data
        if self._at_repl or self.resets[-1] != SOFT_RESET:
            self._to_host(data)
        if not self._at_repl:
            self._boot_output = (self._boot_output + data)[-len(PROMPT) :]
            if self._boot_output == PROMPT:
                self._at_repl = True
                os.write(self._uart, self._pending_input)

    def _to_host(self, data):
        if self._usb_is_dead:
            return
        with contextlib.suppress(BlockingIOError):  # Nobody is reading the port.
            os.write(self._host, data)

    def _on_input(self, data):
        if self.hang_after_bytes is not None:
            self.hang_after_bytes -= len(data)
            if self.hang_after_bytes < 0:
                return
        if CTRL_C in data:
            self._deaf = self.ignored_interrupts > 0
            self.ignored_interrupts -= self._deaf
        if self._deaf or self._usb_is_dead:
            return
        if self._at_repl:
            os.write(self._uart, data)
            return
        # The REPL flushes its input as it starts, so hold what a UART would have buffered.
        self._pending_input += data.replace(CTRL_C, b"")
        if CTRL_C in data:
            self._process.send_signal(signal.SIGINT)
