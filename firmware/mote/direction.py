# The tests on one direction of a watched link: attacks, silence, loss and signal strength.
from array import array
from binascii import hexlify
from math import log

from micropython import const

from .alerts import FLOOD, FORGERY, LOSS, REPLAY, RSSI, SILENCE, Alerts
from .frames import FLOODED, FORGED, REPLAYED
from .neighbor import BYTE_MASK, FEW_PROBES, FLOOD_FRAMES, MANY_PROBES

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from typing import Any

_WAY_NAMES = ("in", "out")
_KINDS = (FORGERY, REPLAY, FLOOD, SILENCE, LOSS, RSSI)

# Loss is a CUSUM test, in nats, of "as usual" against "this share of the usual gets through".
_LOSS_SHARE = 0.55
_LOSS_DOUBT = 0.45
_LOSS_STRONG_DOUBT = 2.0
_MIDDLING_STRONG_DOUBT = 2.5  # On such a link, two misses in a row are common.
# Frames of one period share their bursts, so they count as few samples, and no period decides alone.
_SAMPLES_PER_PERIOD = const(8)
_LOSS_PER_PERIOD = 4.0
_MAX_SPANNED_ROUNDS = const(2)  # Counts that come late speak for so many.
# Short periods give chance more tries a day, so they need more evidence.
_SHORT_PERIOD_MS = const(30_000)
_LOSS_LIMIT = const(11)
_SHORT_PERIOD_LOSS_LIMIT = const(14)
# On a middling link a stretch of bad luck looks much like a fault: the limit rises by so much for each 1.0.
_MIDDLING_RATIO = 0.82
_MIDDLING_EVIDENCE = const(60)
# A poorer link is judged by its regular beacons alone: it would always be in doubt.
_PROBED_RATIO = 0.72
_HIGHEST_STANDARD = 0.92
# After these periods the standard sinks only slowly, so it outlasts a fault's onset but not a run of luck.
_FIRST_PERIODS = const(40)
_SINKING_PER_PERIOD = 0.001
_RECENT_PERIODS = const(3)

_RSSI_SHIFT_DB = const(6)
_RSSI_NOISE_FACTOR = 2.5
_RSSI_PERIODS = const(6)
_RSSI_LEAST_SAMPLES = const(8)
_RSSI_MAX_SAMPLES = const(128)
# A shift that has lasted this long is the link's new normal.
_NEW_NORMAL_PERIODS = const(360)

# A direction's figures, by their place in one array. As attributes they take five times the heap.
_OPEN = const(0)  # One bit for each of _KINDS.
_EXPECTED = const(1)  # The running counts last seen, or _NO_COUNT.
_HEARD = const(2)
_USUAL = const(3)
_RECENT = const(4)
_SCORE = const(5)
_LOSSY = const(6)
_RSSI_USUAL = const(7)
_RSSI_RECENT = const(8)
_RSSI_NOISE = const(9)
_RSSI_SAMPLES = const(10)
_SHIFTED = const(11)
_PERIODS = const(12)  # That the counts to come will span.
_FIGURES = const(13)
_NO_COUNT = const(-1)


def new_figures() -> array:
    # Of both directions of a link.
    return array("f", [_NO_COUNT if at == _EXPECTED else 0 for at in range(_FIGURES)] * 2)


def _evidence_of(ratio: float, usual: float) -> float:
    # For loss, from one sample.
    return ratio * log(_LOSS_SHARE) + (1 - ratio) * log((1 - _LOSS_SHARE * usual) / (1 - usual))


