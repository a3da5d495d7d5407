"""An app whose `read` yields the time that its sensor needs."""

import pytest

from motewatch_tools.harness import VirtualSite

WAITING = """
import time
INTERVAL_S = 60
def read():
    before = time.ticks_ms()
    yield 0
    yield 750
    time.sleep_ms(300)
    yield 2000.5
    return time.ticks_diff(time.ticks_ms(), before)
"""


def run(source, power, seconds=900):
    site = VirtualSite({("u", "a"): 1.0}, uplinks=["u"], power=power, gateway={"search": {"method": "off"}})
    site["a"].install_app(source)
    readings, alerts = site.record("data", "a"), site.record("alert", "a")
    site.run(seconds)
    return readings, [alert.json for alert in alerts]


@pytest.mark.parametrize("power", ["always-on", "battery"])
def test_each_wait_lasts_as_long_as_asked_and_the_interval_stays(power):
    readings, alerts = run(WAITING, power)
    plain, _ = run("def read():\n    return 1", power)
    assert alerts == [] and len(plain) > 12 and len(readings) == pytest.approx(len(plain), abs=1)
    assert all(3050 <= reading.json <= 3200 for reading in readings)


@pytest.mark.parametrize("power", ["always-on", "battery"])
@pytest.mark.parametrize(
    ("body", "error"),
    [
        ("while True:\n        yield 1000", "5000 ms"),
        ("yield {'celsius': 1}", "5000 ms"),
        ("yield -1", "5000 ms"),
        ("yield 10\n    1 / 0", "ZeroDivisionError"),
    ],
)
def test_a_wrong_wait_or_an_error_after_one_is_an_alert(body, error, power):
    readings, alerts = run(f"def read():\n    {body}", power, 400)
    assert readings == [] and alerts[0]["kind"] == "app_error" and error in alerts[0]["detail"]
