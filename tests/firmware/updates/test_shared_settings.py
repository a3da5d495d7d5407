"""The round and the power mode change on all motes at once."""

import pytest

from tests.firmware.updates.sites import APP, Site, in_each_pass, restarts

LINE = {("u", "a"): 0.97, ("a", "b"): 0.97}
CHANGES = {
    "a longer round": ({"power": "battery"}, {"round_s": 150}),
    "a shorter round": ({"power": "battery"}, {"round_s": 20}),
    "to battery": ({}, {"power": "battery"}),
    "to always-on": ({"power": "battery"}, {"power": "always-on"}),
    "slower beacons": ({}, {"beacon_s": 45}),
}


def assert_whole(site):
    summary = site.view().summary
    assert summary.motes["online"] + summary.motes["asleep"] == len(site.motes)
    assert summary.links_acknowledged == site.topology.graph().number_of_edges()


@pytest.mark.parametrize(("before", "change"), CHANGES.values(), ids=CHANGES)
def test_the_site_changes_over_without_an_alert(before, change):
    site = Site(**before, burst_s=1)
    assert set(site.update(**change).values()) == {"updated"}
    assert all(change.items() <= mote.settings.items() and restarts(mote) == 1 for mote in site)
    assert_whole(site)
    assert site.alerts() == []


@pytest.mark.parametrize("case", ["a longer round", "to battery", "to always-on"])
def test_a_mote_that_was_off_meanwhile_finds_its_way_back(case):
    before, change = CHANGES[case]
    site = Site(LINE, **before)
    site["b"].power_off()
    assert site.update(**change, channel=6)["b"] == "waiting"
    site.access_point.restart(6)
    site.run(900)
    site["b"].power_on()
    site.run_until(lambda: site.of("b").state == "updated", 6 * 3600, 60)
    assert change.items() <= site["b"].settings.items()
    assert_whole(site)


def test_code_is_tried_on_one_mote_before_the_site_changes_over():
    site = Site(LINE)
    assert set(site.update(app=APP, beacon_s=5).values()) == {"updated"}
    assert all(restarts(mote) == 2 for mote in site) and site.of("b").changes == ("app", "beacon_s")


def test_some_motes_cannot_leave_the_others():
    site = Site()
    assert site.update(["a"], power="battery") == {"a": "refused"}
    assert "all motes at once" in site.of("a").detail and not site["a"].resets


def test_all_go_back_if_one_cannot_follow():
    site = Site(LINE)
    cannot_sleep = in_each_pass("assert not (self.mote.sleeps and 'c6' in self._board.os.listdir('/'))")
    site["b"].files["/c6"] = b""
    outcome = site.update(firmware=cannot_sleep, power="battery")
    assert [outcome[name] for name in "ua"] == ["failed"] * 2
    assert "did not hold together: b" in site.of("u").detail
    site.run(1200)
    assert all(mote.settings["power"] == "always-on" for mote in site)
    assert_whole(site)
