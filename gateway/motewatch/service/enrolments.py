"""Notices when another process enrols or revokes, or changes the network key."""

import logging
import threading
from collections.abc import Callable

from motewatch.errors import MotewatchError
from motewatch.site import Registry, Site

log = logging.getLogger(__name__)

POLL_S = 0.25
RETRY_S = 10


class RegistryWatcher:
    """Calls `on_change` with each new registry. While the file is unreadable, the last good one holds."""

    def __init__(
        self, site: Site, on_change: Callable[[Registry], None], on_problem: Callable[[str | None], None]
    ) -> None:
        self._site = site
        self._on_change, self._on_problem = on_change, on_problem
        self._stamp = self._read_stamp()
        self.registry = site.registry()
        self.problem: str | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="enrolments", daemon=True)

    def key_of(self, mote_id: str) -> bytes | None:
        enrolment = self.registry.motes.get(mote_id)
        return enrolment.key if enrolment else None

    def start(self) -> None:
        self._apply(reread=False)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()

    def _read_stamp(self) -> tuple[int, ...]:
        try:
            both = self._site.registry_path.stat(), self._site.keys_path.stat()
        except OSError:
            return ()
        return tuple(part for status in both for part in (status.st_ino, status.st_ctime_ns, status.st_size))

    def _run(self) -> None:
        waited_s = 0.0
        while not self._stopping.wait(POLL_S):
            waited_s += POLL_S
            stamp = self._read_stamp()
            if stamp != self._stamp or (self.problem and waited_s >= RETRY_S):
                self._stamp, waited_s = stamp, 0
                self._apply(reread=True)

    def _apply(self, reread: bool) -> None:
        problem = None
        try:
            if reread:
                before, self.registry = self.registry, self._site.registry()
                _log_difference(before, self.registry)
            self._on_change(self.registry)
        except (MotewatchError, OSError) as error:
            problem = f"Changes to logins do not take effect: {error}."
        if problem != self.problem or not reread:  # At the start, an alert from the last run may be open.
            self.problem = problem
            self._on_problem(problem)


def _log_difference(before: Registry, after: Registry) -> None:
    enrolled, revoked = after.motes.keys() - before.motes.keys(), set(after.revoked) - set(before.revoked)
    for verb, mote_ids in (("enrolled", enrolled), ("revoked", revoked)):
        if mote_ids:
            log.info(
                "%s %s", verb, ", ".join(sorted(mote_ids)) if len(mote_ids) <= 5 else f"{len(mote_ids)} motes"
            )
