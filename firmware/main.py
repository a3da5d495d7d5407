# No update replaces this file or mote_loader/.
from mote_loader import Loader


class Hardware:
    import os
    import time

    import machine

    open = staticmethod(open)


def start(explain: object) -> object:
    from mote.board import Board
    from mote.runner import Runner

    return Runner(Board(), explain)  # type: ignore


Loader(Hardware, start).run()
