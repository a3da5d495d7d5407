# The main loop and its guards: the watchdog, the pause before a new try, and resets in good order.
from micropython import const

from . import settings
from .alerts import BROWNOUT, CRASH, MAC_FLOOD
from .boots import IN_APP, RUNNING, STOPPED, WITH_APP, Boots
from .clock import AWAKE_AFTER_BOOT_MS
from .radio import Radio, switch_off
from .recovery import Recovery, retry_pause_ms
from .updater import Updater, fall_back, has_just_gone_back

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from collections.abc import Callable
    from select import poll

    from machine import WDT

    from .board import Board
    from .node import Mote

STRETCHED_WATCHDOG_MS = const(3_600_000)

# The sleep clock is calibrated anew for each sleep, so several short ones average its noise.
_LONGEST_SLEEP_MS = const(5_000)
_AWAKE_ON_WEAK_SUPPLY_MS = const(1_000)
_STARTING_MS = const(60_000)
_FAREWELL_MS = const(10_000)
_FAREWELL_STEP_MS = const(50)
_ROUND_NOTE = "round "
_RETRY_WORDS = "; next try"  # In what Wi-Fi and MQTT log of a failed attempt.


def start_mote(board: "Board", loaded: dict, boots: Boots, poller: "poll") -> "Mote":
    radio = Radio(board, loaded, boots.reserve(loaded["boot_floor"]), boots.channel or loaded["channel"])
    radio.test_supply()
    boots.commit()
    # Only now, so that a try on a weak cell is short, and a failed import counts as a crash.
    from .node import Mote

    return Mote(board, loaded, boots, radio, poller)


def _on_round(note: str, loaded: dict) -> dict:
    # The settings, but on the round that the last run found the site to have. The gateway then updates them.
    if not note.startswith(_ROUND_NOTE):
        return loaded
    round_ms, followed = int(note[len(_ROUND_NOTE) :]), dict(loaded)
    followed["power"] = "battery" if round_ms else "always-on"
    followed["round_s"] = (round_ms + 0.5) / 1000  # So that no 32-bit float loses a millisecond.
    return followed


def _overhear_retries(board: "Board", explain: "Callable") -> None:
    log = board.log

    def log_and_explain(text: str) -> None:
        log(text)
        if _RETRY_WORDS in text:
            explain(text.split(_RETRY_WORDS)[0])

    board.log = log_and_explain  # type: ignore


