"""The solver process: compiles the search kernels, then runs one job at a time.

From the host come ("job", job) and ("cancel",). To it go ("ready",), ("result", result) and ("done", error).
"""

import contextlib
import functools
import os
import queue
import sys
import threading
import traceback
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

_NICENESS = 5


def _give_way() -> None:
    """Let the gateway have the processor first, and let this process go first if memory runs out."""
    with contextlib.suppress(OSError):
        os.nice(_NICENESS)
        Path("/proc/self/oom_score_adj").write_text("500")


def _listen(host: Connection, jobs: queue.SimpleQueue) -> None:
    cancelled = threading.Event()
    try:
        while True:
            message = host.recv()
            if message[0] == "job":
                cancelled = threading.Event()
                jobs.put((message[1], cancelled))
            else:
                cancelled.set()
    except (EOFError, OSError):
        os._exit(0)
    except BaseException:
        traceback.print_exc()
        os._exit(1)


def _send_result(host: Connection, result: Any) -> None:
    host.send(("result", result))


def serve(host: Connection, methods: list[str]) -> None:
    # Imported only now, at low priority.
    import mwccvc
    from motewatch.core.search import run_search

    jobs: queue.SimpleQueue = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(host, jobs), daemon=True).start()
    mwccvc.warm_up(methods)
    host.send(("ready",))
    while True:
        job, cancelled = jobs.get()
        try:
            run_search(job, cancelled.is_set, functools.partial(_send_result, host))
        except Exception as error:
            traceback.print_exc()
            host.send(("done", f"{type(error).__name__}: {error}"))
        else:
            host.send(("done", None))


if __name__ == "__main__":
    _give_way()
    serve(Connection(int(sys.argv[1])), sys.argv[2:])
