"""An attacker next to one mote, who listens to a victim and sends under the victim's MAC."""

from collections import deque
from collections.abc import Callable
from itertools import count

from motewatch_tools.harness.radio import Radio, Station, airtime_s
from motewatch_tools.harness.scheduler import Scheduler

BEACON = 1
_REACTION_S = 0.005


class BeaconRecorder:
    """Keeps a station's last few beacons, the oldest first."""

    def __init__(self, station: Station) -> None:
        self.beacons: deque[bytes] = deque(maxlen=4)
        station.taps.append(self._record)

    def _record(self, _: bytes, payload: bytes) -> None:
        if payload[0] == BEACON:
            self.beacons.append(payload)


class Attack:
    """Strikes right after each of the victim's beacons, when even a target that sleeps is listening."""

    def __init__(
        self,
        scheduler: Scheduler,
        radio: Radio,
        victim: Station,
        target: Station,
        make_frames: Callable[[], list[bytes]],
        strikes: int | None,
    ) -> None:
        self.first_strike_s: float | None = None
        self._scheduler = scheduler
        self._radio = radio
        self._victim = victim
        self._target = target
        self._make_frames = make_frames
        self._strikes = strikes
        self._count = count(1)
        victim.taps.append(self._strike)

    def stop(self) -> None:
        """End the attack."""
        if self._strike in self._victim.taps:
            self._victim.taps.remove(self._strike)

    def _strike(self, _: bytes, payload: bytes) -> None:
        frames = self._make_frames() if payload[0] == BEACON else []
        if not frames:
            return
        if self.first_strike_s is None:
            self.first_strike_s = self._scheduler.now_s
        delay_s = _REACTION_S
        for frame in frames:
            self._scheduler.after(delay_s, self._radio.inject, self._target, self._victim.mac, frame)
            delay_s += airtime_s(len(frame)) + _REACTION_S
        if next(self._count) == self._strikes:
            self.stop()
