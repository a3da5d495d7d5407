"""The fake counterpart of the firmware's `Board`. Each boot gets a new one."""

import traceback
from types import ModuleType, SimpleNamespace
from typing import Any

from motewatch.chips import CHIP_NAMES
from motewatch_tools.harness.board.app_calls import watched
from motewatch_tools.harness.board.clock import Time
from motewatch_tools.harness.board.device import Device
from motewatch_tools.harness.board.espnow import EspNow, EspNowModule
from motewatch_tools.harness.board.machine import Machine
from motewatch_tools.harness.board.network import Network, Wlan
from motewatch_tools.harness.board.sockets import Select, SocketModule
from motewatch_tools.harness.board.storage import Os, open_file
from motewatch_tools.harness.loader import App
from motewatch_tools.harness.sensors.dht22 import dht_module
from motewatch_tools.harness.sensors.one_wire import one_wire_modules
from motewatch_tools.harness.stdlib import MODULES

_HARDWARE_MODULES = ("espnow", "network", "machine", "time", "socket", "select", "os", "gc")


class FakeBoard:
    """MicroPython's hardware modules as attributes, plus files, logging and the user's app."""

    def __init__(self, device: Device) -> None:
        wlan = Wlan(device)
        self.time = Time(device)
        radio = EspNow(device, wlan, self.time)
        self.network = Network(wlan)
        self.espnow = EspNowModule(device, radio)
        self.machine = Machine(device, wlan, self.time)
        self.socket = SocketModule(device, wlan)
        self.select = Select(device)
        self.os = Os(device)
        self.gc = SimpleNamespace(collect=lambda: None, mem_free=radio.free_heap_bytes)
        self.log = device.log
        self.chip = CHIP_NAMES.index(device.hardware.chip)
        self.can_sleep = True
        self._device = device

    def open(self, path: str, mode: str = "r") -> Any:
        return open_file(self._device, path, mode)

    def log_exception(self, error: BaseException) -> None:
        self.log("".join(traceback.format_exception(error)).rstrip())

    def free_startup_code(self) -> None:
        """All fake boards share one copy of the code, so it stays."""

    def rest(self, duration_ms: int) -> None:
        self.machine.lightsleep(duration_ms)

    def has_app(self) -> bool:
        return "/app.py" in self._device.files

    def import_app(self) -> ModuleType | None:
        if not self.has_app():
            return None
        modules = self.app_modules()
        app = App(self._device.files, modules, {"open": self.open, "print": self._print}).module("app")
        if read := vars(app).get("read"):
            vars(app)["read"] = watched(read, self._device)
        return app

    def app_modules(self) -> dict[str, Any]:
        """What an app can import of the board, with MicroPython's built-in drivers."""
        drivers = one_wire_modules(self._device) | {"dht": dht_module(self._device)}
        old_names = {"utime": self.time, "ustruct": MODULES["struct"]}
        return {name: getattr(self, name) for name in _HARDWARE_MODULES} | drivers | old_names

    def _print(self, *values: object, **_: object) -> None:
        self.log(" ".join(map(str, values)))
