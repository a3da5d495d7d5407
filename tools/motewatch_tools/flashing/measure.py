"""Timing a board, and comparing its sleep clock with this machine's."""

import time
from contextlib import ExitStack
from statistics import fmean, median, stdev
from typing import Any, NamedTuple

from motewatch.errors import InputError, MotewatchError
from motewatch_tools.board_file import VERSION, BoardFile
from motewatch_tools.flashing import contact
from motewatch_tools.flashing.boards import PROFILES, check_sleep
from motewatch_tools.flashing.identify import identify
from motewatch_tools.flashing.ports import Port
from motewatch_tools.flashing.repl import Repl, Say

SLEEPS, SLEEP_MS = 8, 5000
_LEAST_SLEEPS = 3
_LARGEST_ERROR = 0.2  # Beyond it, the board's clock was not slow but lost.
MODEL_WORK_MS = 100.0
"""What `work` below takes on the modelled ESP32: its time on the unix port, times 120 like the firmware's."""

_TIMINGS = """
import espnow, gc, network, os, struct, time
def timed(step):
    times_us = []
    for _ in range(7):
        gc.collect()
        before = time.ticks_us()
        step()
        times_us.append(time.ticks_diff(time.ticks_us(), before))
    return sorted(times_us)[3] / 1000
class Row:
    def __init__(self):
        self.ratio, self.count = 0.5, 0
    def hear(self, frame):
        number, level = struct.unpack('>Ib', frame[:5])
        self.count = max(self.count, number) + 1 & 255
        self.ratio += 0.1 * (level / 100 - self.ratio)
table = {bytes([n]) * 6: Row() for n in range(20)}
def work():
    for period in range(20):
        for mac, row in table.items():
            row.hear(struct.pack('>Ib', period, 60) + mac)
        sorted([(row.ratio, mac) for mac, row in table.items()])
wlan, link = network.WLAN(network.STA_IF), espnow.ESPNow()
def radio():
    wlan.active(True)
    wlan.config(pm=wlan.PM_NONE)
    wlan.config(channel=1)
    link.config(rxbuf=6144)
    link.active(True)
    link.add_peer(b'\\xff' * 6)
    link.active(False)
    wlan.active(False)
def write():
    with open('/measure.tmp', 'wb') as file:
        file.write(bytes(256))
wlan.active(False)
try:
    print((timed(work), timed(radio), timed(write)))
finally:
    os.remove('/measure.tmp')
"""
# RTC memory carries the result over a reset. So does the time of day, unlike the ticks.
_SLEEP = """
import machine, network, time
network.WLAN(network.STA_IF).active(False)
machine.RTC().memory(b'')
time.sleep_ms(100)
before = time.ticks_us()
machine.lightsleep({duration_ms})
late_us = time.ticks_diff(time.ticks_us(), before) - 1000 * {duration_ms}
"""
_KEEP_AND_RESET = """
with open('/measure.tmp', 'w') as file:
    file.write(str(late_us))
machine.reset()
"""
# mpremote looks at the port every 10 ms, so some of these lines are read as they come.
_TELL_TIME = """
import time
for _ in range(30):
    time.sleep_ms(7)
    print(time.time_ns())
"""
_TAKE_KEPT = """
import os
late_us = None
if 'measure.tmp' in os.listdir('/'):
    with open('/measure.tmp') as file:
        late_us = int(file.read())
    os.remove('/measure.tmp')
"""


class _Sleep(NamedTuple):
    error: float  # How much longer it lasted than the board believes, as a share.
    wake_ms: float


def measure_board(port: Port, say: Say) -> BoardFile:
    """Measure any board with MicroPython, and restart it."""
    with _Line(port, say) as line:
        board = identify(line.repl, PROFILES["generic"])
        say(f"Timing {board.mote_id}: {board.chip.name}, MicroPython {board.release}")
        work_ms, radio_ms, write_ms = line.repl.ask(_TIMINGS)
        figures: dict[str, Any] = {
            "processor_factor": work_ms / MODEL_WORK_MS,
            "radio_start_ms": radio_ms,
            "flash_write_ms": write_ms,
        }
        try:
            check_sleep(board.chip, board.release)
        except InputError:
            say("This chip hangs in light sleep on this MicroPython, so its sleep clock is left out.")
        else:
            figures |= _sleep_figures(line, say)
        line.repl.reset()
    content = {"v": VERSION, "chip": board.chip.name.lower(), "micropython": board.release}
    return BoardFile.checked(content | {key: round(value, 3) for key, value in figures.items()}, "the board")


def _sleep_figures(line: "_Line", say: Say) -> dict[str, float]:
    sleeps = []
    for number in range(SLEEPS):
        say(f"Sleep {number + 1} of {SLEEPS}, for {SLEEP_MS / 1000:g} s")
        if sleep := line.sleep(SLEEP_MS):
            sleeps.append(sleep)
        else:
            say("The board lost its time, as it does when reset is pressed. That sleep does not count.")
            if number + 1 - len(sleeps) >= _LEAST_SLEEPS:
                break
    if len(sleeps) < _LEAST_SLEEPS:
        say("The sleep clock is left out. A USB-to-serial adapter on the board's TX and RX can measure it.")
        return {}
    errors_pct = [100 * sleep.error for sleep in sleeps]
    return {
        "wake_ms": max(0.0, median(sleep.wake_ms for sleep in sleeps)),
        "sleep_error_pct": fmean(errors_pct),
        "sleep_noise_pct": stdev(errors_pct),
    }


class _Line(ExitStack):
    """The way to a board's REPL, through its light sleeps."""

    def __init__(self, port: Port, say: Say) -> None:
        super().__init__()
        self._port, self._say = port, say
        self.repl: Repl = self.enter_context(contact.connect(port, say))
        self._dies_in_sleep = port.is_native

    def sleep(self, duration_ms: int) -> _Sleep | None:
        """Have the board sleep once. None if its clock did not last through."""
        lag_s = self._lag_s()
        code = _SLEEP.format(duration_ms=duration_ms)
        if self._dies_in_sleep:
            # Only a reset brings the chip's own USB back for certain.
            self.repl.start(code + _KEEP_AND_RESET)
            self._reconnect(after_s=duration_ms / 1000 * (1 + _LARGEST_ERROR))
        else:
            try:
                self.repl.run(code, silence_s=3 * duration_ms / 1000)
            except MotewatchError:
                self._dies_in_sleep = True  # The chip's own USB, of a maker that we do not know.
                self._reconnect(after_s=0)
        error = (self._lag_s() - lag_s) / (duration_ms / 1000)
        (late_us,) = self.repl.ask("print([late_us])")
        return _Sleep(error, late_us / 1000) if late_us is not None and abs(error) < _LARGEST_ERROR else None

    def _reconnect(self, after_s: float) -> None:
        self.close()
        time.sleep(after_s)
        self.repl = self.enter_context(contact.connect(self._port, self._say))
        self.repl.run(_TAKE_KEPT)

    def _lag_s(self) -> float:
        """How far the board's time of day is behind our clock, by the line that was the least delayed."""
        lags_s, line = [], bytearray()

        def take(data: bytes) -> None:
            line.extend(data)
            if line.endswith(b"\n"):
                if line.strip().isdigit():
                    lags_s.append(time.monotonic() - int(line) / 1e9)
                line.clear()

        self.repl.run(_TELL_TIME, take)
        if not lags_s:
            raise MotewatchError("the board's answer was garbled; try another cable")
        return min(lags_s)
