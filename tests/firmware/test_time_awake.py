"""What a sleeping mote says of its time awake, against what its board spent."""

import subprocess

import pytest

from motewatch.chips import CHIP_NAMES
from motewatch_tools.harness import Hardware, VirtualSite
from motewatch_tools.harness.battery import Use
from tests.support import ROOT, program


def test_the_reported_times_are_those_that_the_battery_paid_for():
    hardware = Hardware.of_chip("esp32-c3")
    site = VirtualSite({("u", "a"): 1.0, ("a", "b"): 1.0}, uplinks=["u"], power="battery", hardware=hardware)
    reports, spent = site.record("report", "a"), []
    site.broker.subscribe(
        site.topic("a", "report"), lambda _: spent.append(site["a"].battery.mas_by_use(site.now_s))
    )
    site.run(3 * 3600)
    first, last = reports[5].json, reports[-1].json
    mas = {use: spent[-1][use] - spent[5][use] for use in Use}
    radio_s = (mas[Use.RADIO_START] + mas[Use.LISTENING]) / hardware.listening_ma
    awake_s = radio_s + mas[Use.PROCESSOR] / hardware.awake_ma
    assert last["radio_s"] - first["radio_s"] == pytest.approx(radio_s, rel=0.03)
    # The mote counts the milliseconds of each waking as sleep.
    assert 0.85 * awake_s < last["awake_s"] - first["awake_s"] < 1.01 * awake_s
    assert last["chip"] == "esp32-c3" and last["awake_s"] > last["radio_s"]


@pytest.mark.parametrize(
    ("machine", "chip"),
    [
        ("Generic ESP32 module with ESP32", "esp32"),
        ("TinyPICO with ESP32-PICO-D4", "esp32"),
        ("LOLIN_S2_MINI with ESP32-S2FN4R2", "esp32-s2"),
        ("Generic ESP32S3 module with ESP32S3", "esp32-s3"),
        ("LOLIN_C3_MINI with ESP32-C3FH4", "esp32-c3"),
        ("ESP32C6 module with ESP32C6", "esp32-c6"),
    ],
)
def test_a_board_knows_its_chip_on_real_micropython(tmp_path, machine, chip):
    for name in ("espnow", "network"):
        (tmp_path / f"{name}.py").touch()
    script = f"""
import sys
sys.path.append({str(ROOT / "firmware")!r})
from mote.board import Board
class System:
    class implementation:
        _machine = {machine!r}
Board.sys = System
for minor in (26, 27):
    System.implementation.version = (1, minor, 0, "")
    board = Board()
    print(board.chip, board.can_sleep)
"""
    printed = subprocess.check_output([program("micropython"), "-c", script], cwd=tmp_path)
    boards = [line.split() for line in printed.decode().splitlines()]
    assert [CHIP_NAMES[int(number)] for number, _ in boards] == [chip, chip]
    assert [can_sleep == "True" for _, can_sleep in boards] == [True, chip != "esp32-c6"]
