"""A station interface that joins one access point. Sockets are the host's own."""

import time

import hardware

STA_IF = 0
_JOIN_MS = 300
_IDLE, _CONNECTING, _GOT_IP, _NO_AP_FOUND, _HANDSHAKE_TIMEOUT = 1000, 1001, 1010, 201, 15


class WLAN:
    PM_NONE = 0
    # All instances are the one interface.
    _state = {"active": False, "attempt": None, "status": _IDLE, "channel": 1, "pm": 1}  # noqa: RUF012

    def __init__(self, interface):
        assert interface == STA_IF

    def _change(self, **changes):
        state = self._state
        state.update(changes)
        dozing = state["status"] == _GOT_IP and state["pm"] != self.PM_NONE
        on_air = state["active"] and not state["attempt"] and not dozing
        hardware.tell(b"C", bytes([state["channel"] if on_air else 0]))

    def _require_started(self):
        if not self._state["active"]:
            raise OSError("Wifi Not Started")

    def active(self, flag=None):
        if flag:
            time.sleep_ms(hardware.facts.get("radio_start_ms", 0))
        if flag is not None and flag != self._state["active"]:
            self._change(active=flag, attempt=None, status=_IDLE, channel=1)
        return self._state["active"]

    def config(self, name=None, **settings):
        if name == "mac":
            return bytes.fromhex(hardware.facts["id"])
        if name:
            self._require_started()
            return self._state[name]
        for key in settings:
            if key not in ("channel", "pm", "reconnects", "txpower"):
                raise ValueError("unknown config param")
            if key in ("channel", "txpower"):
                self._require_started()
        status = self.status()
        if status == _CONNECTING or (status == _GOT_IP and "channel" in settings):
            raise OSError("Wifi Internal State Error")
        self._change(**settings)

    def connect(self, ssid, key=None):
        self._require_started()
        if self.status() == _CONNECTING:
            raise OSError("Wifi Internal Error")
        self._change(attempt=(time.ticks_ms(), ssid, key or ""), status=_CONNECTING)

    def disconnect(self):
        self._require_started()
        self._change(attempt=None, status=_IDLE)

    def status(self, name=None):
        attempt = self._state["attempt"]
        if attempt and time.ticks_diff(time.ticks_ms(), attempt[0]) >= _JOIN_MS:
            self._finish_attempt(*attempt[1:])
        if name == "rssi":
            if self._state["status"] != _GOT_IP:
                raise OSError("Wifi Not Connected")
            return -55
        return self._state["status"]

    def _finish_attempt(self, ssid, key):
        access_point = hardware.facts["access_point"]
        if ssid != access_point["ssid"]:
            self._change(attempt=None, status=_NO_AP_FOUND, channel=11)
        elif key != access_point["password"]:
            self._change(attempt=None, status=_HANDSHAKE_TIMEOUT, channel=11)
        else:
            self._change(attempt=None, status=_GOT_IP, channel=access_point["channel"], pm=1)

    def isconnected(self):
        return self.status() == _GOT_IP
