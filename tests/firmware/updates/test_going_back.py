"""No update may cost a visit."""

from itertools import count

import pytest

from motewatch.updates.package import APP_PLACES, pack
from motewatch_tools.harness import Hardware, World
from motewatch_tools.harness.battery import Use
from motewatch_tools.harness.board.storage import FLASH_BYTES, free_blocks
from tests.firmware.updates.sites import APP, PAIR, SOURCE, Site, changed, in_each_pass

HANG = "self._board.time.sleep_ms(10_000_000)"
FAULTS = {
    "no import": ({"firmware": changed("import absent")}, "ImportError"),
    "no late import": ({"firmware": changed("def (", "node")}, "SyntaxError"),
    "other bytecode": ({"firmware": {"mote/__init__.mpy": b"M\x07"}}, "incompatible .mpy"),
    "crashes later": ({"firmware": in_each_pass("1 / 0", after_s=240)}, "ZeroDivisionError"),
    "hangs at its start": (
        {"firmware": changed("Runner = lambda board, _: board.time.sleep_ms(10_000_000)")},
        "hung",
    ),
    "hangs later": ({"firmware": in_each_pass(HANG, after_s=120)}, "hung"),
    "loses the radio": ({"firmware": changed("Radio.send = lambda *_: None", "radio")}, "went back"),
    "idles": (
        {"firmware": in_each_pass("return self._board.time.sleep_ms(9000)")},
        "did not reach the gateway",
    ),
    "cannot be updated": (
        {"firmware": changed("Updater._answer = lambda *_: 0", "updater")},
        "did not reach",
    ),
    "takes no chunks": ({"firmware": changed("Updater._on_chunk = lambda *_: 0", "updater")}, "went back"),
    "app without its driver": ({"app": {"app.py": b"import bme280"}}, "bme280"),
    "app that hangs": ({"app": {"app.py": b"import time\ndef read():\n    time.sleep_ms(99_000)"}}, "hung"),
}


def assert_goes_back(site, motes, change, reason):
    before = {mote.name: site.in_use(mote.name) for mote in site}
    outcome = site.update(motes, **change)
    (first,) = [mote.name for mote in site if "/update/failed" in mote.files]
    assert outcome.pop(first) == "failed" and set(outcome.values()) <= {"stopped", "current"}
    assert reason in site.of(first).detail
    assert {name: site.in_use(name) for name in before} == before
    site.run(15 * site.period_s)
    # A mote that is left without its only neighbour suspects its own radio.
    assert {alert.kind for alert in site.open_alerts()} - {"app_error", "radio_reset"} == {"update_failed"}
    assert site.update([first])[first] == "current"
    assert not site.open_alerts("update_failed")


@pytest.mark.parametrize(("change", "reason"), FAULTS.values(), ids=FAULTS)
def test_bad_code_goes_back_says_why_and_stops_the_rest(change, reason):
    assert_goes_back(Site(PAIR), None, change, reason)


def test_a_sleeping_mote_goes_back_too():
    assert_goes_back(Site(PAIR, power="battery"), ["b"], *FAULTS["loses the radio"])


def test_a_mote_with_wifi_does_not_keep_code_that_has_lost_the_radio():
    assert_goes_back(Site(PAIR, uplinks=None), ["b"], FAULTS["loses the radio"][0], "")


@pytest.mark.parametrize("uplinks", [["u"], ["u", "b"]], ids=["cut off", "still relayed"])
@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"wifi_password": "mistyped"}, "wrong Wi-Fi password"),
        ({"broker_host": "192.0.2.9"}, "broker 192.0.2.9"),
    ],
)
def test_a_wrong_password_or_address_goes_back(uplinks, change, reason):
    assert_goes_back(Site(PAIR, uplinks=uplinks), None, change, reason)


def test_a_wrong_channel_goes_back_only_if_it_loses_the_site():
    assert_goes_back(Site(PAIR, channel=13), ["b"], {"channel": 1}, "went back")
    assert Site(PAIR).update(["b"], channel=6) == {"b": "updated"}


def test_code_that_ends_in_a_loop_of_crashes_after_its_trial_still_goes_back():
    site = Site(PAIR)
    before = site.in_use("b")
    site.update(["b"], firmware=in_each_pass("assert 'frost' not in self._board.os.listdir('/')"))
    site["b"].files["/frost"] = before["/frost"] = b""
    site.reach("b", "failed")
    assert site.in_use("b") == before and "5 crashes in a row" in site.of("b").detail


