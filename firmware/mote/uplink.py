# Gets reports, alerts and readings to the gateway: by the mote's own MQTT connection, or else by relay.
import json
import struct
from binascii import hexlify

from micropython import const

from .battery import Battery
from .envelopes import ALERT, DATA, REPORT, pack_report
from .neighbors import NO_ROUTE
from .router import OFFLINE_COST

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from .board import Board
    from .mqtt import Mqtt
    from .node import Mote

TIME_MARK = const(255)  # Where a parcel has its count of hops.

_NAMES = {REPORT: "report", ALERT: "alert", DATA: "data"}
_RESEND_ALERT_MS = const(10_000)
# A short break in the mote's own connection is not worth a detour.
_RELAY_AFTER_MS = const(30_000)
_JOIN_POLL_MS = const(200)
_IDLE_POLL_MS = const(4_000)
_MAX_WAITING_REPORTS = const(4)
_NEIGHBORS_PER_PIECE = const(4)


class Uplink:
    def __init__(self, board: "Board", settings: dict, mote: "Mote") -> None:
        self._mote, self._settings = mote, settings
        self._battery = Battery(board, settings)
        self._interval_ms = int(settings["report_s"] * 1000)
        self._connected_at_ms = self._report_at_ms = self._ask_time_at_ms = self._times_asked = 0
        self.due_ms = 0
        mote.router.may_relay = not mote.mqtt

    def report_now(self) -> None:
        self._report_at_ms = self.due_ms = 0

    def poll(self) -> None:
        mote = self._mote
        self.due_ms = mote.clock.now_ms + _IDLE_POLL_MS
        self._poll_connection()
        connected = mote.mqtt and mote.mqtt.connected
        if connected or (mote.router.may_relay and (mote.router.parent or not mote.mqtt)):
            self._send_alerts()
            self._send_report(bool(connected))
            readings = mote.sensor.readings
            while readings and mote.router.cost < OFFLINE_COST and self._send(DATA, readings[0]):
                readings.pop(0)
        if mote.mqtt and mote.wifi and mote.wifi.joined:
            parcels = mote.relay.up.queue
            while parcels and mote.mqtt.publish("relay", parcels[0][1]):
                parcels.pop(0)
            if not mote.mqtt.due_ms:
                mote.mqtt.poll()
            self.due_ms = min(self.due_ms, mote.mqtt.due_ms)

    def _poll_connection(self) -> None:
        mote = self._mote
        wifi, mqtt, router, now_ms = mote.wifi, mote.mqtt, mote.router, mote.clock.now_ms
        if not wifi or not mqtt or mote.search.running:
            return
        was_joined, was_joining, channel = wifi.joined, wifi.joining, mote.radio.channel
        wifi.poll(router.cost < OFFLINE_COST)
        if wifi.joining or was_joining or was_joined != wifi.joined:
            mote.neighbors.deaf = True
        if channel != mote.radio.channel:
            mote.neighbors.excuse_all(mote.beacons.roaming_periods)  # The others follow in their own time.
        if wifi.joined:
            mqtt.poll()
        else:
            self.due_ms = min(self.due_ms, now_ms + _JOIN_POLL_MS if wifi.joining else wifi.due_ms)
            if not wifi.joining and not mote.radio.is_tuned():
                # The driver refuses the channel until it has left its last attempt.
                mote.radio.tune(mote.radio.channel)
                self.due_ms = now_ms + _JOIN_POLL_MS
            if was_joined:
                mqtt.close("no Wi-Fi")
                mote.beacons.answer(True)
        if mqtt.connected:
            self._connected_at_ms = now_ms
        is_root = mqtt.connected and (not mote.schedule.in_rounds or self._keep_time(mqtt))
        own_cost = 0 if is_root else NO_ROUTE if router.own_cost == NO_ROUTE else OFFLINE_COST
        may_relay = now_ms - self._connected_at_ms > _RELAY_AFTER_MS
        if (own_cost, may_relay) != (router.own_cost, router.may_relay):
            router.own_cost, router.may_relay = own_cost, may_relay
            router.choose()
            self._report_at_ms = now_ms + _JOIN_POLL_MS  # After the backlog, which needs the heap first.
            for entry in mote.alerts.queue:
                entry[2] = 0

    def _keep_time(self, mqtt: "Mqtt") -> bool:
        # Asks the gateway for the schedule. False until it is known: motes would only have to unlearn ours.
        schedule, now_ms = self._mote.schedule, self._mote.clock.now_ms
        if now_ms >= self._ask_time_at_ms:
            position_ms = schedule.position_ms()
            if mqtt.publish("relay", struct.pack(">BII", TIME_MARK, schedule.period_ms, position_ms)):
                self._ask_time_at_ms = now_ms + (
                    schedule.period_ms * 3 // 5 if schedule.syncs else _IDLE_POLL_MS
                )
                self._times_asked += 1
        return schedule.syncs > 0 or self._times_asked > 3

    def _send(self, kind: int, *pieces: bytes) -> bool:
        mote = self._mote
        if mote.mqtt and mote.mqtt.connected:
            return mote.mqtt.publish(_NAMES[kind], *pieces)
        if not mote.relay.originate(mote.envelopes.seal(kind, pieces[0])):
            return False
        mote.envelopes.seq += 1
        return True

    def _send_alerts(self) -> None:
        mote = self._mote
        now_ms, schedule, parent = mote.clock.now_ms, mote.schedule, mote.router.parent
        if mote.router.cost >= OFFLINE_COST:
            return
        for entry in mote.alerts.queue:
            if now_ms >= entry[2]:
                if not self._send(ALERT, entry[1]):
                    return
                entry[3] += 1
                # Repeats slow down, or a backlog in the relays would feed itself.
                rounds = min(3 * entry[3], 12) if parent and schedule.in_rounds else 0
                entry[2] = now_ms + (rounds * schedule.period_ms or _RESEND_ALERT_MS)
                if parent and not entry[3] % 3:
                    mote.router.blame_parent(60)  # It may be dropping what it takes.
            self.due_ms = min(self.due_ms, entry[2])

    def _send_report(self, is_direct: bool) -> None:
        mote = self._mote
        now_ms, round_ms = (
            mote.clock.now_ms,
            mote.schedule.period_ms * (mote.schedule.in_rounds and not is_direct),
        )
        if not mote.knows_neighbors:
            return  # An early report would take all its links out of the plan.
        if now_ms >= self._report_at_ms:
            # Every other round, which halves the load near the uplinks. It falls due while the mote sleeps.
            interval_ms = 2 * round_ms or self._interval_ms
            self._report_at_ms = now_ms + interval_ms - round_ms // 2
            mote.report_seq += 1
            has_way = mote.router.cost < OFFLINE_COST or len(mote.relay.up.queue) < _MAX_WAITING_REPORTS
            if has_way and not self._send(REPORT, *self._encode_report(is_direct, interval_ms)) and is_direct:
                mote.report_seq -= 1
                self._report_at_ms = now_ms + _JOIN_POLL_MS
        self.due_ms = min(self.due_ms, self._report_at_ms)

    def _encode_report(self, is_direct: bool, interval_ms: int) -> list:
        mote = self._mote
        millivolts, percent = self._battery.read()
        parent, neighbors = mote.router.parent, mote.neighbors.listing()
        report = {
            "v": 1,
            "boot": mote.boot,
            "seq": mote.report_seq,
            "interval_s": interval_ms / 1000,
            "battery_pct": percent,
            "battery_mv": millivolts,
            "mains": bool(self._settings["mains"]),
            "epoch": mote.assignment.epoch,
            "channel": mote.radio.channel,
            "power": self._settings["power"],
            "sleeps": mote.sleeps,
            "uplink": is_direct,
            "parent": hexlify(parent).decode() if parent else None,
            "rx_dropped": max(0, mote.radio.dropped),
            "lost": mote.alerts.dropped + mote.sensor.dropped + mote.relay.dropped,
        }
        if not is_direct:
            # Without the faint ones, a report mostly fits one frame.
            return [pack_report(report, [row for row in neighbors if row[0] >= 0.25])]
        # As text, in pieces: a dict for each neighbour would take several times the memory.
        pieces = [json.dumps(report)[:-1] + ',"neighbors":[']
        for at in range(len(neighbors)):
            pdr, mac, rssi = neighbors.pop(0)  # Frees each row as its text is made.
            if not at % _NEIGHBORS_PER_PIECE:
                pieces.append("")
            row = '{"id":"%s","pdr":%.2f,"rssi":%d}' % (hexlify(mac).decode(), pdr, rssi)
            pieces[-1] += "," + row if at else row
        pieces[-1] += "]}"
        return [piece.encode() for piece in pieces]
