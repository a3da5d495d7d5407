"""Run a gateway as a process's whole purpose: signals, and systemd's readiness and watchdog."""

import contextlib
import gc
import logging
import os
import select
import signal
import socket
import sys

from motewatch import __version__
from motewatch.service.gateway import Gateway
from motewatch.site import Site
from motewatch.updates.supply import CodeSource

log = logging.getLogger(__name__)

_HEARTBEAT_S = 5


def run_until_signalled(site: Site, code_of: CodeSource | None = None) -> None:
    """Serve until SIGTERM or SIGINT, then save and stop. A second such signal ends the process at once."""
    signalled = _catch_signals()
    # While the loop computes, paho's thread waits this long after each of its many system calls.
    sys.setswitchinterval(0.001)
    log.info("motewatch %s on %s", __version__, site.directory)
    with Gateway(site, code_of=code_of) as gateway:
        gc.freeze()  # Full collections would otherwise walk all imported modules, and delay repairs.
        if not site.enrolments() and not site.settings.broker.url:
            log.info("no mote is enrolled yet; add one with `motewatch flash` or `motewatch enrol`")
        _tell_systemd("READY=1")
        while not select.select([signalled], [], [], _HEARTBEAT_S)[0]:
            if not gateway.stalled:
                _tell_systemd("WATCHDOG=1")
        log.info("stopping")
        _tell_systemd("STOPPING=1")


def _catch_signals() -> int:
    """Returns a descriptor that becomes readable at the first signal. A handler may take no lock."""
    readable, writable = os.pipe()

    def handle(*_: object) -> None:
        os.write(writable, b".")
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, signal.SIG_DFL)

    signal.signal(signal.SIGTERM, handle)
    signal.signal(signal.SIGINT, handle)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As under nohup.
        signal.signal(signal.SIGHUP, handle)
    return readable


def _tell_systemd(state: str) -> None:
    if path := os.environ.get("NOTIFY_SOCKET"):
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notifier:
            notifier.sendto(state.encode(), socket.MSG_DONTWAIT, "\0" + path[1:] if path[0] == "@" else path)