@pytest.mark.parametrize("trouble", ["full", "read-only", "weak"])
def test_a_full_file_system_or_a_weak_battery_refuses_before_anything_is_touched(trouble):
    site = Site(hardware=Hardware(charge_pct=(90, 100)))
    mote = site["c"]  # which would go first
    if trouble == "weak":
        mote.battery.take(0.85 * 2000 * 3600, Use.SLEEP)
        site.run(600)
    mote.faults.disk_full = trouble == "read-only"
    mote.files["/ballast"] = bytes(FLASH_BYTES - 4096 * (len(SOURCE) + 40) if trouble == "full" else 0)
    before = dict(mote.files)
    assert site.update(app=APP) == dict.fromkeys("uab", "updated") | {"c": "refused"}
    assert ("battery" if trouble == "weak" else "file system") in site.of("c").detail
    assert mote.files == before and not mote.resets


@pytest.mark.parametrize("broken", ["hand_over", "is_due"])
def test_firmware_that_cannot_install_the_next_is_told_to_go_back(broken):
    site = Site(PAIR)
    assert site.update(["b"], firmware=changed(f"Updater.{broken} = lambda _: 0", "updater")) == {
        "b": "updated"
    }
    assert site.update(["b"], app=APP) == {"b": "failed"} and "update once more" in site.of("b").detail
    assert site.update(["b"], app=APP) == {"b": "updated"}


def test_a_mote_whose_flash_has_filled_up_on_trial_goes_back_whole():
    site = Site(PAIR)
    site["b"].files.update({"/app.py": APP["app.py"], "/drivers/probe/bus/i2c.py": b"x"})
    before = site.in_use("b")
    site.start(["b"], firmware=changed(""), app=APP)
    site.reach("b", "trial")
    site["b"].files["/ballast"] = before["/ballast"] = bytes(4096 * free_blocks(site["b"].device))
    site["b"].reset()
    assert site.finish() == {"b": "failed"} and site.in_use("b") == before


def test_a_package_that_the_flash_has_damaged_is_not_installed():
    site = Site(PAIR)
    before = site.in_use("b")
    site.start(["b"], app=APP)
    site.reach("b", "restarting", 0.1)
    site["b"].files["/update/package"] = site["b"].files["/update/package"][:-1] + b"?"
    assert site.finish() == {"b": "failed"} and "damaged" in site.of("b").detail
    assert site.in_use("b") == before
    assert site.update(["b"], app=APP) == {"b": "updated"}


def test_an_update_succeeds_whichever_flash_operation_the_power_fails_at():
    site = Site({("u", "a"): 1.0}, beacon_s=2, report_s=2)
    mote = site["a"]
    for steps in count():
        app = {"app.py": b"def read():\n    return %d\n" % steps, f"drivers/d{steps}/x.py": b"x"}
        mote.faults.power_loss_in_steps = steps
        site.start(["a"], app=app, report_s=2 + steps % 2)
        while site.of("a").pending:
            site.run(4)
            mote.power_on()
        assert site.of("a").state == "updated", (steps, site.of("a"))
        assert {p[1:]: c for p, c in site.in_use("a").items() if p != "/motewatch.json"} == SOURCE | app
        if mote.faults.power_loss_in_steps is not None:
            break
    assert steps > 30


@pytest.mark.parametrize("again_after_steps", [None, 0, 3])
def test_a_mote_runs_all_the_old_files_or_all_the_new_whenever_the_power_fails(again_after_steps):
    old = {"/app.py": b"OLD", "/drivers/gone/x.py": b"gone", "/drivers/same.py": b"same"}
    new = {"app.py": b"NEW", "drivers/gone.py": b"added"}
    package = pack(new, APP_PLACES, ["drivers/same.py"], {"report_s": 5})
    states = {
        "old": (old, 30),
        "new": ({f"/{p}": c for p, c in new.items()} | {"/drivers/same.py": b"same"}, 5),
    }
    for steps in count():
        world = World({("a", "b"): 1.0}, uplinks=[])
        world["b"].power_off()
        mote, seen = world["a"], []
        mote.files.update(old | {"/update/package": package, "/update/ordered": b"1 3000"})
        mote.faults.power_loss_in_steps, cuts = steps, [again_after_steps]
        for _ in range(25):
            world.run(1)
            if mote.state == "off":
                mote.faults.power_loss_in_steps = cuts.pop() if cuts else None
                mote.power_on()
            elif mote.state == "running":
                files = {p: c for p, c in mote.files.items() if p.startswith(("/app", "/drivers")) and c}
                seen += [next(n for n, s in states.items() if s == (files, mote.settings["report_s"]))]
        assert seen[-1] == "old" and "/update/failed" in mote.files
        if cuts:
            break
    assert steps > 30 and "new" in seen
