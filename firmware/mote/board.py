# The only file that imports the hardware. Everything else is handed a Board, so a fake can take its place.
from micropython import const

_COLLECT_AFTER_BYTES = const(8192)
_CHIPS = ("", "S2", "S3", "C3", "C6")  # What follows "ESP32". A report names its chip by the place here.
_C6 = const(4)
_DRIVERS = "/drivers"


class Board:
    # Imported in the class, so that the type checker knows each attribute as its module.
    import gc
    import os
    import select
    import socket
    import sys
    import time

    import espnow
    import machine
    import network

    def __init__(self) -> None:
        self.open = open
        model = getattr(self.sys.implementation, "_machine", "").split("ESP32")[-1].lstrip("-")[:2]
        self.chip = _CHIPS.index(model) if model in _CHIPS else 0
        # On a C6, light sleep hangs from MicroPython 1.27 on.
        self.can_sleep = self.chip != _C6 or self.sys.implementation.version < (1, 27)
        # Collect early. Otherwise lasting objects land all over the heap, and leave no gap for a report.
        self.gc.threshold(_COLLECT_AFTER_BYTES)

    def log(self, text: str) -> None:
        print("motewatch:", text)

    def log_exception(self, error: BaseException) -> None:
        self.sys.print_exception(error)

    def free_startup_code(self) -> None:
        # Code takes heap. The linker gives each module a function that frees what only the start has needed.
        for module in self.sys.modules.values():
            (getattr(module, "free_startup_code", None) or bool)()

    def rest(self, duration_ms: int) -> None:
        (self.machine.lightsleep if self.can_sleep else self.time.sleep_ms)(duration_ms)

    def has_app(self) -> bool:
        # By looking: an ImportError from inside the user's file is an error to report, not "no app".
        names = self.os.listdir("/")
        return "app.py" in names or "app.mpy" in names

    def import_app(self) -> object:
        if _DRIVERS not in self.sys.path:
            self.sys.path.insert(0, _DRIVERS)
        return __import__("app")
