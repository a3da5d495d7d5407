"""Readings from an app to the gateway's store, through outages, resets and full flash."""

import random

import pytest

from motewatch.readings.pages import decode_page
from motewatch_tools.benchmarks.readings_outage import Part, switches
from motewatch_tools.harness import Hardware, VirtualSite, World
from motewatch_tools.harness.reading_audit import ReadingAudit
from tests.support import released_tree

CHAIN = {("u", "a"): 0.95, ("a", "b"): 0.95}
ALWAYS_ON, BATTERY = {"beacon_s": 60, "report_s": 180}, {"power": "battery"}
COUNTER = (
    "INTERVAL_S = %s\nn = 0\ndef read():\n    global n\n    n += 1\n    return {'n': n, 'pad': 'x' * %d}"
)


def make_site(links=CHAIN, **options):
    hardware, gateway = Hardware(battery_mah=200_000), {"search": {"method": "off"}}
    return VirtualSite(links, hardware=hardware, gateway=gateway, **options)


def direct_site(app=None):
    """Two motes with connections of their own. Rare beacons make long runs cheap."""
    site = make_site({("a", "b"): 0.98}, beacon_s=30, report_s=300)
    if app:
        site["a"].install_app(app)
    return site


def backlog_of(mote):
    return [path for path in mote.files if path.startswith("/backlog")]


def numbers_of(site, name="a"):
    return [reading.values["n"] for reading in site.readings(name)]


def drain(site, audit):
    back_s = site.now_s
    site.run_until(lambda: audit.has_all_before(back_s), timeout_s=7200, step_s=60)
    site.run_until(lambda: not any(map(backlog_of, site)), timeout_s=7200, step_s=60)
    return audit.problems(back_s)


@pytest.mark.parametrize(
    ("options", "part"), [(ALWAYS_ON, Part.UPLINK), (BATTERY, Part.BROKER), (BATTERY, Part.GATEWAY)], ids=str
)
def test_an_outage_with_a_reset_in_it_loses_doubles_and_misdates_nothing(options, part):
    site = make_site(uplinks=["u"], burst_s=1, **options)
    audit, data = ReadingAudit(site), site.record("data", "b")
    site["b"].device.sleep_clock.error = 0.01
    site.form()
    begin, end = switches(site, part)
    begin()
    site.run(3000)
    site["b"].reset()
    site.run(1500)
    assert backlog_of(site["b"])
    end()
    assert drain(site, audit) == []
    in_store = [reading.values for reading in site.readings("b")]
    assert len(in_store) > 60 and list({each.payload: each.json for each in data}.values()) == in_store
    assert site.open_alerts("readings_lost") + site.open_alerts("overloaded") == []


def test_in_calm_a_reading_is_one_short_envelope_receipts_are_rare_and_flash_is_left_alone():
    site = direct_site()
    ReadingAudit(site)
    site.run(600)
    writes, up, down = site["a"].device.flash_writes, site.record("relay", "a"), site.record("down", "a")
    site.run(3600)
    assert len(up) == pytest.approx(60, abs=1) and max(len(each.payload) for each in up) < 85
    assert 60 // 16 <= len(down) <= 60 / 8
    assert site["a"].device.flash_writes == writes


@pytest.mark.parametrize(("interval_s", "pad"), [(0.1, 0), (60, 1000)], ids=["fast", "large"])
def test_neither_a_fast_app_nor_a_large_reading_needs_flash_in_calm(interval_s, pad):
    site = direct_site(COUNTER % (interval_s, pad))
    site.run(30)
    writes = site["a"].device.flash_writes
    site.run(300 * interval_s if pad == 0 else 900)
    numbers = numbers_of(site)
    assert len(numbers) > 15 and numbers == list(range(1, len(numbers) + 1))
    assert site["a"].device.flash_writes == writes


def test_a_reset_before_the_outage_is_noticed_loses_nothing():
    site = direct_site()
    audit = ReadingAudit(site)
    site.run(600)
    site.kill_gateway()
    site.run(200)
    site["a"].reset()
    site.run(10)
    assert not backlog_of(site["a"])
    site.start_gateway()
    assert drain(site, audit) == []


def test_a_power_cut_in_an_outage_takes_one_page_and_leaves_later_times_unknown_rather_than_wrong():
    site = direct_site()
    audit = ReadingAudit(site)
    site.run(1800)
    site.broker.switch_off()
    site.run(2 * 3600)
    site["a"].power_off()
    site.run(300)
    site["a"].power_on()
    site.run(300)
    site.broker.switch_on()
    assert drain(site, audit) == []
    readings = site.readings("a")
    assert len(site.readings("b")) - 5 - 6 <= len(readings) < len(site.readings("b"))
    is_known = "".join("?k"[reading.at is not None] for reading in readings)
    assert is_known.startswith("k" * 60) and set(is_known.strip("k")) == {"?"} and is_known.endswith("k" * 5)


def test_a_brownout_that_spares_rtc_memory_loses_nothing():
    site = direct_site(COUNTER % (60, 0))
    site.run(90)
    site.broker.switch_off()
    site.run(120)
    site["a"].reset(cause=1)
    site.broker.switch_on()
    site.run(1500)
    assert numbers_of(site)[:7] == [1, 2, 3, 4, 1, 2, 3] and not backlog_of(site["a"])


def test_past_the_limit_the_oldest_go_and_an_alert_counts_them():
    site = direct_site(COUNTER % (5, 900))
    site.run(60)
    site.broker.switch_off()
    site.run(1800)
    assert len(backlog_of(site["a"])) == 64
    site.broker.switch_on()
    site.run(600)
    numbers, (alert,) = numbers_of(site), site.open_alerts("readings_lost")
    assert numbers[-300:] == list(range(numbers[-1] - 299, numbers[-1] + 1))
    assert alert.observed == numbers[-1] - len(numbers) > 50


