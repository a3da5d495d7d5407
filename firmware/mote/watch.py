# What a monitor concludes about each assigned link, in both directions. A mote that is never given a link
# never loads this.
from binascii import unhexlify

from micropython import const

from .direction import Direction, new_figures
from .frames import ECHO_ATTACK_FRAMES, ECHO_EXPECTED, ECHO_FLAGS, ECHO_HEARD, ECHO_QUIET, ECHO_RSSI

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from .alerts import Alerts
    from .neighbor import Neighbor
    from .neighbors import Neighbors

_MAC_BYTES = const(6)
_IN = const(0)
_OUT = const(1)


def _macs_of(ids: list) -> list:
    macs = []
    for mote_id in ids:
        try:
            macs.append(unhexlify(mote_id))
        except ValueError:
            pass  # Not an ESP32's id, so nothing our radio can hear.
    return [mac for mac in macs if len(mac) == _MAC_BYTES]


class Watcher:
    def __init__(self, neighbors: "Neighbors", alerts: "Alerts", period_ms: int) -> None:
        self._neighbors, self._alerts, self._period_ms = neighbors, alerts, period_ms
        self._figures: dict = {}  # By peer; also of links given up with an alert open.

    def assign(self, ids: list) -> None:
        macs, figures, table = _macs_of(ids), self._figures, self._neighbors.table
        for mac, neighbor in self._watched():
            if mac not in macs:
                neighbor.set_watch()
        for mac in macs:
            admitted = self._neighbors.admit(mac)
            if admitted and not admitted.is_watched():
                admitted.set_watch(0)
                # An alert from before may arrive only now, and the gateway would wait for its end for ever.
                for way in (_IN, _OUT) if mac in figures else ():
                    self._direction(mac, way).withdraw()
                figures[mac] = new_figures()
        # By the table's own copy of each address, which saves another.
        self._figures = {
            mac: figures[mac]
            for mac, neighbor in table.items()
            if mac in figures
            if neighbor.is_watched() or any([self._direction(mac, way).is_alarmed() for way in (_IN, _OUT)])
        }

    def _watched(self) -> list:
        return [(mac, neighbor) for mac, neighbor in self._neighbors.table.items() if neighbor.is_watched()]

    def _direction(self, mac: bytes, way: int) -> Direction:
        return Direction(self._figures[mac], mac, way, self._alerts, self._period_ms)

    def on_echo(self, mac: bytes, neighbor: "Neighbor") -> None:
        echo, steady = neighbor.echo, self._neighbors.steady
        if neighbor.is_watched() and echo:
            outbound = self._direction(mac, _OUT)
            outbound.judge_attack(echo[ECHO_FLAGS], echo[ECHO_ATTACK_FRAMES])
            # Periods in which we were off the air ourselves are not the link's fault.
            if steady or not echo[ECHO_QUIET]:
                outbound.judge_silence(min(echo[ECHO_QUIET], steady), self._neighbors.silence_limit(neighbor))

    def on_overdue(self) -> None:
        for mac, neighbor in self._watched():
            if self._neighbors.steady and not neighbor.excused:
                self._judge_silence(self._direction(mac, _IN), neighbor)

    def _judge_silence(self, inbound: Direction, neighbor: "Neighbor") -> None:
        inbound.judge_silence(self._neighbors.silence(neighbor), self._neighbors.silence_limit(neighbor))

    def end_period(self) -> None:
        for mac, neighbor in self._watched():
            neighbor.set_watch(self._judge(mac, neighbor))

    def _judge(self, mac: bytes, neighbor: "Neighbor") -> int:
        # Returns the probes that the next period is worth.
        inbound, outbound, echo = self._direction(mac, _IN), self._direction(mac, _OUT), neighbor.echo
        inbound.judge_attack(*neighbor.attack())
        if not self._neighbors.steady:
            inbound.skip()
            outbound.skip()
            return 0
        in_doubt = neighbor.is_in_doubt()
        inbound.judge_quality(neighbor.expected, neighbor.heard, neighbor.rssi, neighbor.usual())
        probes = inbound.probes_wanted(neighbor.quiet, in_doubt)
        self._judge_silence(inbound, neighbor)
        if not echo:
            outbound.skip()
            return probes
        usual = neighbor.usual_outbound(0)
        outbound.judge_quality(echo[ECHO_EXPECTED], echo[ECHO_HEARD], echo[ECHO_RSSI], usual)
        return max(probes, outbound.probes_wanted(echo[ECHO_QUIET], in_doubt))
