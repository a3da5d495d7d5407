"""`motewatch sim --hardware` and the file that it reads."""

import json
import re
from dataclasses import replace

import pytest

from motewatch.errors import InputError
from motewatch_tools.harness import Hardware
from tests.support import ROOT
from tests.tools.harness.test_sim_command import sim

C3 = {"v": 1, "chip": "esp32-c3"}


@pytest.fixture
def file(tmp_path):
    def file(content, encoding="utf-8"):
        path = tmp_path / "board.json"
        path.write_text(content if isinstance(content, str) else json.dumps(content), encoding)
        return path

    return file


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_manuals_file_changes_the_chips_model_in_what_it_names(file, encoding):
    text = re.search(r"```json\n(.*?)```", (ROOT / "docs/reference/simulation.md").read_text(), re.DOTALL)[1]
    timings = {"processor_factor": 1.5, "radio_start_ms": 62, "wake_ms": 1.1, "flash_write_ms": 40}
    steps = {"pass_ms": 0.3 * 1.5, "read_frame_ms": 3, "send_frame_ms": 1.5}
    expected = Hardware.of_chip("esp32-c3", **timings, **steps, sleep_error=0.008, sleep_noise=0.002)
    assert Hardware.read(file(text, encoding)) == replace(expected, light_sleep_ma=0.35)


def test_a_slower_board_with_a_worse_regulator_draws_more(file):
    options = (
        "--motes",
        4,
        "--hours",
        0.3,
        "--uplinks",
        1,
        "--planning",
        "gr",
        "--power",
        "battery",
        "--json",
    )
    plain = json.loads(sim(*options, "--hardware", file(C3)))
    assert plain == json.loads(sim(*options, "--chip", "esp32-c3"))
    worse = json.loads(sim(*options, "--hardware", file(C3 | {"radio_start_ms": 100, "light_sleep_ma": 5})))
    before_ma, after_ma = plain["current_by_use_ma"], worse["current_by_use_ma"]
    assert after_ma["sleep"] == pytest.approx(5, rel=0.05)
    assert after_ma["radio_start"] == pytest.approx(2 * before_ma["radio_start"], rel=0.2)


def test_a_chip_without_a_model_is_simulated_with_an_esp32s_currents(file):
    assert Hardware.read(file({"v": 1, "chip": "esp32-c6"})) == Hardware(chip="esp32-c6")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ('{"v": 1,', "not valid JSON"),
        ("[" * 9000, "not valid JSON"),
        (" " * 10_000 + "{}", "no board file"),
        ('{"v": 1, "chip": "esp32", "wake_ms": 1, "wake_ms": 2}', "'wake_ms' comes twice"),
        ({"chip": "esp32"}, "no board file"),
        (C3 | {"v": 2, "later": 1}, "of version 2"),
        (C3 | {"chip": "esp8266"}, "chip: .*esp32-c3"),
        (C3 | {"wake_s": 1}, "wake_s"),
        (C3 | {"wake_ms": "1,5"}, "wake_ms: .*number"),
        (C3 | {"wake_ms": float("nan")}, "wake_ms: .*finite"),
        (C3 | {"light_sleep_ma": 0}, "light_sleep_ma: .*greater than 0"),
        (C3 | {"light_sleep_ma": 180}, "light_sleep_ma must be the least"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_file_is_refused_with_the_cause(file, content, message):
    with pytest.raises(InputError, match=f"board.json.*{message}"):
        sim("--hardware", file(content))


def test_another_chip_than_the_files_is_refused(file):
    with pytest.raises(InputError, match="leave out --chip"):
        sim("--hardware", file(C3), "--chip", "esp32")