def test_a_day_of_readings_of_150_bytes_fits():
    site = direct_site(COUNTER % (1, 150 - len('{"n":1000,"pad":""}')))
    site.broker.switch_off()
    site.run(1450)
    site.broker.switch_on()
    site.run(600)
    assert numbers_of(site)[:1440] == list(range(1, 1441))


@pytest.mark.parametrize("harm", ["full", "garbled", "deleted"])
def test_bad_flash_costs_only_what_it_holds_and_that_is_counted(harm):
    site = direct_site(COUNTER % (10, 200))
    site.run(60)
    site.broker.switch_off()
    site.run(600)
    mote = site["a"]
    if harm == "full":
        mote.faults.disk_full = True
    elif harm == "garbled":
        mote.files[backlog_of(mote)[1]] = b"\xff" * 100
    else:
        del mote.files[backlog_of(mote)[1]]
    site.run(200)
    mote.faults.disk_full = False
    site.broker.switch_on()
    site.run(900)
    numbers, (alert,) = numbers_of(site), site.open_alerts("readings_lost")
    assert numbers == sorted(set(numbers)) and numbers[-1] >= 175 and mote.resets == []
    assert 0 < alert.observed == numbers[-1] - len(numbers) <= 20


def test_a_relay_that_swallows_readings_and_receipts_only_delays_them():
    site = make_site(uplinks=["u"], **ALWAYS_ON)
    audit, draw = ReadingAudit(site), random.Random(1)
    site.form()
    for _ in range(20):
        site["a"].drop_relayed(draw.random() < 0.4)
        site.run(100)
    site["a"].drop_relayed(False)
    assert drain(site, audit) == []


def test_nan_and_infinity_become_null_beside_good_fields_and_units_arrive():
    app = (
        "FIELDS = {'t': ('°C', 'temperature')}\n"
        "def read():\n    return {'t': 21.5, 'h': float('nan'), 'far': [float('-inf')], 'say': 'nan'}"
    )
    site = direct_site(app)
    data = site.record("data", "a")
    site.run(100)
    assert {each.payload for each in data} == {b'{"t": 21.5, "h": null, "far": [null], "say": "nan"}'}
    fields = {field.name: (field.value, field.unit) for field in site.view().motes[0].readings}
    assert fields == {"t": (21.5, "°C"), "h": (None, None), "far.0": (None, None), "say": ("nan", None)}
    assert site.open_alerts() == []


def test_units_that_went_out_while_the_gateway_was_down_are_asked_for_again():
    site = direct_site("FIELDS = {'value': ('V', None)}\ndef read():\n    return 3")
    site.kill_gateway()
    site.run(100)
    site.start_gateway()
    site.run(400)
    assert [field.unit for field in site.view().motes[0].readings] == ["V"]


def test_bad_fields_are_reported_and_values_still_come():
    site = direct_site("FIELDS = {'value': object()}\ndef read():\n    return 3")
    site.run(200)
    assert "FIELDS is not JSON" in site.open_alerts("app_error")[0].text and site.readings("a")


@pytest.mark.parametrize("seed", range(5))
def test_the_gateway_reads_back_whatever_the_mote_packs_into_pages(seed):
    world, draw = World({("a", "b"): 1.0}), random.Random(seed)
    world["a"].install_app("def read():\n    pass")
    world.run(15)
    backlog, pieces = world["a"].logic.sensor.backlog, [b'"a":', b'"b"', b'"', b":", b",", b'\\"', b"1", b" "]
    texts = [b"".join(draw.choices(pieces, k=draw.randint(1, 15))) for _ in range(25)]
    for text in texts:
        backlog.add(text, False)
    pages = [decode_page(bytes(6) + line) for line in bytes(backlog.held[8:-1]).split(b"\n")]
    assert [entry.text for page in pages for entry in page.entries] == texts and len(pages) < 10


@pytest.mark.parametrize("uplinks", [None, ["u"]], ids=["direct", "relayed"])
def test_the_readings_of_released_firmware_are_stored_once(uplinks):
    site = make_site({("u", "a"): 1.0}, uplinks=uplinks, firmware={"a": released_tree() / "firmware"})
    site["a"].install_app(COUNTER % (20, 0))
    site.run(200)
    assert numbers_of(site) == list(range(1, 11))


def test_a_relayed_mote_on_mains_dates_readings_that_it_takes_between_the_rounds():
    site = make_site(uplinks=["u"], **BATTERY)
    site["b"].configure(mains=True)
    audit = ReadingAudit(site, interval_s=120)
    site.run(1800)
    assert audit.problems(1500) == []


def test_the_last_reading_of_an_app_that_then_falls_quiet_is_sent_again():
    site = direct_site(
        "n = 0\ndef read():\n    global n\n    n += 1\n    return {'n': n} if n <= 3 else None"
    )
    site.run(100)
    site.kill_gateway()
    site.run(60)
    site.start_gateway()
    site.run(3900)
    assert numbers_of(site) == [1, 2, 3] and site["a"].logic.sensor.backlog.held_bytes() == 0


def test_readings_that_wait_in_relays_from_their_first_on_have_their_times():
    site = make_site(CHAIN | {("b", "c"): 0.95}, uplinks=["u"], **BATTERY)
    audit = ReadingAudit(site)
    site["a"].faults.drops_frame = lambda destination, _: destination == site["u"].mac
    site.run(25 * 60)
    assert not site.readings("c")
    site["a"].faults.drops_frame = None
    assert drain(site, audit) == []
    assert all(reading.at for reading in site.readings("c"))
