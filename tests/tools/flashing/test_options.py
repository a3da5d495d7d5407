"""What the flashing commands decide before they touch a board."""

import contextlib
import json

import pytest

from motewatch.errors import InputError
from motewatch_tools.flashing import apps, boards
from tests.support import ROOT

MAC = "246f28000001"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--board", "huzza32"], "did you mean huzzah32?"),
        (["--board", "esp32", "--battery-pin", "4"], "GPIO4 is not an ADC1 pin"),
        (["--board", "xiao-s3", "--battery-pin", "11"], "use GPIO1 to GPIO10"),
        (["--board", "XIAO_C3", "--battery-pin", "5"], "use GPIO0 to GPIO4"),
        (["--battery-pin", "34"], "name its chip"),
        (["--board", "huzzah32", "--divider", "1.5"], "2800 mV on the pin"),
        (["--board", "huzzah32", "--divider", "nan"], "from 1 to 20"),
        (["--divider", "2"], "needs --battery-pin"),
        (["--mains", "--battery-pin", "34"], "exclude each other"),
        (["--no-wifi", "--wifi-ssid", "Barn"], "--no-wifi excludes"),
        (["--wifi-ssid", "Barn"], "no password for the Wi-Fi network 'Barn'"),
        (["--wifi-ssid", "\u00e9" * 17], "1 to 32 bytes"),
        (["--txpower", "50"], "from 2 to 20"),
        (["--app", "missing.py"], "cannot read missing.py"),
        (["--id", "24:6f:28"], "12 hex digits"),
        (["--name", "two\nlines"], "printable"),
    ],
)
def test_bad_options_are_one_line_and_change_nothing(bench, run, tmp_path, options, message):
    code, output, errors = run("flash", "--bundle", tmp_path / "out", "--id", MAC, *options)
    assert (code, output) == (2, "") and message in errors.splitlines()[-1]
    assert not bench.site.enrolments() and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "pin", "divider", "mains"),
    [
        ([], None, 2, False),
        (["--board", "firebeetle2"], 34, 2, False),
        (["--board", "firebeetle2", "--mains"], None, 2, True),
        (["--board", "devkit"], None, 2, True),
        (["--board", "xiao-c3", "--battery-pin", "0", "--divider", "3"], 0, 3, False),
    ],
)
def test_profiles_reach_the_settings(run, tmp_path, options, pin, divider, mains):
    assert run("flash", "--bundle", tmp_path / "out", "--id", MAC, *options)[0] == 0
    settings = json.loads((tmp_path / "out" / "motewatch.json").read_bytes())
    assert (settings["battery_pin"], settings["battery_multiplier"], settings["mains"]) == (
        pin,
        divider,
        mains,
    )


def test_a_bundle_replaces_only_an_earlier_bundle(run, tmp_path):
    arguments = ["flash", "--bundle", tmp_path / "out", "--id", MAC]
    assert run(*arguments, "--app", ROOT / "examples" / "app.py")[0] == 0
    assert run(*arguments)[0] == 0
    (tmp_path / "out" / "notes.txt").write_text("mine")
    code, _, errors = run(*arguments)
    assert code == 2 and "holds other files" in errors


@pytest.mark.parametrize("name", boards.PROFILES)
def test_every_profile_is_sound_and_documented(name):
    boards.check_profile(boards.PROFILES[name], None)
    assert f"`{name}`" in (ROOT / "hardware.md").read_text()


@pytest.mark.parametrize(
    ("machine", "chip"),
    [
        ("Generic ESP32 module with SPIRAM with ESP32", boards.ESP32),
        ("Generic ESP32-D2WD module with ESP32-D2WD", boards.ESP32),
        ("Generic ESP32S3 module with Octal-SPIRAM with ESP32S3", boards.ESP32_S3),
        ("TinyS2 with ESP32-S2FN4R2", boards.ESP32_S2),
        ("LOLIN_C3_MINI with ESP32-C3FH4", boards.ESP32_C3),
        ("ESP32C6 module with ESP32C6", boards.ESP32_C6),
        ("ESP32 shield with RP2040", None),
    ],
)
def test_the_chip_is_read_from_the_boards_name(machine, chip):
    assert boards.chip_of(machine) == chip


@pytest.mark.parametrize(
    ("chip", "release", "hangs"),
    [
        (boards.ESP32_C6, "1.26.1", False),
        (boards.ESP32_C6, "1.27.0-preview", True),
        (boards.ESP32_C6, "1.28.0", True),
        (boards.ESP32_C3, "1.28.0", False),
    ],
)
def test_only_a_c6_after_1_26_cannot_sleep(chip, release, hangs):
    with pytest.raises(InputError) if hangs else contextlib.nullcontext():
        boards.check_sleep(chip, release)


@pytest.mark.parametrize("bench", [{"motes.power": "battery"}], indirect=True)
def test_a_bundle_for_an_unseen_c6_warns_if_it_will_sleep(run, tmp_path):
    arguments = ["flash", "--bundle", tmp_path / "out", "--id", MAC, "--board", "esp32-c6"]
    assert "after 1.26.1" in run(*arguments, "--no-wifi")[2]
    assert "after 1.26.1" not in run(*arguments)[2]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_app_reaches_the_board_as_plain_utf8(tmp_path, encoding):
    source = "def read():\r\n    return '21 \u00b0C'\r\n"
    (tmp_path / "app.py").write_bytes(source.encode(encoding))
    assert apps.read_app(tmp_path / "app.py") == source.encode()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"x = 1\ny = [*x]\n", "line 2.*SyntaxError"),
        (b"x = '\xb0C'\n", "save it as UTF-8"),
        (b"#" * 20_000, "over 16384 bytes"),
    ],
)
def test_an_app_that_a_board_cannot_load_is_refused(tmp_path, content, message):
    (tmp_path / "app.py").write_bytes(content)
    with pytest.raises(InputError, match=message):
        apps.read_app(tmp_path / "app.py")
