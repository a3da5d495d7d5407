"""`motewatch selftest` and firmware/mote/selftest.py, on real MicroPython."""

import re
from itertools import pairwise
from unittest.mock import Mock

import pytest

from motewatch_tools.cli import main
from motewatch_tools.flashing.repl import Repl
from motewatch_tools.harness.loader import Firmware
from tests.firmware.micropython.standin import ACCESS_POINT
from tests.support import ROOT, wait_until


@pytest.fixture
def selftest(monkeypatch, capsys):
    def selftest(board):
        monkeypatch.setattr("sys.argv", ["motewatch", "selftest", "--port", board.port])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return selftest


def verdicts(text):
    return {name: verdict for verdict, name in re.findall(r"^(ok|FAIL) +(\w+)", text, re.MULTILINE)}


def test_sound_boards_pass_with_the_lines_that_the_guide_shows(bench, run, selftest):
    bench.start_gateway()
    uplink, relayed = bench.add_board().power_on(), bench.add_board().power_on()
    bench.air.link(uplink, relayed)
    run("flash", "--port", uplink.port, "--board", "huzzah32")
    run("flash", "--port", relayed.port, "--no-wifi")
    bench.wait_until(lambda: bench.latest(relayed, "report"), "a relayed report")

    code, output, _ = selftest(uplink)
    assert code == 0 and "3900 mV" in output and "heard 1 motes on channel 6" in output
    assert verdicts(output) == verdicts((ROOT / "hardware.md").read_text())

    code, output, _ = selftest(relayed)
    assert code == 0 and re.search(r"ok +route +1 hops", output)
    relayed.last_broadcast = None
    wait_until(lambda: relayed.last_broadcast, "the firmware to run again")


def test_a_wrong_password_a_missing_cell_and_starved_wifi_buffers_are_named(
    bench, run, selftest, monkeypatch
):
    board = bench.add_board(
        access_point={**ACCESS_POINT, "password": "another one"}, pin_mv=140, idf_free_bytes=9000
    ).power_on()
    run("flash", "--port", board.port, "--board", "huzzah32")
    feeds, run_code = [], Repl.run

    def run_and_count(repl, code, *arguments, **options):
        before = board.watchdog_feeds
        output = run_code(repl, code, *arguments, **options)
        feeds.append(board.watchdog_feeds - before)
        return output

    monkeypatch.setattr(Repl, "run", run_and_count)
    code, output, _ = selftest(board)

    assert feeds[-1] > 10, "the watchdog must be fed while the test runs"
    assert code == 1 and "wrong Wi-Fi password" in output
    failed = {name for name, verdict in verdicts(output).items() if verdict == "FAIL"}
    assert failed == {"battery", "wifi", "broker", "gateway", "buffers"}


def test_the_watchdog_is_fed_all_through_five_long_rounds(monkeypatch):
    firmware, board, mote = Firmware(ROOT / "firmware"), Mock(), Mock()
    firmware._modules["mote.board"] = Mock()  # It imports the chip's own modules.
    module = firmware.module("mote.selftest")
    mote.clock.now_ms, mote.assignment.epoch, mote.schedule.period_ms = 0, 0, 900_000
    fed_at_ms = [0]

    def wait(duration_ms):
        mote.clock.now_ms += duration_ms

    board.select.poll().poll, mote.step = wait, lambda: 900_000
    board.machine.WDT().feed = lambda: fed_at_ms.append(mote.clock.now_ms)
    monkeypatch.setattr(module, "start_mote", lambda *_: mote)
    module._let_run(board, {}, Mock())

    timeout_ms = board.machine.WDT.call_args.kwargs["timeout"]
    assert mote.clock.now_ms > timeout_ms > max(b - a for a, b in pairwise([*fed_at_ms, mote.clock.now_ms]))


def test_a_board_without_the_firmware_is_sent_to_flash(bench, selftest):
    code, _, errors = selftest(bench.add_board().power_on())
    assert code == 2 and "run `motewatch flash` first" in errors
