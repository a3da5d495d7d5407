"""The `network` module: one station interface that shares its radio and channel with ESP-NOW."""

from collections.abc import Callable
from typing import Any

from motewatch_tools.harness.battery import Use
from motewatch_tools.harness.board.device import Device

JOIN_S = 1.5
FAILED_JOIN_S = 2.4
BEACON_TIMEOUT_S = 6.0
_LAST_SCANNED_CHANNEL = 13


class Network:
    STA_IF, AP_IF = 0, 1
    STAT_IDLE, STAT_CONNECTING, STAT_GOT_IP = 1000, 1001, 1010
    STAT_BEACON_TIMEOUT, STAT_NO_AP_FOUND, STAT_WRONG_PASSWORD = 200, 201, 202
    STAT_CONNECT_FAIL, STAT_HANDSHAKE_TIMEOUT = 203, 204

    def __init__(self, wlan: "Wlan") -> None:
        def station_interface(interface: int = 0) -> Wlan:
            if interface != self.STA_IF:
                raise ValueError("the fake board has only a station interface")
            return wlan

        vars(station_interface).update(PM_NONE=Wlan.PM_NONE, PM_PERFORMANCE=Wlan.PM_PERFORMANCE)
        self.WLAN = station_interface


class Wlan:
    PM_NONE, PM_PERFORMANCE, PM_POWERSAVE = 0, 1, 2

    def __init__(self, device: Device) -> None:
        self.reachable = False  # joined, and the access point is really there
        self.on_unreachable: Callable[[], None] = lambda: None
        self.join_attempts = 0
        self._device = device
        self._active = self._joining = self._joined = False
        self._settings: dict[str, Any] = {"channel": 1, "pm": 1, "reconnects": -1, "txpower": 20.0}
        self._credentials: tuple[str, str | None] = ("", None)
        self._failure = self._retries = self._attempt = 0

    def active(self, wanted: bool | None = None, /) -> bool:
        if wanted and not self._active:
            self._device.draw(self._device.hardware.listening_ma, Use.RADIO_START)
            self._device.block(self._device.hardware.radio_start_ms / 1000)
            self._device.load_supply("start")
            self._active = True
            self._settings["channel"] = 1
            self._apply()
        elif wanted is not None and not wanted and self._active:
            self._active = False
            self._leave()
            self._device.station.switch_off(self._device.now_s)
        return self._active

    def config(self, name: str | None = None, /, **changes: Any) -> Any:
        if name == "mac":
            return self._device.station.mac
        for key in changes if name is None else (name, *changes):
            if key not in self._settings:
                raise ValueError("unknown config param")
            if key in ("channel", "txpower"):
                self._require_started()
        if name is not None:
            return self._settings[name]
        channel = changes.get("channel")
        if channel is not None and not 1 <= channel <= 13:
            raise RuntimeError("Wifi Unknown Error 0x0102")
        if channel and (self._joining or (self._joined and channel != self._settings["channel"])):
            raise OSError("Wifi Internal Error")
        self._settings.update(changes)
        return self._apply()

    def connect(self, ssid: str, key: str | None = None, /, *, bssid: bytes | None = None) -> None:
        self._require_started()
        if self._joining:
            raise OSError("Wifi Internal Error")
        self._credentials = (ssid, key)
        self._retries = 0
        self._start_attempt()

    def disconnect(self) -> None:
        self._require_started()
        self._leave()

    def isconnected(self) -> bool:
        return self._joined

    def status(self, name: str | None = None, /) -> int:
        if name == "rssi":
            if not self._joined:
                raise OSError("Wifi Not Connected")
            return -55
        if self._joined:
            return Network.STAT_GOT_IP
        return self._failure or (Network.STAT_CONNECTING if self._joining else Network.STAT_IDLE)

    def ifconfig(self) -> tuple[str, str, str, str]:
        return ("192.0.2.100" if self._joined else "0.0.0.0", "255.255.255.0", "192.0.2.1", "192.0.2.1")

    def _require_started(self) -> None:
        if not self._active:
            raise OSError("Wifi Not Started")

    def _apply(self) -> None:
        device = self._device
        on_channel = self._active and not self._joining
        device.station.tune(self._settings["channel"] if on_channel else 0, device.present_s())
        device.station.modem_sleep = self._joined and self._settings["pm"] != self.PM_NONE
        if self._active and not device.station.modem_sleep:
            device.draw(device.hardware.listening_ma, Use.LISTENING)
        else:
            device.draw(device.hardware.awake_ma, Use.PROCESSOR)

    def _leave(self) -> None:
        if self._joining:
            self._settings["channel"] = _LAST_SCANNED_CHANNEL
        self._attempt += 1
        self._joining = self._joined = False
        self._device.access_point.release(self._device.station.mac)
        self._lose_path()
        self._apply()

    def _lose_path(self) -> None:
        self.reachable = False
        self.on_unreachable()

    def _later(self, delay_s: float, step: Callable[..., None], *arguments: Any) -> None:
        attempt = self._attempt

        def unless_overtaken() -> None:
            if attempt == self._attempt:
                step(*arguments)

        self._device.scheduler.at(self._device.present_s() + delay_s, unless_overtaken)

    def _start_attempt(self) -> None:
        self._leave()
        self.join_attempts += 1
        self._joining = True
        self._apply()
        self._later(JOIN_S, self._associate)

    def _associate(self) -> None:
        access_point = self._device.access_point
        refusal = access_point.admit(self._device.station.mac, *self._credentials, self._on_vanished)
        if refusal:
            self._later(FAILED_JOIN_S - JOIN_S, self._fail, refusal)
            return
        self._joining, self._joined, self.reachable = False, True, True
        self._failure = self._retries = 0
        self._settings.update(channel=access_point.channel, pm=self.PM_PERFORMANCE)
        self._apply()

    def _on_vanished(self) -> None:
        self._lose_path()
        self._later(BEACON_TIMEOUT_S, self._fail, Network.STAT_BEACON_TIMEOUT)

    def _fail(self, reason: int) -> None:
        self._failure = reason
        if self._retries == self._settings["reconnects"]:
            self._leave()
        else:
            self._retries += 1
            self._start_attempt()
