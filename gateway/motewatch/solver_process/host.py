"""Starts the solver process, hands it jobs, cancels them, and replaces it when it dies or will not stop."""

import logging
import math
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any

from motewatch import tether

log = logging.getLogger(__name__)

CANCEL_GRACE_S = 15
WORKER_MODULE = "motewatch.solver_process.worker"
_POLL_S = 0.05


class _Hung(Exception):
    pass


class SolverProcess:
    """Runs one job at a time; a new job cancels the one before. No method waits for the process.

    `on_result(job_id, result)` and `on_done(job_id, error)` run on this object's thread.
    """

    def __init__(
        self,
        methods: Sequence[str],
        on_result: Callable[[int, Any], None],
        on_done: Callable[[int, str | None], None],
        cancel_grace_s: float = CANCEL_GRACE_S,
    ) -> None:
        self.restarts = 0
        self._methods = methods
        self._on_result, self._on_done = on_result, on_done
        self._cancel_grace_s = cancel_grace_s
        self._wanted: Any = None
        self._process: subprocess.Popen | None = None
        self._stopping = False
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._run, name="solver", daemon=True)

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    def start(self) -> None:
        """Start the process now, so that it compiles while the motes join."""
        self._thread.start()

    def stop(self) -> None:
        with self._changed:
            self._stopping = True
            self._changed.notify()
            if self._process:
                self._process.kill()
        if self._thread.is_alive():
            self._thread.join()

    def submit(self, job: Any) -> None:
        with self._changed:
            self._wanted = job
            self._changed.notify()

    def cancel(self, job_id: int) -> None:
        with self._changed:
            if self._wanted is not None and self._wanted.id == job_id:
                self._wanted = None

    def _run(self) -> None:
        while True:
            error = self._run_process()
            if self._stopping:
                return
            log.warning("%s; the plan stays in force, and the next search gets a new process", error)
            self.restarts += 1
            if (job := self._wanted) is not None:
                self._finish(job, error)
            # Not before there is work: the core spaces its retries, so a crash loop stays slow.
            with self._changed:
                self._changed.wait_for(lambda: self._stopping or self._wanted is not None)

    def _run_process(self) -> str:
        """Serve jobs with one process until it ends, and say why it did."""
        try:
            worker, process = self._spawn()
        except OSError as error:
            return f"the solver process cannot start: {error.strerror}"
        try:
            self._serve(worker)
            return "the solver process was stopped"
        except (EOFError, OSError):
            tether.end(process, grace_s=1)
            return f"the solver process ended with code {process.returncode}"
        except _Hung:
            return "the solver process did not answer and was killed"
        except Exception as error:
            log.exception("cannot talk to the solver process")
            return f"the solver process failed: {error}"
        finally:
            tether.end(process)
            worker.close()

    def _spawn(self) -> tuple[Connection, subprocess.Popen]:
        ours, theirs = Pipe()
        with theirs, self._changed:
            self._process = tether.spawn(
                [sys.executable, "-P", "-m", WORKER_MODULE, str(theirs.fileno()), *self._methods],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            )
            if self._stopping:
                self._process.kill()
            return ours, self._process

    def _serve(self, worker: Connection) -> None:
        worker.recv()
        log.debug("the solver process is ready")
        while not self._stopping:
            with self._changed:
                job = self._changed.wait_for(lambda: self._wanted, timeout=0.5)
            if job is not None:
                self._run_job(worker, job)
            elif worker.poll():
                worker.recv()  # An idle worker says nothing, so this raises for its end.

    def _run_job(self, worker: Connection, job: Any) -> None:
        worker.send(("job", job))
        deadline_s, cancelled = math.inf, False
        while True:
            if self._wanted is not job and not cancelled:
                worker.send(("cancel",))
                deadline_s, cancelled = time.monotonic() + self._cancel_grace_s, True
            if worker.poll(_POLL_S):
                kind, content = worker.recv()
                if kind == "done":
                    self._finish(job, content)
                    return
                if not cancelled:
                    self._on_result(job.id, content)
            elif time.monotonic() > deadline_s:
                raise _Hung

    def _finish(self, job: Any, error: str | None) -> None:
        with self._changed:
            if self._wanted is not job:
                return
            self._wanted = None
        self._on_done(job.id, error)
