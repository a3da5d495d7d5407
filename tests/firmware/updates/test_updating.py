"""Updates that should work, from the gateway's command to the files that a mote runs."""

import json

import pytest

from motewatch.core.commands import CancelUpdate, Restart
from motewatch.errors import InputError
from motewatch_tools.harness import Hardware
from motewatch_tools.harness.updating import installed_firmware
from tests.firmware.updates.sites import APP, PAIR, SOURCE, Site, changed, restarts
from tests.support import released_tree

EVERYONE = "uabc"


@pytest.mark.parametrize("power", ["always-on", "battery"])
def test_firmware_app_drivers_and_settings_reach_every_mote_without_an_alert(power):
    site = Site(power=power, burst_s=1)
    assert site.mote_view("b").firmware == SOURCE["mote/version"].decode()
    readings = site.record("data", "b")
    app = {
        "app.py": b"import probe\ndef read():\n    return probe.VALUE\n",
        "drivers/probe/__init__.py": b"from .chip import VALUE",
        "drivers/probe/chip.py": b"VALUE = 41",
    }

    assert site.update(firmware=changed("Runner.mark = 7"), app=app, report_s=20) == dict.fromkeys(
        EVERYONE, "updated"
    )

    assert all(mote.runner.mark == 7 and restarts(mote) == 1 for mote in site)
    assert readings[-1].json == 41 and site.mote_view("u").interval_s == 20
    assert (site.mote_view("b").firmware, site.of("b").changes) == ("new", ("firmware", "app", "report_s"))
    assert site["b"].settings["wifi_password"] is None and site.alerts() == []


def test_only_what_differs_is_sent_and_what_is_left_over_goes():
    site = Site()
    site["b"].files.update(
        {"/mote/stale.py": b"x", "/drivers/old/x.py": b"x", "/lib/mine.py": b"x", "/log": b"x"}
    )
    posted = site.record("down")
    site.update(["b"], firmware=changed("", "pace"), app=APP)
    assert sum(len(message.payload) for message in posted) < 4000
    assert {"/lib/mine.py", "/log"} == {path for path in site.in_use("b") if path[1:] not in SOURCE | APP} - {
        "/motewatch.json"
    }
    assert not any(path.startswith("/drivers") for path in site["b"].files)

    assert site.update(["b"], firmware=changed("", "pace"), app=APP) == {"b": "current"}
    assert [restarts(mote) for mote in site] == [mote.name == "b" for mote in site]


def test_bytecode_replaces_source_through_a_link_that_fails_at_every_chunk():
    site, seen = Site(PAIR), set()
    take = site["b"].logic.orders.handlers[133]

    def lose_each_once(chunk):
        # After a gap the rest of a batch is of no use anyway, so each loss is of the next chunk that counts.
        is_next = int.from_bytes(chunk[1:4]) == site["b"].runner._updater._size
        if is_next and chunk[1:4] not in seen:
            seen.add(chunk[1:4])
        else:
            take(chunk)

    site["b"].logic.orders.handlers[133] = lose_each_once
    assert site.update(["b"], firmware=installed_firmware()) == {"b": "updated"}
    assert len(seen) == max(int.from_bytes(offset) for offset in seen) // 208 + 1 > 100
    assert {path[1:] for path in site.in_use("b")} == {*installed_firmware(), "motewatch.json"}


def test_the_gateway_carries_on_after_being_killed_at_each_step():
    site = Site()
    site.access_point.password = "a new password"
    site.start(["u"], firmware=installed_firmware(), wifi_password="a new password")
    for state in ("waiting", "sending", "restarting", "trial"):
        site.reach("u", state, 0.5)
        site.restart_gateway()
    assert "a new password" not in json.dumps(site._saved)
    assert site.finish() == {"u": "updated"} and restarts(site["u"]) == 1
    assert site["u"].connected and site["u"].settings["wifi_password"] == "a new password"
    site.run(1)
    site.restart_gateway()
    assert site.of("u").state == "updated" and "release 1" not in site._saved["updates"]


def test_a_first_mote_that_takes_nothing_for_a_while_holds_up_nobody():
    site = Site(PAIR)
    site.start(firmware=installed_firmware())
    site.reach("b", "sending", 1)
    handlers, site["b"].logic.orders.handlers = site["b"].logic.orders.handlers, {}
    site.reach("u", "sending", 1)
    site["b"].logic.orders.handlers = handlers
    site["u"].logic.orders.handlers = {}
    site.reach("b", "trial")


