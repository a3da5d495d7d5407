import json
import re
import subprocess

import pytest
from typer.testing import CliRunner

from motewatch.errors import InputError, MotewatchError
from motewatch.service import Gateway
from motewatch.site import LOOPBACK, Site
from motewatch_tools.cli import build_app
from tests.support import MOTEWATCH, ROOT, free_port, program, wait_until

QUICK_SITE = LOOPBACK | {"motes.beacon_s": 0.2, "motes.report_s": 0.5, "search.method": "off"}


def sim(*arguments):
    result = CliRunner().invoke(build_app(), ["sim", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def test_both_power_modes_on_virtual_time():
    def run(power):
        options = ("--motes", 12, "--hours", 0.5, "--uplinks", 2, "--planning", "gr", "--test-alerts", 10)
        return json.loads(sim(*options, "--power", power, "--json"))

    always_on, battery = run("always-on"), run("battery")
    assert always_on["mean_current_ma"] == pytest.approx(100, abs=1)
    assert 0.8 < battery["mean_current_ma"] < 10
    for result in (always_on, battery):
        assert (result["hours"], len(result["uplinks"])) == (pytest.approx(0.5), 2)
        assert result["reports_due"] >= 12 * 14 and result["reports_delivered"] > 0.95
        assert result["alerts_raised"] > 30 and result["alerts_delivered"] > 0.95
        assert result["first_empty_battery_h"] is None
    assert battery["projected_first_empty_battery_h"] > 5 * always_on["projected_first_empty_battery_h"]


def test_each_chip_draws_its_own_currents_and_the_parts_add_up():
    options = ("--motes", 6, "--hours", 0.5, "--uplinks", 1, "--planning", "gr", "--power", "battery")
    esp32 = json.loads(sim(*options, "--json"))
    c3 = json.loads(sim(*options, "--chip", "esp32-c3", "--reading-s", 60, "--json"))
    for result, chip, sleep_ma in ((esp32, "esp32", 0.8), (c3, "esp32-c3", 0.18)):
        uses_ma = result["current_by_use_ma"]
        assert result["chip"] == chip and min(uses_ma.values()) > 0
        assert list(uses_ma) == ["sleep", "radio_start", "listening", "sending", "processor"]
        assert uses_ma["sleep"] == pytest.approx(sleep_ma, rel=0.05)
        assert sum(uses_ma.values()) == pytest.approx(result["mean_current_ma"])
        assert result["leaf_current_ma"] < result["mean_current_ma"] < result["monitor_current_ma"]
    assert (esp32["readings_due"], esp32["readings_delivered"]) == (0, None)
    assert c3["readings_due"] == pytest.approx(6 * 30, abs=6) and c3["readings_delivered"] > 0.99


def test_readings_of_a_mote_that_is_cut_off_or_skips_them_count_as_lost(tmp_path):
    events = [{"at_s": 0, "do": "app_hangs", "mote": "m1"}, {"at_s": 900, "do": "broker_off"}]
    (tmp_path / "faults.json").write_text(json.dumps({"v": 1, "event": events}))
    options = ("--motes", 2, "--hours", 0.5, "--planning", "gr", "--reading-s", 60, "--json")
    result = json.loads(sim(*options, "--scenario", tmp_path / "faults.json"))
    assert result["readings_delivered"] == pytest.approx(0.25, abs=0.03)


def test_the_manuals_scenario_shows_its_alerts_in_the_summary(tmp_path):
    manual = (ROOT / "docs/guides/simulation.md").read_text()
    (tmp_path / "faults.toml").write_text(re.search(r"```toml\n(.*?)```", manual, re.DOTALL)[1])
    text = sim("--motes", 10, "--hours", 0.2, "--planning", "gr", "--scenario", tmp_path / "faults.toml")
    assert "1 mote_offline" in text and "1 link_replay" in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--motes 3 --topology x.csv", "exclude each other"),
        ("--hours 1 --broker mqtt://127.0.0.1", "--hours is for virtual time"),
        ("--duration 5", "needs --broker"),
        ("--hours inf", "--hours must be a number"),
        ("--motes 3 --uplinks 4", "from 1 to 3"),
        ("--motes 3 --uplinks 3 --until-empty", "needs a mote on battery"),
        ("--topology absent.csv", "absent.csv"),
        ("--scenario absent.toml", "absent.toml"),
        ("--broker mqtts://127.0.0.1", "no TLS"),
        ("--broker 127.0.0.1", "mqtt://"),
        ("--broker mqtt://127.0.0.1 --uplinks 1", "needs --site"),
    ],
)
def test_bad_options_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        sim(*arguments.split())


def test_an_absent_broker_or_gateway_is_named(tmp_path):
    with pytest.raises(MotewatchError, match="no broker at"):
        sim("--broker", f"mqtt://127.0.0.1:{free_port()}")
    with pytest.raises(MotewatchError, match="no gateway runs"):
        sim("--site", Site.create(tmp_path, LOOPBACK).directory)


def run_until_planned(gateway, *arguments):
    command = [*MOTEWATCH, "sim", "--motes", "6", "--json", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            wait_until(
                lambda: sum(m.acknowledged and m.epoch > 0 for m in gateway.handle.view().motes) == 6, "roles"
            )
            wait_until(lambda: gateway.handle.summary().links_acknowledged >= 5, "watched links")
        finally:
            process.terminate()
        held = json.loads(process.stdout.read())["held"]
    assert process.returncode == 0
    return held


def test_motes_enrol_on_a_closed_broker_and_are_planned_through_a_relay(tmp_path):
    with Gateway(Site.create(tmp_path, QUICK_SITE)) as gateway:
        with pytest.raises(MotewatchError, match=r"wrong broker password.*--site"):
            sim(
                "--motes",
                2,
                "--broker",
                f"mqtt://{gateway.broker_address}",
                "--beacon-s",
                0.2,
                "--duration",
                6,
            )
        held = run_until_planned(gateway, "--site", tmp_path, "--uplinks", 2)
        names = {mote.id: mote.name for mote in gateway.handle.view().motes}
    assert names == {mote["id"]: mote["name"] for mote in held}
    assert sum(mote["connected"] for mote in held) == 2


def test_motes_need_no_site_on_an_open_mosquitto(tmp_path):
    port = free_port()
    (tmp_path / "open.conf").write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\n")
    url = f"mqtt://127.0.0.1:{port}"
    with subprocess.Popen(
        [program("mosquitto"), "-c", tmp_path / "open.conf"], stderr=subprocess.DEVNULL
    ) as broker:
        try:
            with Gateway(Site.create(tmp_path / "site", QUICK_SITE | {"broker.url": url})) as gateway:
                wait_until(lambda: gateway.handle.health().broker_connected, "the broker")
                held = run_until_planned(gateway, "--broker", url, "--beacon-s", 0.2, "--report-s", 0.5)
        finally:
            broker.terminate()
    assert all(mote["connected"] and mote["epoch"] for mote in held)
