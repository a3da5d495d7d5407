"""What tests of every part share: outside data, outside programs, ports and waiting."""

import os
import shutil
import socket
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
MOTEWATCH = [sys.executable, "-m", "motewatch_tools"]


def shared_data(relative_path):
    """A file of the measured data sets, which are not part of the project; skips where it is absent."""
    path = Path(os.environ.get("MOTEWATCH_TEST_DATA", ROOT.parent / "shared" / "data")) / relative_path
    if not path.exists():
        pytest.skip(f"the data file {relative_path} is absent; MOTEWATCH_TEST_DATA names its folder")
    return path


def program(name):
    """The path of an outside program. Without it a test skips, except in CI, where it fails."""
    folders = [str(Path(sys.executable).parent), os.environ.get("PATH", ""), "/usr/sbin"]
    path = shutil.which(name, path=os.pathsep.join(folders))
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, what, timeout_s=60):
    """Poll until `condition()` is truthy and return its value. The timeout only guards against a hang."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, f"timed out waiting for {what}"
        time.sleep(0.05)
    return value
