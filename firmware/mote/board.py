# The only file that imports the hardware. Everything else is handed a Board, so a fake can take its place.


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
        # Collect early. Otherwise lasting objects land all over the heap, and leave no gap for a report.
        self.gc.threshold(8192)

    def log(self, text: str) -> None:
        print("motewatch:", text)

    def log_exception(self, error: BaseException) -> None:
        self.sys.print_exception(error)

    def import_app(self) -> object:
        # Look first: an ImportError from inside the user's file is an error to report, not "no app".
        names = self.os.listdir("/")
        return __import__("app") if "app.py" in names or "app.mpy" in names else None
