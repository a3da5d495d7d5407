"""The user's own `app.py` beside the firmware."""

import pytest

from motewatch_tools.harness.board.device import WDT_RESET
from tests.firmware.field import Field
from tests.support import ROOT

COUNTER = """
INTERVAL_S = 20

def setup():
    global count
    count = 100

def read():
    global count
    count += 1
    return {"count": count, "unit": "°C"}
"""


def with_app(source, **options):
    return Field(lambda field: field.a.install_app(source), **options)


def test_readings_go_to_the_data_topic_at_the_apps_interval():
    field = with_app(COUNTER)
    assert [message.json for message in field.data] == [{"count": 101 + n, "unit": "°C"} for n in range(15)]
    assert field.data[-1].time_s - field.data[-2].time_s == pytest.approx(20, abs=0.2)


def test_the_shipped_example_publishes_readings():
    field = with_app((ROOT / "examples" / "app.py").read_text())
    assert field.alerts("app_error") == []
    assert field.data and all(message.json is not None for message in field.data)


def test_none_is_not_published():
    field = with_app("def read():\n    return None")
    assert (field.data, field.alerts("app_error")) == ([], [])


BROKEN_APPS = {
    "read raises": ("def read():\n    return 1 / 0", "ZeroDivisionError"),
    "setup raises": ("def setup():\n    raise OSError(19)\ndef read():\n    return 1", "OSError"),
    "syntax error": ("def read(:", "SyntaxError"),
    "a module that MicroPython lacks": ("import typing", "typing"),
    "no read": ("INTERVAL_S = 5", "read"),
    "a bad interval": ("INTERVAL_S = None\ndef read():\n    return 1", "TypeError"),
    "exits": ("def read():\n    raise SystemExit", "SystemExit"),
    "out of memory": ("def read():\n    raise MemoryError", "MemoryError"),
    "a huge reading": ("def read():\n    return 'x' * 5000", "bytes"),
    "a reading that is not JSON": ("def read():\n    return {'pin': object()}", "JSON"),
}


@pytest.mark.parametrize(("source", "cause"), BROKEN_APPS.values(), ids=BROKEN_APPS)
def test_a_broken_app_is_reported_once_and_monitoring_goes_on(source, cause):
    field = with_app(source)
    assert [cause in alert["detail"] for alert in field.alerts("app_error")] == [True]
    assert (field.data, field.a.resets) == ([], [])
    field.assert_healthy()


def test_an_app_that_fails_now_and_then_keeps_publishing():
    field = with_app("INTERVAL_S = 10\nn = 0\ndef read():\n    global n\n    n += 1\n    return 6 // (n % 3)")
    assert [message.json for message in field.data[:4]] == [6, 3, 6, 3]


def test_a_slow_sensor_is_not_blamed_on_links():
    field = with_app("import time\nINTERVAL_S = 7\ndef read():\n    time.sleep(3)\n    return 1")
    field.run(3600)
    assert (field.link_alerts(), field.a.resets) == ([], [])
    field.assert_healthy()


def test_the_watchdog_ends_an_app_that_hangs_and_the_mote_goes_on_without_it():
    field = with_app("import time\ndef read():\n    while True:\n        time.sleep(1)")
    assert set(field.a.resets) == {WDT_RESET}
    assert "without app.py" in field.a.serial_log
    assert field.alerts("crash")
    field.assert_healthy()