class Runner:
    def __init__(self, board: "Board", explain: "Callable | None" = None) -> None:
        # On trial, the loader passes `explain`, which takes what may be the cause of a failure.
        self._board, self._explain = board, explain or bool
        if explain:
            _overhear_retries(board, explain)
        self._boots = boots = Boots(board)
        if has_just_gone_back(board):
            self._start_afresh(boots.channel)
        self.recovery = recovery = Recovery(boots)
        self._watchdog: WDT | None = None
        self._stage = STOPPED
        self._reset_at_ms = self._failed_loads = 0
        self._pause_ms = recovery.pause_ms()
        self._awake_ms = _AWAKE_ON_WEAK_SUPPLY_MS if boots.browned_out else AWAKE_AFTER_BOOT_MS
        self.mote: Mote | None = None
        if recovery.is_safe_mode() and recovery.crash():
            fall_back(board, recovery.crash())
        if self._pause_ms:
            self._pause(recovery.crash() or "the supply dipped")
        else:
            self._start()

    def _pause(self, reason: str) -> None:
        self._board.log("safe mode for %d s: %s" % (self._pause_ms // 1000, reason))
        self._explain(reason)
        self._enter(STOPPED)

    def _enter(self, stage: int, note: str = "") -> None:
        self._stage = stage
        self._boots.remember(stage, note)

    def _start(self) -> None:
        try:
            loaded = settings.load(self._board)
        except (OSError, ValueError) as error:
            self._pause_ms = retry_pause_ms(self._failed_loads)
            self._failed_loads += 1
            self._pause("/motewatch.json: %r. Run motewatch flash again" % error)
            return
        try:
            self._start_mote(loaded)
        except Exception as error:
            self._crash(error)

    def _start_mote(self, loaded: dict) -> None:
        board, boots, recovery = self._board, self._boots, self.recovery
        self._poller = board.select.poll()
        # The Wi-Fi driver waits for its own start without a timeout. Once armed, nothing stops the watchdog.
        self._watchdog = board.machine.WDT(timeout=_STARTING_MS)
        self._enter(RUNNING)
        self.mote = mote = start_mote(board, _on_round(boots.note, loaded), boots, self._poller)
        self._enter(RUNNING)  # Again, with this boot's number.
        self._updater = Updater(board, loaded, mote)
        board.log("mote %s, boot %d" % (mote.id, boots.boot))
        if recovery.has_browned_out():
            mote.alerts.add(BROWNOUT)
        elif recovery.crash():
            mote.alerts.add(CRASH, detail=recovery.crash())
        elif boots.note == MAC_FLOOD:
            mote.alerts.add(MAC_FLOOD)
        if recovery.app_delay_ms:
            board.log("starting without app.py for %d s" % (recovery.app_delay_ms // 1000))
        mote.start_app(recovery.app_delay_ms, self._note_app)
        timeout_ms = int(loaded["watchdog_s"] * 1000)
        self._longest_wait_ms = timeout_ms // 3
        self._watchdog = board.machine.WDT(timeout=timeout_ms)
        board.free_startup_code()

    def _note_app(self, is_running: bool) -> None:
        self._enter(IN_APP if is_running else WITH_APP)

    def _crash(self, error: Exception) -> None:
        self.mote = self._updater = None  # type: ignore
        self._board.gc.collect()
        self._board.log("crashed: %r" % error)
        self._board.log_exception(error)
        self._explain(repr(error))
        self._enter(self._stage or RUNNING, repr(error))
        self._board.machine.reset()

    def tick(self) -> bool:
        # One pass, ending in exactly one wait. The mote never stops, so this is always true.
        if self.mote and self._watchdog:
            try:
                self._watchdog.feed()
                self._run(self.mote)
            except Exception as error:
                self._crash(error)
        else:
            self._wait_for_next_try()
        return True

    def _wait_for_next_try(self) -> None:
        if self._awake_ms:
            wait_ms, self._awake_ms = self._awake_ms, 0
            self._board.time.sleep_ms(wait_ms)
        elif self._pause_ms:
            wait_ms, self._pause_ms = self._pause_ms, 0
            switch_off(self._board)
            self._board.rest(wait_ms)
        else:
            self._start()
            self._board.time.sleep_ms(1)

    def _run(self, mote: "Mote") -> None:
        wait_ms = max(1, min(mote.step(), self._longest_wait_ms))
        boots = self._boots
        if (boots.crashes or boots.app_strikes) and self.recovery.forgive(mote.clock.now_ms):
            self._enter(self._stage)
        if mote.radio.exhausted:
            self._reset_after_flood(mote)
        elif mote.health.wants_reset:
            self._reset(mote.health.prepare_reset())
        elif self._updater.is_due():
            self._restart()
        elif (round_ms := mote.reception.take_site_round()) is not None and self._updater.is_idle():
            self._reset("the site has another round", _ROUND_NOTE + str(round_ms))
        elif mote.radio.on:
            self._poller.poll(wait_ms)
        else:
            mote.clock.sleep(min(wait_ms, _LONGEST_SLEEP_MS))

    def _reset_after_flood(self, mote: "Mote") -> None:
        # Only a reset frees the driver's table of senders. Pending alerts get their chance first.
        if not self._reset_at_ms:
            self._reset_at_ms = mote.clock.now_ms + _FAREWELL_MS
            mote.alerts.add(MAC_FLOOD, observed=mote.radio.senders())
        elif not mote.alerts.queue or mote.clock.now_ms > self._reset_at_ms:
            self._reset("too many unknown senders", MAC_FLOOD if mote.alerts.queue else "")
        self._board.time.sleep_ms(_FAREWELL_STEP_MS)

    def _start_afresh(self, channel: int) -> None:
        # The failures that were counted are those of other code.
        self._boots.forget()
        self._boots.note_channel(channel)

    def _restart(self) -> None:
        self._start_afresh(0 if self._updater.forgets_channel else self._boots.channel)
        self._updater.hand_over()
        self._reset("the gateway asked for it")

    def _reset(self, reason: str, note: str = "") -> None:
        self._board.log(reason + ": resetting")
        self._explain(reason)
        self._enter(STOPPED, note)
        self._board.machine.reset()

    def release(self) -> None:
        # Someone wants the REPL. The watchdog cannot be stopped, only slowed.
        self._boots.forget()
        self._enter(STOPPED)
        if self._watchdog:
            self._board.machine.WDT(timeout=STRETCHED_WATCHDOG_MS)
