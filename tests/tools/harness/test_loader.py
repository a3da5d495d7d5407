import sys

import pytest

from motewatch_tools.firmware_files import firmware_dir
from motewatch_tools.harness import firmware
from motewatch_tools.harness.loader import Firmware


def load(tmp_path, source):
    (tmp_path / "mote").mkdir()
    (tmp_path / "mote" / "__init__.py").write_text("")
    (tmp_path / "mote" / "other.py").write_text("VALUE = 7")
    (tmp_path / "mote" / "probe.py").write_text(source)
    return Firmware(tmp_path).module("mote.probe")


def test_the_files_that_run_are_the_firmwares_own_and_stay_out_of_sys_modules():
    runner = firmware().module("mote.runner")
    assert runner.Runner.tick.__code__.co_filename == str(firmware_dir() / "mote" / "runner.py")
    assert sys.modules.get("mote.runner") is not runner


@pytest.mark.parametrize("name", ["typing", "__future__", "dataclasses", "hmac", "machine", "mote.absent"])
def test_modules_that_micropython_lacks_or_that_bypass_the_board_are_refused(tmp_path, name):
    with pytest.raises(ImportError, match=name):
        load(tmp_path, f"import {name}")


@pytest.mark.parametrize(
    "source",
    [
        "TimeoutError",
        "import struct; struct.Struct",
        "import struct; struct.error",
        "import hashlib; hashlib.sha256().hexdigest()",
        "import json; json.dumps({}, sort_keys=True)",
    ],
)
def test_what_micropython_lacks_is_missing(tmp_path, source):
    with pytest.raises((NameError, AttributeError, TypeError)):
        load(tmp_path, source)


def test_micropythons_silent_differences_are_reproduced(tmp_path):
    probe = load(
        tmp_path,
        "import struct, json\n"
        "from mote import other\n"
        "from .other import VALUE\n"
        "def f(x: Unknown) -> AlsoUnknown: pass\n"
        "results = (struct.pack('>Bb2H', 300, 200, 1, 65537), struct.unpack('B', b'ab'), json.dumps([b'x']))",
    )
    assert probe.results == (b"\x2c\xc8\0\1\0\1", (97,), "[b'x']")
    assert probe.other.VALUE == probe.VALUE == 7
