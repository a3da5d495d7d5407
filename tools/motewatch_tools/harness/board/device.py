"""What outlives a reset: the parts of one board, its time and its power."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf
from random import Random
from typing import Literal, TypeVar

from motewatch_tools.harness.access_point import AccessPoint
from motewatch_tools.harness.battery import Battery, Use
from motewatch_tools.harness.board.sleep_clock import SleepClock
from motewatch_tools.harness.hardware import Hardware
from motewatch_tools.harness.radio import Radio, Station
from motewatch_tools.harness.scheduler import Scheduler
from motewatch_tools.harness.sensors.part import Part
from motewatch_tools.harness.transport import Transport

PWRON_RESET, HARD_RESET, WDT_RESET, DEEPSLEEP_RESET, SOFT_RESET = range(1, 6)
SERIAL_LINES_KEPT = 500
_Kind = TypeVar("_Kind", bound=Part)


class Reset(BaseException):
    """Unwinds the firmware when the chip restarts."""

    def __init__(self, cause: int) -> None:
        self.cause = cause


class PowerLoss(BaseException):
    """Unwinds the firmware when the power fails in the middle of a call."""


class PlatformViolation(BaseException):
    """The firmware did what hangs or breaks a real board. No `except Exception` can hide this."""


@dataclass
class BoardFaults:
    """Faults of one board. Set them at any time; they outlive resets unless it says otherwise."""

    battery_pin: Literal["wired", "floating", "grounded", "raises"] = "wired"
    socket_error: int | None = None  # an errno that `socket()` raises
    send_error: int | None = None  # an errno that a socket's `send` raises
    socket_chunk: int = 5744  # the most bytes that one `send` or `recv` moves; lwIP's buffer size
    radio_out_of_memory: bool = False  # ESP-NOW's `send` raises NO_MEM
    receiver_stalled: bool = False  # reception stops without an error, until the next reset
    ring_torn: bool = False  # each read raises ValueError until ESP-NOW is switched off and on
    power_loss_in_steps: int | None = None  # the power fails after this many more file operations
    disk_full: bool = False
    crash: Exception | None = None  # raised by every use of the ESP-NOW receiver
    drops_frame: Callable[[bytes, bytes], bool] | None = None  # (destination, payload): lose it unsent
    sender_stalled: bool = False  # frames are taken and never sent, until the next reset
    sender_jammed: bool = False  # `send` raises NO_MEM, until the next reset
    brownout: Literal["start", "send"] | None = None  # the supply dips when the radio starts, or sends
    brownout_wipes_rtc: bool = True
    app_hangs: bool = False  # `read` in app.py never returns, as with a stuck bus

    def end_at_reset(self) -> None:
        self.receiver_stalled = self.sender_stalled = self.sender_jammed = self.ring_torn = False


@dataclass(slots=True, eq=False)
class Device:
    """One board. `now_s` is true time as this board has reached it: work moves it ahead of the world's."""

    hardware: Hardware
    scheduler: Scheduler
    radio: Radio
    station: Station
    access_point: AccessPoint
    transport: Transport
    battery: Battery
    random: Random
    clock_rate: float
    sleep_clock: SleepClock
    faults: BoardFaults = field(default_factory=BoardFaults)
    files: dict[str, bytes] = field(default_factory=dict)
    flash_writes: int = 0
    rtc_memory: bytes = b""
    power_ons_s: list[float] = field(default_factory=list)  # brown-outs too
    system_time_zero_s: float = 0.0  # the true time at which the chip's system time would have read zero
    reset_cause: int = PWRON_RESET
    serial: deque[tuple[float, str]] = field(default_factory=lambda: deque(maxlen=SERIAL_LINES_KEPT))
    now_s: float = 0.0
    watchdog_at_s: float = inf
    asleep: bool = False
    wakes_at_s: float = 0.0
    waited: bool = False
    poll_until_s: float = 0.0
    wakes_on_frame: bool = False
    wakes_on_socket: int = 0  # a mask of poll events
    wake: Callable[[], None] = lambda: None
    on_reading: Callable[[object], None] = lambda _: None  # given what `read` in app.py returns
    app_s: float = 0.0  # all the time spent in it
    parts: list[Part] = field(default_factory=list)

    def block(self, seconds: float) -> None:
        """Spend time in a call, which the watchdog may cut short."""
        self.now_s += seconds
        if self.now_s > self.watchdog_at_s:
            self.now_s = self.watchdog_at_s
            raise Reset(WDT_RESET)

    def load_supply(self, step: str) -> None:
        """A weak supply dips at this step. MicroPython reports the reset as a power-on."""
        if self.faults.brownout == step:
            if self.faults.brownout_wipes_rtc:
                self.rtc_memory = b""
            raise Reset(PWRON_RESET)

    def draw(self, current_ma: float, use: Use) -> None:
        """Change the current, at this board's time or, between its passes, the world's."""
        self.wake_up()
        self.battery.draw(current_ma, self.present_s(), use)

    def wake_up(self) -> None:
        """Tell the battery that a light sleep has ended. This comes late, so it reads right meanwhile."""
        if self.asleep:
            self.asleep = False
            self.battery.draw(self.hardware.awake_ma, self.wakes_at_s, Use.PROCESSOR)

    def wired(self, kind: type[_Kind]) -> list[_Kind]:
        return [part for part in self.parts if isinstance(part, kind) and part.connected]

    def present_s(self) -> float:
        return max(self.now_s, self.scheduler.now_s)

    def log(self, text: str) -> None:
        self.serial.append((self.now_s, str(text)))
