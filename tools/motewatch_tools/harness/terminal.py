"""What `motewatch sim` and `motewatch demo` share: choosing a topology, a timeline, and stopping cleanly."""

import math
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.text import Text

from motewatch.errors import InputError
from motewatch_tools.harness.topology import Topology

DEFAULT_MOTES = 30


def choose_topology(motes: int | None, path: Path | None, seed: int) -> Topology:
    """The topology of `--motes` or `--topology`; what was read goes to standard error."""
    if motes is not None and path:
        raise InputError("--motes and --topology exclude each other; give one of them")
    topology = Topology.from_file(path) if path else Topology.floor(motes or DEFAULT_MOTES, seed)
    for note in topology.notes:
        print(note, file=sys.stderr)
    return topology


def require_finite(**options: float | None) -> None:
    """Range checks on the command line let "inf" through."""
    for name, value in options.items():
        if value is not None and not math.isfinite(value):
            raise InputError(f"--{name.replace('_', '-')} must be a number, not {value}")


class Timeline:
    """Prints events to standard error, each with the seconds since the start. Text is never markup."""

    def __init__(self) -> None:
        self._console = Console(stderr=True, soft_wrap=True)
        self._start_s = time.monotonic()

    def tell(self, label: str, text: str, style: str = "cyan") -> None:
        stamp = f"{time.monotonic() - self._start_s:6.1f} s  "
        printable = "".join(letter if letter.isprintable() else "?" for letter in text)
        self._console.print(Text.assemble((stamp, "dim"), (f"{label:<11}", f"bold {style}"), printable))


class StopRequest:
    """Set by Ctrl-C, SIGTERM or a closed terminal."""

    made = False


@contextmanager
def stop_on_signal() -> Iterator[StopRequest]:
    """Turn a signal into a request, so that clean-up is not cut short. A second one ends the process."""
    request = StopRequest()
    names = ("SIGINT", "SIGTERM", "SIGHUP")
    before = {getattr(signal, name): signal.getsignal(getattr(signal, name)) for name in names}
    if before[signal.SIGHUP] == signal.SIG_IGN:  # as under nohup
        del before[signal.SIGHUP]

    def note(number: int, _: object) -> None:
        request.made = True
        signal.signal(number, signal.SIG_DFL)

    for number in before:
        signal.signal(number, note)
    try:
        yield request
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
