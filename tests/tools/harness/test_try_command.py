"""`motewatch try`, the shipped examples, and an app that waits for its sensor."""

import json
import re
import shlex

import pytest
from typer.testing import CliRunner

from motewatch.errors import InputError, MotewatchError
from motewatch_tools.cli import build_app
from motewatch_tools.harness import DHT22, DS18B20, VirtualSite
from motewatch_tools.harness.battery import Use
from tests.support import ROOT

EXAMPLES = {
    "ds18b20": ({"celsius": 18.5}, 20),
    "dht22": ({"celsius": 18.5, "humidity": 60}, 550),
    "sht4x": ({"celsius": 18.5, "humidity": 60}, 2),
    "analog_probe": ({"moisture": 50, "mv": pytest.approx(1600, abs=4)}, 1),
}


def try_app(*arguments):
    result = CliRunner().invoke(build_app(), ["try", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return [json.loads(line) for line in result.stdout.splitlines()], result.stderr


def example(name):
    return (ROOT / "examples" / f"{name}.py").read_text()


@pytest.mark.parametrize("power", ["always-on", "battery"])
@pytest.mark.parametrize("name", EXAMPLES)
def test_each_example_gives_its_reading_by_the_command_that_it_shows(name, power, monkeypatch):
    monkeypatch.chdir(ROOT)
    arguments = shlex.split(re.search(r"motewatch try (.*)", example(name))[1])
    readings, notes = try_app(*arguments, "--power", power, "--readings", 2)
    expected, most_ms = EXAMPLES[name]
    assert readings == [expected] * 2
    assert int(re.search(r"busy for (\d+) ms", notes)[1]) <= most_ms


def test_the_probe_keeps_its_power_through_a_c3s_sleep(tmp_path):
    (tmp_path / "app.py").write_text(example("analog_probe").replace("PIN = 32", "PIN = 3"))
    options = ("--chip", "esp32-c3", "--power", "battery", "--readings", 2)
    readings, _ = try_app(tmp_path / "app.py", "--part", "probe:pin=3,power_pin=4", *options)
    assert readings == [EXAMPLES["analog_probe"][0]] * 2


def test_an_app_brings_its_driver(tmp_path):
    (tmp_path / "thermometer.py").write_text(example("sht4x"))
    (tmp_path / "mine.py").write_text("from thermometer import read")
    readings, _ = try_app(tmp_path / "mine.py", "--part", "SHT4x: address=0x44, celsius=-7", "--readings", 1)
    assert readings == [{"celsius": -7, "humidity": 48}]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (example("ds18b20"), "0 DS18B20 on GPIO4.*--part"),
        (example("dht22"), "ETIMEDOUT"),
        (example("sht4x"), "ENODEV"),
        ("def read():\n    return None", "returned None"),
        ("import time\ndef read():\n    time.sleep(100)", "hung"),
        ("import machine\ndef read():\n    machine.lightsleep(10)", "WLAN must be off"),
        ("def read():\n    while True:\n        yield 1000", "5000 ms"),
        ("def read():\n    yield {'celsius': 1}", "5000 ms"),
    ],
    ids=range(8),
)
def test_a_failing_app_is_named(tmp_path, source, message):
    (tmp_path / "app.py").write_text(source)
    with pytest.raises(MotewatchError, match=message):
        try_app(tmp_path / "app.py")


@pytest.mark.parametrize(
    ("part", "message"),
    [
        ("bme280", "the kinds are"),
        ("dht22:pin=4,pin=5", "'pin' is out of place"),
        ("dht22:celsius=18,5", "'5' is out of place.*pin, celsius, humidity"),
        ("dht22:pin=4.5", "whole number"),
        ("dht22:celsius=nan", "must be a number"),
    ],
)
def test_a_bad_part_is_named(part, message):
    with pytest.raises(InputError, match=message):
        try_app(ROOT / "examples/dht22.py", "--part", part)


def site_with(source, part, power):
    site = VirtualSite({("u", "a"): 1.0}, uplinks=["u"], power=power, gateway={"search": {"method": "off"}})
    site["a"].install_app(source)
    site["a"].attach(part)
    return site, site.record("data", "a")


def test_a_battery_mote_sleeps_through_a_conversion():
    def processor_s(source):
        site, readings = site_with(source, DS18B20(), "battery")
        site.run(1200)
        assert len(readings) >= 18 and {reading.json["celsius"] for reading in readings} == {21.5}
        return (
            site["a"].battery.mas_by_use(site.now_s)[Use.PROCESSOR] / site.hardware.awake_ma / len(readings)
        )

    waiting_awake = "import time\n" + example("ds18b20").replace("yield CONVERSION_MS", "time.sleep_ms(752)")
    assert processor_s(waiting_awake) - processor_s(example("ds18b20")) == pytest.approx(0.75, rel=0.1)


def test_waiting_does_not_stretch_the_interval_and_a_reading_is_fresh():
    part = DHT22(celsius=10)
    site, readings = site_with(example("dht22"), part, "always-on")
    site.run(200)
    part.celsius = 11
    site.run(1100)
    assert [reading.json["celsius"] for reading in readings] == [10, 11, 11, 11, 11]
    assert readings[4].time_s - readings[1].time_s == pytest.approx(900, abs=2)


def test_the_guides_own_test_passes(monkeypatch):
    monkeypatch.chdir(ROOT)
    scope = {}
    exec(
        re.findall(r"```python\n(.*?)```", (ROOT / "docs/guides/sensors.md").read_text(), re.DOTALL)[-1],
        scope,
    )
    (test,) = (function for name, function in scope.items() if name.startswith("test_"))
    test()
