"""Days left from a mote's time awake, alone and with its measured fall."""

import json

import pytest
from pydantic_core import to_json

from motewatch.integrations.discovery import states_of
from motewatch_tools.harness import Hardware, VirtualSite
from tests.gateway.core.notices.people import DAY_S, WatchedSite
from tests.gateway.core.virtual_site import links
from tests.gateway.integrations.test_prometheus import scrape
from tests.gateway.operating.test_status import printed
from tests.gateway.web.rig import Rig

INTERVAL_S = 1800


class Sleeper:
    """Mote "a" of a site: an ESP32 whose radio is on whenever it is awake."""

    def __init__(self, chip_ma, battery_mah=2000, board_ma=0, **settings):
        self.chip_ma, self._battery_mah, self._board_ma = chip_ma, battery_mah, board_ma
        self.awake_s = 0
        self.site = WatchedSite(links("a-b"), interval_s=INTERVAL_S, **settings)
        self.site.before_report = self._spend
        self.client, self._last_s = self.site.clients["a"], self.site.now_s

    def _spend(self, client):
        if client is self.client:
            span_s, self._last_s = self.site.now_s - self._last_s, self.site.now_s
            client.battery_pct -= (self.chip_ma + self._board_ma) * span_s / 36 / self._battery_mah
            self.awake_s += span_s * (self.chip_ma - 0.8) / 99.2
            client.extras |= dict.fromkeys(("radio_s", "awake_s"), self.awake_s % 6553.6)

    def after(self, days):
        return self.site.run(days * DAY_S, step_s=900).mote("a")

    @property
    def true_days(self):
        return self.client.battery_pct / 100 * self._battery_mah / (self.chip_ma + self._board_ma) / 24


def test_time_awake_gives_an_estimate_at_once_and_outlives_restarts_of_either_side():
    sleeper = Sleeper(2, battery_mah=3000, planning={"battery_mah": 3000})
    assert sleeper.after(0.1).battery_days_left is None
    sleeper.after(0.2)
    sleeper.site.restart()
    assert sleeper.site.mote("a").current_ma == pytest.approx(2, rel=0.01)
    sleeper.client.boot, sleeper.awake_s = 2, 500
    mote = sleeper.after(0.2)
    assert (mote.battery_basis, mote.current_ma) == ("awake", pytest.approx(2, rel=0.01))
    assert mote.battery_days_left == pytest.approx(sleeper.true_days, rel=0.02)
    assert sleeper.site.mote("b").battery_days_left is None


@pytest.mark.parametrize("unknown", [{"battery_mah": 6000}, {"board_ma": 1}])
def test_the_fall_corrects_what_the_gateway_cannot_know_and_time_awake_follows_a_new_load(unknown):
    sleeper = Sleeper(1.2, **unknown)
    mote = sleeper.after(6)
    assert (mote.battery_basis, mote.battery_days_left) == (
        "both",
        pytest.approx(sleeper.true_days, rel=0.05),
    )
    sleeper.site.restart()
    sleeper.chip_ma = 3
    assert sleeper.after(5).battery_days_left == pytest.approx(sleeper.true_days, rel=0.15)


def test_counts_that_wrap_leap_or_end_mislead_nobody():
    sleeper = Sleeper(20, battery_mah=50_000)
    assert sleeper.after(1).current_ma == pytest.approx(20, rel=0.01)
    sleeper.site.before_report = lambda client: None
    sleeper.client.extras |= {"radio_s": 1e300, "awake_s": 1e300}
    assert sleeper.after(INTERVAL_S / DAY_S).current_ma == pytest.approx(20, rel=0.01)
    sleeper.client.extras.clear()
    assert sleeper.after(0.1).current_ma is None


def test_status_metrics_and_home_assistant_give_each_batterys_days_left():
    rig = Rig().run_awake("d", radio_share=0.004, awake_share=0.005)  # 0.546 mA from 30 % of 2000 mAh
    lines = printed(json.loads(to_json(rig.view())))
    assert "Mote Name State Role Links Battery Left (est.) Seen" in lines
    assert [line[0] for line in lines if "% 46 days" in line] == ["d"]
    metrics = scrape(rig)
    assert metrics["mote_battery_days_left", "d"] == pytest.approx(45.8, abs=0.1)
    assert (metrics["mote_radio_ratio", "d"], metrics["mote_awake_ratio", "d"]) == (0.004, 0.005)
    assert metrics["mote_current_amperes", "d"] == pytest.approx(0.000546)
    assert json.loads(states_of(rig.view())["d"])["battery_days_left"] == 46


def test_the_estimate_is_near_what_simulated_boards_draw():
    hardware = Hardware.of_chip("esp32-c3", battery_mah=3000)
    site = VirtualSite(
        5, uplinks=1, power="battery", hardware=hardware, gateway={"search": {"method": "off"}}
    )
    site.form()
    formed_s, before_mas = site.now_s, {mote: mote.battery.used_mas(site.now_s) for mote in site}
    site.run(2 * 3600)
    views = [view for view in site.view().motes if view.sleeps]
    assert len(views) == 4
    for view in views:
        mote = site[view.id]
        true_ma = (mote.battery.used_mas(site.now_s) - before_mas[mote]) / (site.now_s - formed_s)
        assert view.current_ma == pytest.approx(true_ma, rel=0.15)
        assert view.battery_days_left == pytest.approx(mote.battery_pct * 30 / true_ma / 24, rel=0.15)
