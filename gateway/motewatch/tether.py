"""Start programs that cannot outlive this process, even if it is killed.

This file is also the script that ties the knot, between fork and exec, so it imports nothing of motewatch.
"""

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from typing import Any

_PR_SET_PDEATHSIG = 1


def spawn(
    command: Sequence[str], *, kernel: bool = sys.platform == "linux", **options: Any
) -> subprocess.Popen:
    """Like Popen. With `kernel`, the child ends with the calling *thread*; else a watcher process ends it."""
    script = [sys.executable, "-I", "-S", __file__, "kernel" if kernel else "watcher", str(os.getpid())]
    # In a process group of its own, so that Ctrl-C reaches only the parent, which stops things in order.
    return subprocess.Popen([*script, *command], process_group=0, **options)


def end(process: subprocess.Popen, grace_s: float = 0) -> None:
    """Ask a child to end, kill it after `grace_s`, and collect it."""
    try:
        process.terminate()
        process.wait(grace_s)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def _fork_watcher(parent_pid: int) -> None:
    program_pid = os.getpid()
    if os.fork():
        return
    os.closerange(0, 3)
    try:
        while os.getppid() == program_pid:
            os.kill(parent_pid, 0)
            time.sleep(0.2)
    except OSError:
        os.kill(program_pid, signal.SIGKILL)
    os._exit(0)


def _become(method: str, parent_pid: int, command: list[str]) -> None:
    if method != "kernel" or ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL), 0, 0, 0):
        _fork_watcher(parent_pid)
    if os.getppid() != parent_pid:
        sys.exit(1)
    try:
        os.execvp(command[0], command)
    except OSError as error:
        sys.exit(f"cannot run {command[0]}: {error.strerror}")


if __name__ == "__main__":
    _become(sys.argv[1], int(sys.argv[2]), sys.argv[3:])
