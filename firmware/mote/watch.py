# What a monitor concludes about each assigned link, in both directions.
from array import array
from binascii import hexlify, unhexlify
from math import log

from micropython import const

from .neighbors import FEW_PROBES, FLOOD_FRAMES, MANY_PROBES

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from .alerts import Alerts
    from .neighbors import Neighbor, Neighbors

# Loss is a CUSUM test, in nats, of "as usual" against "this share of the usual gets through".
_LOSS_SHARE = 0.55
_LOSS_DOUBT = 0.45
_LOSS_STRONG_DOUBT = 2.5
# Frames of one period share their bursts, so they count as few samples, and no period decides alone.
_SAMPLES_PER_PERIOD = const(8)
_LOSS_PER_PERIOD = 4.0
# A poorer link is judged by its regular beacons alone: it would always be in doubt.
_PROBED_RATIO = 0.72
_FIRST_PERIODS = const(40)
_RSSI_SHIFT_DB = const(6)
_RSSI_PERIODS = const(6)
# A shift that has lasted this long is the link's new normal.
_NEW_NORMAL_PERIODS = const(360)
_DEAF_PERIODS = const(3)
_KINDS = ("forged", "replay", "flood", "silence", "loss", "rssi")


# A direction's figures, by their place in one array. As attributes they take five times the heap.
_OPEN = const(0)  # One bit for each of _KINDS.
_EXPECTED = const(1)  # The running counts last seen; negative: none.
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
_FIGURES = const(12)


class Direction:
    # Made for one judgement and dropped. What lasts is in the LinkWatch.
    def __init__(self, watch: "LinkWatch", name: str, watcher: "Watcher") -> None:
        self._mac, self._name, self._watcher = watch.mac, name, watcher
        self._figures = watch.inbound if name == "in" else watch.outbound

    def _set(self, kind: int, wrong: bool, expected: float, observed: float) -> None:
        bits = int(self._figures[_OPEN])
        if wrong != bool(bits >> kind & 1):
            self._figures[_OPEN] = bits ^ 1 << kind
            self._watcher.alerts.add(
                _KINDS[kind], wrong, hexlify(self._mac).decode(), self._name, expected, observed
            )

    def judge_attack(self, bits: int, frames: int) -> None:
        for kind in range(3):
            wrong = bool(bits >> kind & 1)
            self._set(kind, wrong, FLOOD_FRAMES if kind == 2 else 0, frames if wrong else 0)

    def judge_silence(self, quiet: int, limit: int, period_s: float) -> None:
        if quiet >= limit or quiet <= 0:
            self._set(3, quiet > 0, period_s, max(0, quiet) * period_s)
        if quiet >= limit:
            self.skip()

    def skip(self) -> None:
        # The next counts only set a starting point.
        self._figures[_EXPECTED] = -1

    def judge_quality(self, expected: int, heard: int, rssi: int, usual: float) -> int:
        # Takes running counts; returns the probes that the next period is worth.
        figures = self._figures
        sent, arrived = (expected - int(figures[_EXPECTED])) & 255, (heard - int(figures[_HEARD])) & 255
        if figures[_EXPECTED] >= 0 and 0 < arrived <= sent:
            self._judge_loss(sent, arrived / sent, usual)
            self._judge_rssi(rssi)
        figures[_EXPECTED], figures[_HEARD] = expected, heard
        if figures[_LOSSY] or figures[_USUAL] < _PROBED_RATIO:
            return 0
        score = figures[_SCORE]
        return MANY_PROBES if score > _LOSS_STRONG_DOUBT else FEW_PROBES * (score > _LOSS_DOUBT)

    def _judge_loss(self, sent: int, ratio: float, usual: float) -> None:
        figures = self._figures
        if not figures[_SCORE]:
            figures[_RECENT] = ratio
        if figures[_RSSI_SAMPLES] >= _FIRST_PERIODS:
            # The standard sinks only slowly, so it outlasts a fault's onset but not a run of luck.
            usual = max(usual, figures[_USUAL] - 0.002)
        usual = figures[_USUAL] = min(usual, 0.92)
        # On a middling link a stretch of bad luck looks much like a fault.
        limit = self._watcher.loss_limit + int(max(0, 0.82 - usual) * 60)
        evidence = ratio * log(_LOSS_SHARE) + (1 - ratio) * log((1 - _LOSS_SHARE * usual) / (1 - usual))
        evidence = min(_LOSS_PER_PERIOD, evidence * min(sent, _SAMPLES_PER_PERIOD))
        figures[_SCORE] = min(limit, max(0, figures[_SCORE] + evidence))
        figures[_RECENT] += (ratio - figures[_RECENT]) / 3
        figures[_LOSSY] = figures[_SCORE] >= limit or (figures[_LOSSY] > 0 and figures[_SCORE] > 0)
        self._set(4, figures[_LOSSY] > 0, round(usual, 2), round(figures[_RECENT], 2))

    def _judge_rssi(self, rssi: int) -> None:
        figures = self._figures
        if not figures[_RSSI_SAMPLES] or figures[_SHIFTED] > _NEW_NORMAL_PERIODS:
            figures[_RSSI_USUAL] = figures[_RSSI_RECENT] = rssi
            figures[_RSSI_SAMPLES] = 0
        figures[_RSSI_RECENT] += (rssi - figures[_RSSI_RECENT]) / 3
        limit_db = max(_RSSI_SHIFT_DB, 2.5 * figures[_RSSI_NOISE])
        shift_db = abs(figures[_RSSI_RECENT] - figures[_RSSI_USUAL])
        # An open alert clears only well inside the limit, or it would flap.
        if figures[_RSSI_SAMPLES] >= 8 and shift_db > (
            limit_db / 2 if figures[_SHIFTED] >= _RSSI_PERIODS else limit_db
        ):
            figures[_SHIFTED] += 1
        else:
            figures[_SHIFTED] = 0
            figures[_RSSI_SAMPLES] = min(figures[_RSSI_SAMPLES] + 1, 128)
            figures[_RSSI_NOISE] += (abs(rssi - figures[_RSSI_USUAL]) - figures[_RSSI_NOISE]) / figures[
                _RSSI_SAMPLES
            ]
            figures[_RSSI_USUAL] += (rssi - figures[_RSSI_USUAL]) / figures[_RSSI_SAMPLES]
        self._set(
            5, figures[_SHIFTED] >= _RSSI_PERIODS, round(figures[_RSSI_USUAL]), round(figures[_RSSI_RECENT])
        )