class Direction:
    # Made for one judgement and dropped. What lasts is in the figures.
    def __init__(self, figures: array, mac: bytes, way: int, alerts: Alerts, period_ms: int) -> None:
        self._figures: Any = memoryview(figures)[way * _FIGURES :]
        self._mac, self._way = mac, way
        self._alerts, self._period_ms = alerts, period_ms

    def _set(self, kind: str, wrong: bool, expected: float, observed: float) -> None:
        open_bits, bit = int(self._figures[_OPEN]), 1 << _KINDS.index(kind)
        if wrong != bool(open_bits & bit):
            self._figures[_OPEN] = open_bits ^ bit
            self._alerts.add(
                kind, wrong, hexlify(self._mac).decode(), _WAY_NAMES[self._way], expected, observed
            )

    def is_alarmed(self) -> bool:
        return self._figures[_OPEN] > 0

    def withdraw(self) -> None:
        for kind in _KINDS:
            self._set(kind, False, 0, 0)

    def judge_attack(self, flags: int, frames: int) -> None:
        if flags & (FORGED | REPLAYED | FLOODED) or self._figures[_OPEN]:
            for kind, flag, allowed in (
                (FORGERY, FORGED, 0),
                (REPLAY, REPLAYED, 0),
                (FLOOD, FLOODED, FLOOD_FRAMES),
            ):
                self._set(kind, bool(flags & flag), allowed, frames if flags & flag else 0)

    def judge_silence(self, quiet: int, limit: int) -> None:
        if quiet >= limit or quiet <= 0:
            period_s = self._period_ms / 1000
            self._set(SILENCE, quiet > 0, period_s, max(0, quiet) * period_s)
        if quiet >= limit:
            self.skip()

    def skip(self) -> None:
        # The next counts only set a starting point.
        self._figures[_EXPECTED] = _NO_COUNT

    def judge_quality(self, expected: int, heard: int, rssi: int, usual: float) -> None:
        # Takes running counts.
        figures = self._figures
        sent = (expected - int(figures[_EXPECTED])) & BYTE_MASK
        arrived = (heard - int(figures[_HEARD])) & BYTE_MASK
        figures[_PERIODS] += 1
        if figures[_EXPECTED] != _NO_COUNT and 0 < arrived <= sent:
            self._judge_loss(sent, arrived / sent, usual)
            self._judge_rssi(rssi)
        figures[_PERIODS] *= figures[_EXPECTED] != _NO_COUNT and not arrived
        figures[_EXPECTED], figures[_HEARD] = expected, heard

    def probes_wanted(self, quiet: int, is_in_doubt: bool) -> int:
        # In the next period.
        figures = self._figures
        score = figures[_SCORE]
        if figures[_LOSSY] or figures[_USUAL] < _PROBED_RATIO:
            return 0
        strong = _LOSS_STRONG_DOUBT if figures[_USUAL] > _MIDDLING_RATIO else _MIDDLING_STRONG_DOUBT
        if self._period_ms > _SHORT_PERIOD_MS:
            # Rounds are long, so a strong doubt is seen through, and a miss weighs before the counts show it.
            score += strong * (is_in_doubt and score > _LOSS_DOUBT)
            score += quiet * _evidence_of(0, figures[_USUAL])
        return MANY_PROBES if score > strong else FEW_PROBES * (figures[_SCORE] > _LOSS_DOUBT)

    def _judge_loss(self, sent: int, ratio: float, usual: float) -> None:
        figures = self._figures
        if not figures[_SCORE]:
            figures[_RECENT] = ratio
        if figures[_RSSI_SAMPLES] >= _FIRST_PERIODS:
            usual = max(usual, figures[_USUAL] - _SINKING_PER_PERIOD)
        usual = figures[_USUAL] = min(usual, _HIGHEST_STANDARD)
        limit = _LOSS_LIMIT if self._period_ms > _SHORT_PERIOD_MS else _SHORT_PERIOD_LOSS_LIMIT
        limit += int(max(0, _MIDDLING_RATIO - usual) * _MIDDLING_EVIDENCE)
        evidence = _evidence_of(ratio, usual)
        periods = min(figures[_PERIODS], _MAX_SPANNED_ROUNDS) if self._period_ms > _SHORT_PERIOD_MS else 1
        evidence = min(periods * _LOSS_PER_PERIOD, evidence * min(sent, periods * _SAMPLES_PER_PERIOD))
        figures[_SCORE] = min(limit, max(0, figures[_SCORE] + evidence))
        figures[_RECENT] += (ratio - figures[_RECENT]) / _RECENT_PERIODS
        figures[_LOSSY] = figures[_SCORE] >= limit or (figures[_LOSSY] > 0 and figures[_SCORE] > 0)
        self._set(LOSS, figures[_LOSSY] > 0, round(usual, 2), round(figures[_RECENT], 2))

    def _judge_rssi(self, rssi: int) -> None:
        figures = self._figures
        if not figures[_RSSI_SAMPLES] or figures[_SHIFTED] > _NEW_NORMAL_PERIODS:
            figures[_RSSI_USUAL] = figures[_RSSI_RECENT] = rssi
            figures[_RSSI_SAMPLES] = 0
        figures[_RSSI_RECENT] += (rssi - figures[_RSSI_RECENT]) / _RECENT_PERIODS
        limit_db = max(_RSSI_SHIFT_DB, _RSSI_NOISE_FACTOR * figures[_RSSI_NOISE])
        if figures[_SHIFTED] >= _RSSI_PERIODS:
            limit_db /= 2  # An open alert clears only well inside the limit, or it would flap.
        shift_db = abs(figures[_RSSI_RECENT] - figures[_RSSI_USUAL])
        if figures[_RSSI_SAMPLES] >= _RSSI_LEAST_SAMPLES and shift_db > limit_db:
            figures[_SHIFTED] += 1
        else:
            figures[_SHIFTED] = 0
            samples = figures[_RSSI_SAMPLES] = min(figures[_RSSI_SAMPLES] + 1, _RSSI_MAX_SAMPLES)
            figures[_RSSI_NOISE] += (abs(rssi - figures[_RSSI_USUAL]) - figures[_RSSI_NOISE]) / samples
            figures[_RSSI_USUAL] += (rssi - figures[_RSSI_USUAL]) / samples
        is_shifted = figures[_SHIFTED] >= _RSSI_PERIODS
        self._set(RSSI, is_shifted, round(figures[_RSSI_USUAL]), round(figures[_RSSI_RECENT]))