def test_a_trial_that_the_gateway_sleeps_through_is_tried_again():
    site = Site(PAIR)
    site.start(app=APP)
    site.reach("b", "trial")
    site.kill_gateway()
    site.run(2000)
    assert "/app.py" not in site["b"].files
    site.start_gateway()
    assert site.finish() == {"u": "updated", "b": "updated"}


def test_a_new_wifi_password_reaches_the_other_uplinks_through_the_first():
    site = Site(uplinks=["u", "b"])
    air = []
    for mote in site:
        mote.device.station.taps.append(lambda _, frame: air.append(frame))
    posted = site.record("down")
    site.start(wifi_password="a new password")
    site.run_until(lambda: site["u"].resets or site["b"].resets)
    site.access_point.password = "a new password"
    site.access_point.restart(1)
    assert site.finish() == {"u": "updated", "b": "updated", "a": "current", "c": "current"}
    assert site["u"].connected and site["b"].connected
    assert not any(b"password" in sent for sent in [*air, *(message.payload for message in posted)])


def test_a_mote_with_its_own_connection_goes_first_with_a_new_password():
    site = Site()
    site["c"].configure(wifi_ssid="Out of reach", wifi_password="unknown")
    site["c"].reset()
    site.run(300)
    site.start(app=APP, wifi_password="a new password")
    site.run_until(lambda: any("/update/trial" in mote.files for mote in site))
    assert [mote.name for mote in site if "/update/trial" in mote.files] == ["u"]


def test_a_mote_keeps_its_own_app_and_its_own_network():
    site = Site()
    site["u"].files.update({"/app.py": b"def read():\n    return 1\n", "/app.own": b""})
    site["u"].configure(own_wifi=True)
    site["u"].reset()
    site.run(60)
    assert site.update(["u"], app=APP, wifi_ssid="Another") == {"u": "current"}


def test_a_mote_that_is_off_is_updated_when_it_returns():
    site = Site()
    site["c"].power_off()
    assert site.update(app=APP) == {"u": "updated", "a": "updated", "b": "updated", "c": "waiting"}
    site["c"].power_on()
    site.reach("c", "updated")


def test_an_old_update_cannot_be_replayed():
    site = Site()
    posted = site.record("down", "u")
    site.update(["u"], app=APP)
    old = list(posted)
    site.update(["u"], app={"app.py": b"def read():\n    return 3\n"})
    files = dict(site["u"].files)
    for message in old:
        site.broker.publish(message.topic, message.payload)
    site.run(60)
    assert old and site["u"].files == files and restarts(site["u"]) == 2


@pytest.mark.parametrize("power", ["always-on", "battery"])
def test_a_restart_of_any_mote_raises_no_alert(power):
    site = Site(power=power)
    for name in "uab":
        site.command(Restart(site[name].id))
        assert site.mote_view(name).restarting
        site.run(20 * site.period_s)
        assert restarts(site[name]) == 1 and not site.mote_view(name).restarting
    assert site.alerts() == []


def test_a_trial_is_left_alone_and_a_cancel_stops_the_rest():
    site = Site()
    site.start(app=APP)
    site.run_until(lambda: any(mote.resets for mote in site))
    (first,) = [mote for mote in site if mote.resets]
    for interfere in (site.start, lambda: site.command(Restart(first.id))):
        with pytest.raises(InputError, match="on trial"):
            interfere()
    site.command(CancelUpdate())
    assert site.finish() == dict.fromkeys(EVERYONE, "stopped") | {first.name: "updated"}


def test_a_released_mote_is_named_and_relays_the_update_of_another():
    site = Site(firmware={"a": released_tree() / "firmware"}, hardware=Hardware(sleep_error=0.001))
    assert [site.mote_view(name).needs_flash for name in "ab"] == [True, False]
    assert site.update(app=APP) == dict.fromkeys(EVERYONE, "updated") | {"a": "refused"}
    assert "motewatch flash" in site.of("a").detail
    with pytest.raises(InputError, match="motewatch flash"):
        site.command(Restart(site["a"].id))
