# What a monitor concludes about each assigned link, in both directions.
from binascii import hexlify, unhexlify
from math import log

from micropython import const

from mote.neighbors import FEW_PROBES, FLOOD_FRAMES, MANY_PROBES

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from mote.alerts import Alerts
    from mote.neighbors import Neighbor, Neighbors

# Loss is a CUSUM test, in nats, of "as usual" against "this share of the usual gets through".
_LOSS_SHARE = 0.62
_LOSS_DOUBT = 0.45
_LOSS_STRONG_DOUBT = 2.2
_LOSS_ALERT = 11.0
# Frames of one period share their bursts, so they count as few samples, and no period decides alone.
_SAMPLES_PER_PERIOD = const(8)
_LOSS_PER_PERIOD = 4.0
_RSSI_SHIFT_DB = const(6)
_RSSI_PERIODS = const(6)
# A change that has lasted this long is the link's new normal.
_SETTLE_PERIODS = const(360)
_DEAF_PERIODS = const(3)
_KINDS = ("forged", "replay", "flood", "silence", "loss", "rssi")


class Direction:
    def __init__(self, peer: str, name: str, alerts: "Alerts") -> None:
        self._peer, self._name, self._alerts = peer, name, alerts
        self._open = 0  # One bit for each of _KINDS.
        self._counts: tuple | None = None
        self._usual = self._score = self._recent = 0.0
        self._rssi_usual = self._rssi_recent = self._rssi_noise = 0.0
        self._rssi_samples = self._shifted = self._lossy = 0

    def _set(self, kind: int, wrong: bool, expected: float, observed: float) -> None:
        if wrong != bool(self._open >> kind & 1):
            self._open ^= 1 << kind
            self._alerts.add(_KINDS[kind], wrong, self._peer, self._name, expected, observed)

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
        self._counts = None

    def judge_quality(self, expected: int, heard: int, rssi: int, usual: float) -> int:
        # Takes running counts; returns the probes that the next period is worth.
        before, self._counts = self._counts, (expected, heard)
        if before:
            sent, arrived = (expected - before[0]) & 255, (heard - before[1]) & 255
            if 0 < arrived <= sent:
                self._judge_loss(sent, arrived / sent, usual)
                self._judge_rssi(rssi)
        if self._lossy:
            return 0
        return MANY_PROBES if self._score > _LOSS_STRONG_DOUBT else FEW_PROBES * (self._score > _LOSS_DOUBT)

    def _judge_loss(self, sent: int, ratio: float, usual: float) -> None:
        if self._lossy > _SETTLE_PERIODS:
            self._usual = self._score = 0.0
        if not self._score:
            # The standard sinks only slowly, or a lucky period would let it follow the fault.
            self._usual, self._recent = min(max(usual, self._usual - 0.002), 0.92), ratio
        usual = self._usual
        evidence = ratio * log(_LOSS_SHARE) + (1 - ratio) * log((1 - _LOSS_SHARE * usual) / (1 - usual))
        evidence = min(_LOSS_PER_PERIOD, evidence * min(sent, _SAMPLES_PER_PERIOD))
        self._score = min(_LOSS_ALERT, max(0, self._score + evidence))
        self._recent += (ratio - self._recent) / 3
        if self._score >= _LOSS_ALERT or (self._lossy and self._score):
            self._lossy += 1
        else:
            self._lossy = 0
        self._set(4, self._lossy > 0, round(usual, 2), round(self._recent, 2))

    def _judge_rssi(self, rssi: int) -> None:
        if not self._rssi_samples or self._shifted > _SETTLE_PERIODS:
            self._rssi_usual = self._rssi_recent = rssi
            self._rssi_samples = 0
        self._rssi_recent += (rssi - self._rssi_recent) / 3
        limit_db = max(_RSSI_SHIFT_DB, 2.5 * self._rssi_noise)
        shift_db = abs(self._rssi_recent - self._rssi_usual)
        # An open alert clears only well inside the limit, or it would flap.
        if self._rssi_samples >= 8 and shift_db > (
            limit_db / 2 if self._shifted >= _RSSI_PERIODS else limit_db
        ):
            self._shifted += 1
        else:
            self._shifted = 0
            self._rssi_samples = min(self._rssi_samples + 1, 128)
            self._rssi_noise += (abs(rssi - self._rssi_usual) - self._rssi_noise) / self._rssi_samples
            self._rssi_usual += (rssi - self._rssi_usual) / self._rssi_samples
        self._set(5, self._shifted >= _RSSI_PERIODS, round(self._rssi_usual), round(self._rssi_recent))


class LinkWatch:
    def __init__(self, mac: bytes, alerts: "Alerts") -> None:
        peer = hexlify(mac).decode()
        self.inbound = Direction(peer, "in", alerts)
        self.outbound = Direction(peer, "out", alerts)
        self.probes = 0


class Watcher:
    def __init__(self, neighbors: "Neighbors", alerts: "Alerts", period_ms: int) -> None:
        self._neighbors = neighbors
        self._alerts = alerts
        self._period_s = period_ms / 1000
        self._deaf = False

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
                admitted.watch = LinkWatch(mac, self._alerts)

    def on_echo(self, neighbor: "Neighbor") -> None:
        if neighbor.watch and neighbor.echo:
            flags, _, _, _, quiet, _, frames = neighbor.echo
            outbound = neighbor.watch.outbound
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
        watch.inbound.judge_silence(
            neighbors.silence(neighbor), neighbors.silence_limit(neighbor), self._period_s
        )

    def end_period(self) -> None:
        neighbors = self._neighbors
        deaf = neighbors.isolated >= _DEAF_PERIODS
        if deaf != self._deaf:
            self._deaf = deaf
            self._alerts.add("deaf", deaf, None, None, self._period_s, neighbors.isolated * self._period_s)
        for neighbor in neighbors.table.values():
            if neighbor.watch:
                self._judge(neighbor, neighbor.watch)

    def _judge(self, neighbor: "Neighbor", watch: LinkWatch) -> None:
        neighbors, inbound, echo = self._neighbors, watch.inbound, neighbor.echo
        inbound.judge_attack(neighbor.attack[0], neighbor.attack[1])
        watch.probes = 0
        if not neighbors.steady:
            inbound.skip()
            watch.outbound.skip()
            return
        watch.probes = inbound.judge_quality(
            neighbor.expected, neighbor.heard, neighbor.rssi, neighbor.usual()
        )
        self._judge_silence(neighbor, watch)
        if echo:
            watch.probes = max(
                watch.probes, watch.outbound.judge_quality(echo[1], echo[2], echo[3], echo[5] / 255)
            )
        else:
            watch.outbound.skip()
