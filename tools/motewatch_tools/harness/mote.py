"""One simulated mote: the real firmware on a fake board, run pass by pass."""

import json
import traceback
from math import inf
from pathlib import Path
from typing import Any, Literal

from motewatch_tools.harness.battery import Use
from motewatch_tools.harness.board.bundle import FakeBoard
from motewatch_tools.harness.board.device import (
    HARD_RESET,
    PWRON_RESET,
    WDT_RESET,
    Device,
    PlatformViolation,
    PowerLoss,
    Reset,
)
from motewatch_tools.harness.loader import boot, firmware
from motewatch_tools.harness.sensors.part import Part
from motewatch_tools.harness.work import charge_work

SETTINGS_PATH = "/motewatch.json"


class FirmwareError(AssertionError):
    """The firmware broke a rule of the platform, or let an exception escape its loop."""


class SimulatedMote:
    """A mote that can be switched, reconfigured and inspected.

    `runner` is the firmware's own `Runner`, and None while the mote is off or booting. `faults` stages
    faults of the board, `files` is its flash, and `resets` lists the cause of each reset.
    """

    def __init__(self, name: str, device: Device) -> None:
        self.name = name
        self.mac = device.station.mac
        self.id = self.mac.hex()
        self.device = device
        self.faults = device.faults
        self.files = device.files
        self.battery = device.battery
        self.state: Literal["off", "booting", "running", "repl"] = "off"
        self.runner: Any = None
        self.board: FakeBoard | None = None
        self.resets: list[int] = []
        self.emptied_at_s: float | None = None
        self._firmware = firmware()
        self._loader: Any = None
        self._drops_relayed = False
        self._counted: Any = None  # outlives a crash, in which the runner lets go of its mote
        self._made: dict[int, tuple[int, int]] = {}
        self._scheduler = device.scheduler
        self._due_s = self._timer_s = inf
        self._pass_s = device.hardware.pass_ms / 1000
        self._poll_step_s = device.hardware.poll_step_ms / 1000
        extra_sending_ma = device.hardware.sending_ma - device.hardware.listening_ma
        device.station.on_airtime = lambda seconds: device.battery.take(
            extra_sending_ma * seconds, Use.SENDING
        )
        device.wake = self._wake

    def __repr__(self) -> str:
        return f"<mote {self.name} {self.id} {self.state}>"

    @property
    def settings(self) -> dict[str, Any]:
        """A copy of the settings file."""
        return dict(json.loads(self.files[SETTINGS_PATH]))

    def configure(self, **changes: Any) -> None:
        """Change the settings file. The firmware reads it at its next boot."""
        current = self.settings if SETTINGS_PATH in self.files else {}
        self.files[SETTINGS_PATH] = json.dumps(current | changes).encode()

    def install_app(self, source: str) -> None:
        """Write `/app.py`. The firmware imports it at its next boot."""
        self.files["/app.py"] = source.encode()

    def attach(self, *parts: Part) -> None:
        """Wire fake sensors to the board, for its app to read."""
        self.device.parts.extend(parts)

    def install_firmware(self, folder: str | Path | None = None) -> None:
        """From the next boot, run the firmware in this folder, such as an earlier release's; or today's."""
        self._firmware = firmware(Path(folder).resolve()) if folder else firmware()

    @property
    def serial_log(self) -> str:
        """The last lines that the mote printed."""
        return "\n".join(f"{time_s:9.3f} {line}" for time_s, line in self.device.serial)

    @property
    def battery_pct(self) -> float:
        """The true charge left, which the firmware can only estimate."""
        return self.battery.percent(self._scheduler.now_s)

    @property
    def logic(self) -> Any:
        """The firmware's `Mote` object, or None while it is off, booting or in safe mode."""
        return self.runner.mote if self.state == "running" else None

    @property
    def is_in_safe_mode(self) -> bool:
        """Whether it waits after many crashes. The short pause after a brown-out is not that."""
        return self.state == "running" and not self.logic and self.runner.recovery.is_safe_mode()

    @property
    def assignment(self) -> Any:
        """The assignment that the firmware holds (`epoch`, `role`, `links`), or None while it is down."""
        return self.logic and self.logic.assignment

    @property
    def connected(self) -> bool:
        """Whether the mote holds an MQTT connection of its own."""
        return bool(self.logic and self.logic.mqtt and self.logic.mqtt.connected)

    def made(self) -> dict[int, tuple[int, int]]:
        """How many reports and alerts the firmware has made in each boot, by boot counter."""
        if self._counted:
            self._made[self._counted.boot] = (self._counted.report_seq, self._counted.alerts.seq)
        return self._made

    def waiting_alerts(self) -> list[dict[str, Any]]:
        """The alerts that today's firmware holds until the gateway acknowledges them."""
        alerts = self.logic and self.logic.alerts
        return [alerts.message(at) for at in range(len(alerts.queue))] if alerts else []

    def raise_alert(self, kind: str, detail: str) -> None:
        """Put an alert into the firmware's queue, if it runs, as if it had seen something."""
        if self.logic:
            self.logic.alerts.add(kind, detail=detail)

    def drop_relayed(self, dropping: bool = True) -> None:
        """Act as a captured relay: acknowledge what others send towards the gateway, and throw it away."""
        self._drops_relayed = dropping
        if self.logic:
            relay = self.logic.relay
            honest = type(relay)._take_up.__get__(relay)
            relay._take_up = (lambda *_: True) if dropping else honest

    def step_clock(self, sleep_pct: float = 0.0, seconds: float = 0.0) -> None:
        """Make each sleep from now on this much longer, and set the ticks forward once by `seconds`."""
        self.device.sleep_clock.error += sleep_pct / 100
        if self.board:
            self.board.time.fall_behind(-seconds)

    def power_on(self, delay_s: float = 0.0) -> None:
        """Switch the mote on, unless it is on."""
        if self.state == "off":
            self.device.now_s = self._scheduler.now_s + delay_s
            self._begin_boot(PWRON_RESET)

    def power_off(self) -> None:
        """Cut the power. Nobody is told: the broker finds out when the keepalive runs out."""
        self.device.now_s = self._scheduler.now_s
        self._stop()
        self.device.rtc_memory = b""
        self.device.draw(0, Use.SLEEP)

    def reset(self, cause: int = HARD_RESET) -> None:
        """Restart the chip, if it has power."""
        if self.state != "off":
            self.device.now_s = self._scheduler.now_s
            self._restart(cause)

    def _restart(self, cause: int) -> None:
        self.resets.append(cause)
        self._stop()
        self._begin_boot(cause)

    def _stop(self) -> None:
        device = self.device
        self.made()
        if self.board:
            self.board.network.WLAN().active(False)
        device.watchdog_at_s = self._due_s = inf
        device.asleep = device.wakes_on_frame = False
        device.faults.end_at_reset()
        device.wakes_on_socket = 0
        self.state, self.runner, self.board = "off", None, None

    def _begin_boot(self, cause: int) -> None:
        device = self.device
        self.state = "booting"
        device.reset_cause = cause
        device.draw(device.hardware.awake_ma, Use.PROCESSOR)
        device.now_s += device.hardware.boot_ms / 1000
        self._run_at(device.now_s)

    def _run_at(self, due_s: float) -> None:
        # Most passes end by waiting for the same timer again, so an earlier one is kept and re-armed.
        self._due_s = due_s
        if due_s < self._timer_s:
            self._timer_s = due_s
            self._scheduler.at(due_s, self._on_timer)

    def _wake(self) -> None:
        device = self.device
        device.wakes_on_frame = False
        device.wakes_on_socket = 0
        due_s = device.now_s
        idle_s = self._scheduler.now_s - due_s
        if idle_s > 0:
            due_s = self._scheduler.now_s + (-idle_s % self._poll_step_s if self._poll_step_s else 0)
        if due_s < self._due_s:
            self._run_at(due_s)

    def _on_timer(self) -> None:
        now_s = self._scheduler.now_s
        if now_s != self._timer_s:
            return
        self._timer_s = inf
        if now_s < self._due_s:
            self._run_at(self._due_s)
        elif now_s >= self.battery.empty_at_s:
            self.emptied_at_s = self.battery.empty_at_s
            self.power_off()
        elif now_s >= self.device.watchdog_at_s:
            self.reset(WDT_RESET)
        else:
            self._run_firmware(now_s)

    def _run_firmware(self, now_s: float) -> None:
        device = self.device
        device.now_s = now_s
        try:
            if self.state == "booting":
                self._boot()
            else:
                self._pass()
        except Reset as reset:
            self._restart(reset.cause)
        except PowerLoss:
            self.power_off()
        except (Exception, PlatformViolation) as error:
            device.log(traceback.format_exc())
            self._drop_to_repl()
            raise FirmwareError(f"mote {self.name} at {now_s:.3f} s: {error!r}") from error

    def _boot(self) -> None:
        self.board = FakeBoard(self.device)
        self._loader = boot(self.board, self.files, self._firmware)
        self.runner = self._loader.runner
        self.state = "running"
        self._adopt_logic()
        self._run_at(self.device.now_s)

    def _adopt_logic(self) -> None:
        """The firmware builds its `Mote` at boot, or after a pause."""
        if self.logic:
            self._counted = self.logic
            charge_work(self.logic, self.device)
            if self._drops_relayed:
                self.drop_relayed()

    def _pass(self) -> None:
        device = self.device
        device.wake_up()
        device.waited = device.wakes_on_frame = False
        device.wakes_on_socket = 0
        device.poll_until_s = 0.0
        device.now_s += self._pass_s
        if not self._loader.tick():
            self._drop_to_repl()
        elif not device.waited:
            raise PlatformViolation("a pass of the loop ended without a wait")
        else:
            if self.runner.mote is not self._counted:
                self._adopt_logic()
            # Without min and max: this is the hottest line of a simulation.
            due_s = (
                device.poll_until_s if device.poll_until_s < device.watchdog_at_s else device.watchdog_at_s
            )
            self._run_at(due_s if due_s > device.now_s else device.now_s)

    def _drop_to_repl(self) -> None:
        device = self.device
        self.state = "repl"
        device.wakes_on_frame = False
        device.wakes_on_socket = 0
        self._run_at(max(device.now_s, min(device.watchdog_at_s, self.battery.empty_at_s)))