class LinkWatch:
    def __init__(self, mac: bytes) -> None:
        self.mac = mac
        self.inbound = array("f", [-(at == _EXPECTED) for at in range(_FIGURES)])
        self.outbound = self.inbound[:]
        self.probes = 0


class Watcher:
    def __init__(self, neighbors: "Neighbors", alerts: "Alerts", period_ms: int) -> None:
        self._neighbors = neighbors
        self.alerts = alerts
        self._period_s = period_ms / 1000
        self._deaf = False
        # Short periods give chance more tries a day, so they need more evidence.
        self.loss_limit = 11 if period_ms > 30_000 else 14

    def assign(self, ids: list) -> None:
        macs = []
        for mote_id in ids:
            try:
                macs.append(unhexlify(mote_id))
            except ValueError:
                pass  # Not an ESP32's id, so nothing our radio can hear.
        for mac, neighbor in self._neighbors.table.items():
            if mac not in macs:
                neighbor.watch = None
        for mac in macs:
            admitted = self._neighbors.admit(mac, True) if len(mac) == 6 else None
            if admitted and not admitted.watch:
                admitted.watch = LinkWatch(mac)

    def on_echo(self, neighbor: "Neighbor") -> None:
        if neighbor.watch and neighbor.echo:
            flags, _, _, _, quiet, _, frames = neighbor.echo
            outbound = Direction(neighbor.watch, "out", self)
            outbound.judge_attack(flags, frames)
            # Periods in which we were off the air ourselves are not the link's fault.
            if quiet <= 0 or self._neighbors.steady:
                limit = self._neighbors.silence_limit(neighbor)
                outbound.judge_silence(min(quiet, self._neighbors.steady), limit, self._period_s)

    def on_overdue(self) -> None:
        self._neighbors.overdue = True
        for neighbor in self._neighbors.table.values():
            if neighbor.watch and self._neighbors.steady and not neighbor.excused:
                self._judge_silence(neighbor, neighbor.watch)

    def _judge_silence(self, neighbor: "Neighbor", watch: LinkWatch) -> None:
        neighbors = self._neighbors
        Direction(watch, "in", self).judge_silence(
            neighbors.silence(neighbor), neighbors.silence_limit(neighbor), self._period_s
        )

    def end_period(self) -> None:
        neighbors = self._neighbors
        deaf = neighbors.isolated >= _DEAF_PERIODS
        if deaf != self._deaf:
            self._deaf = deaf
            self.alerts.add("deaf", deaf, None, None, self._period_s, neighbors.isolated * self._period_s)
        for neighbor in neighbors.table.values():
            if neighbor.watch:
                self._judge(neighbor, neighbor.watch)

    def _judge(self, neighbor: "Neighbor", watch: LinkWatch) -> None:
        neighbors, echo = self._neighbors, neighbor.echo
        inbound, outbound = Direction(watch, "in", self), Direction(watch, "out", self)
        inbound.judge_attack(neighbor.attack[0], neighbor.attack[1])
        watch.probes = 0
        if not neighbors.steady:
            inbound.skip()
            outbound.skip()
            return
        watch.probes = inbound.judge_quality(
            neighbor.expected, neighbor.heard, neighbor.rssi, neighbor.usual()
        )
        self._judge_silence(neighbor, watch)
        if echo:
            watch.probes = max(watch.probes, outbound.judge_quality(echo[1], echo[2], echo[3], echo[5] / 255))
        else:
            outbound.skip()
