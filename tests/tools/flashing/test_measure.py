"""`motewatch selftest --measure`, through mpremote on real MicroPython."""

import json

import pytest
from serial.tools import list_ports

from motewatch_tools.cli import main
from motewatch_tools.flashing import measure
from motewatch_tools.harness import Hardware
from tests.firmware.micropython.standin import HARD_RESET
from tests.support import wait_until
from tests.tools.flashing.test_contact import ESPRESSIF, usb_port

C3 = "ESP32C3 module with ESP32C3"


@pytest.fixture
def measured(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(measure, "SLEEPS", 3)
    monkeypatch.setattr(measure, "SLEEP_MS", 700)

    def measured(board, path=tmp_path / "board.json"):
        monkeypatch.setattr(
            "sys.argv", ["motewatch", "selftest", "--port", board.port, "--measure", str(path)]
        )
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, path.is_file() and json.loads(path.read_text()), capsys.readouterr().err

    return measured


def plug_in_natively(board, monkeypatch):
    board.has_native_usb = True
    monkeypatch.setattr(list_ports, "comports", lambda: [usb_port(board.port, ESPRESSIF)])
    return board.power_on()


def test_a_board_behind_a_usb_bridge_is_measured_and_sim_reads_the_file(bench, measured, tmp_path):
    board = bench.add_board(sleep_error=0.1, radio_start_ms=80).power_on()
    code, figures, _ = measured(board)
    assert code == 0 and (figures["v"], figures["chip"], figures["light_sleep_ma"]) == (1, "esp32", None)
    assert figures["sleep_error_pct"] == pytest.approx(10, abs=2) and figures["sleep_noise_pct"] < 3
    assert 79 <= figures["radio_start_ms"] < 160 and 0 < figures["processor_factor"] < 0.5
    hardware = Hardware.read(tmp_path / "board.json")
    assert hardware.sleep_error == pytest.approx(figures["sleep_error_pct"] / 100)
    assert hardware.radio_start_ms == figures["radio_start_ms"]
    wait_until(lambda: board.resets[-1] == HARD_RESET, "the restart")
    assert list(board.folder.iterdir()) == []


def test_a_flashed_board_whose_usb_dies_in_each_sleep_is_measured_across_resets(
    bench, run, measured, monkeypatch
):
    board = plug_in_natively(bench.add_board(machine=C3, sleep_error=0.1), monkeypatch)
    run("flash", "--port", board.port, "--no-wifi")
    code, figures, _ = measured(board)
    assert (code, figures["chip"]) == (0, "esp32-c3")
    assert figures["sleep_error_pct"] == pytest.approx(10, abs=2)
    board.last_broadcast = None
    wait_until(lambda: board.last_broadcast, "the firmware to run again")
    assert not (board.folder / "measure.tmp").exists()


def test_a_board_that_must_be_reset_by_hand_gives_its_timings_and_no_clock(bench, measured, monkeypatch):
    board = plug_in_natively(bench.add_board(machine=C3), monkeypatch)
    reconnect = measure._Line._reconnect

    def press_reset(line, after_s):
        board.power_off()
        board.power_on()
        reconnect(line, 0)

    monkeypatch.setattr(measure._Line, "_reconnect", press_reset)
    code, figures, errors = measured(board)
    assert code == 0 and "sleep clock is left out" in errors
    assert figures["sleep_error_pct"] is None and figures["processor_factor"] > 0


def test_a_chip_that_would_hang_is_not_put_to_sleep(bench, measured):
    board = bench.add_board(machine="ESP32C6 module with ESP32C6", release="1.28.0").power_on()
    code, figures, errors = measured(board)
    assert (code, figures["chip"], figures["wake_ms"]) == (0, "esp32-c6", None) and "Sleep 1" not in errors


def test_a_path_that_cannot_be_written_is_refused_before_the_board_is_touched(bench, measured, tmp_path):
    code, _, errors = measured(bench.add_board(), tmp_path / "absent" / "board.json")
    assert code == 2 and "a folder that exists" in errors
