"""Forms a virtual site, runs it for some hours, and measures current, delivery and lifetime."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from random import Random
from statistics import fmean
from typing import Any, Literal

from motewatch.core.planning import planners
from motewatch.errors import MotewatchError
from motewatch_tools.harness.currents import Currents
from motewatch_tools.harness.delivery import Delivery, Tally
from motewatch_tools.harness.mote import SimulatedMote
from motewatch_tools.harness.reading_load import ReadingDelivery, install_reading_app
from motewatch_tools.harness.scenario import Scenario
from motewatch_tools.harness.site import VirtualSite

Planning = Literal["full", "fixed", "all"]
TEST_ALERT = "test alert"
_DRAIN_PERIODS = 10
_SEARCH_WAIT_S = 120
_SLOT_WAIT_ROUNDS = 20


@dataclass(frozen=True)
class Measurement:
    """What `measure` found, as docs/guides/simulation.md explains. None stands for "did not occur"."""

    formed_after_s: float
    hours: float
    mean_current_ma: float | None
    max_current_ma: float | None
    leaf_current_ma: float | None
    monitor_current_ma: float | None
    current_by_use_ma: dict[str, float] | None
    motes_with_path: int
    reports_due: int
    reports_delivered: float | None
    alerts_raised: int
    alerts_delivered: float | None
    readings_due: int
    readings_delivered: float | None
    first_empty_battery_h: float | None
    projected_first_empty_battery_h: float | None
    role_changes: int
    collisions: int
    gateway_alerts: list[dict[str, Any]]


def measure(
    site: VirtualSite,
    hours: float,
    *,
    planning: Planning = "full",
    scenario: Scenario | None = None,
    test_alerts_per_hour: float = 2.0,
    reading_s: float | None = None,
    until_empty: bool = False,
    on_progress: Callable[[float], object] = float,
) -> Measurement:
    """Form the network, then measure for `hours`, or with `until_empty` until a battery is empty.

    `planning` is "full" as the site is set up, "fixed" to keep the plan that the formed network has, or "all"
    for every mote a monitor. With `reading_s`, the motes of a site that has yet to run take a reading this
    often. `on_progress` is given the hours done.
    """
    if scenario:
        scenario.check(site)
    if reading_s:
        install_reading_app(site, reading_s)
    _form(site, planning)
    window = _Window(site, reading_s)
    stop_test_alerts = _raise_test_alerts(site, window.with_path, test_alerts_per_hour)
    if scenario:
        scenario.start(site)
    end_s = site.now_s + hours * 3600
    while site.now_s < end_s and not (until_empty and _first_empty_h(site)):
        site.run(min(site.period_s, end_s - site.now_s))
        window.currents.sample()
        on_progress((site.now_s - window.start_s) / 3600)
    stop_test_alerts()
    return window.close()


def _form(site: VirtualSite, planning: Planning) -> None:
    if planning == "all":
        site.carry_out(site.core.set_planner(planners.every_mote_monitors, site.now_s))
    try:
        site.form()
    except TimeoutError:
        raise MotewatchError(
            "no mote reached the gateway; give the motes larger batteries or an uplink"
        ) from None
    for _ in range(_SLOT_WAIT_ROUNDS):
        if _have_slots(site):
            break
        site.run(site.period_s)
    if planning == "fixed":
        site.run(_SEARCH_WAIT_S)
        site.carry_out(site.core.set_planner(planners.keep_roles, site.now_s))


def _have_slots(site: VirtualSite) -> bool:
    """Whether nearly all sleeping motes keep to a slot, which is the last step in forming."""
    schedules = [mote.logic.schedule for mote in site.reachable() if mote.logic and mote.logic.sleeps]
    return sum(getattr(schedule, "is_slotted", True) for schedule in schedules) >= 0.98 * len(schedules)


def _raise_test_alerts(site: VirtualSite, motes: list[SimulatedMote], per_hour: float) -> Callable[[], None]:
    """A healthy network raises next to no alerts, so some are put into the motes' own alert queues."""
    random, candidates = Random(site.seed), list(motes)

    def raise_one() -> None:
        if candidates:
            random.choice(candidates).raise_alert("app_error", TEST_ALERT)
            site.scheduler.after(random.expovariate(per_hour * len(candidates) / 3600), raise_one)

    if per_hour:
        raise_one()
    return candidates.clear


def _first_empty_h(site: VirtualSite) -> float | None:
    return min((mote.emptied_at_s / 3600 for mote in site if mote.emptied_at_s is not None), default=None)


class _Window:
    """The counters at the start of the measured time."""

    def __init__(self, site: VirtualSite, reading_s: float | None) -> None:
        self.start_s = site.now_s
        self.with_path = site.reachable()
        self.currents = Currents(site)
        self._site = site
        self._delivery = Delivery(site, self.with_path)
        self._readings = ReadingDelivery(site, self.with_path, reading_s) if reading_s else None
        self._role_changes = site.core.counters["role_changes"]
        self._collisions = site.radio.collisions

    def close(self) -> Measurement:
        site = self._site
        currents_ma = self.currents.of_motes_ma()
        figures: dict[str, Any] = {
            "formed_after_s": self.start_s,
            "hours": (site.now_s - self.start_s) / 3600,
            "mean_current_ma": fmean(currents_ma.values()) if currents_ma else None,
            "max_current_ma": max(currents_ma.values(), default=None),
            "leaf_current_ma": self.currents.of_role_ma("leaf"),
            "monitor_current_ma": self.currents.of_role_ma("monitor"),
            "current_by_use_ma": self.currents.by_use_ma(),
            "first_empty_battery_h": _first_empty_h(site),
            "projected_first_empty_battery_h": _first_empty_h(site) or self._projection_h(currents_ma),
            "role_changes": site.core.counters["role_changes"] - self._role_changes,
            "collisions": site.radio.collisions - self._collisions,
            "gateway_alerts": self._gateway_alerts(),
        }
        self._delivery.stop()
        if self._readings:
            self._readings.stop()
        site.run(_DRAIN_PERIODS * site.period_s)
        reports, alerts = self._delivery.tally("report"), self._delivery.tally("alert")
        readings = self._readings.tally() if self._readings else Tally(0, 0)
        return Measurement(
            motes_with_path=len(self.with_path),
            reports_due=reports.made,
            reports_delivered=reports.share,
            alerts_raised=alerts.made,
            alerts_delivered=alerts.share,
            readings_due=readings.made,
            readings_delivered=readings.share,
            **figures,
        )

    def _projection_h(self, currents_ma: dict[SimulatedMote, float]) -> float | None:
        capacity_mah = self._site.hardware.battery_mah
        left_h = min((m.battery_pct / 100 * capacity_mah / ma for m, ma in currents_ma.items()), default=inf)
        return self._site.now_s / 3600 + left_h if left_h < inf else None

    def _gateway_alerts(self) -> list[dict[str, Any]]:
        def name(mote_id: str | None) -> str | None:
            return self._site[mote_id].name if mote_id else None

        return [
            {
                "at_s": round(time_s - self.start_s, 1),
                "change": notice.change,
                "kind": notice.alert.kind,
                "mote": name(notice.alert.mote),
                "peer": name(notice.alert.peer),
                "text": notice.alert.text,
            }
            for time_s, notice in self._site.notices
            if time_s >= self.start_s and TEST_ALERT not in notice.alert.text
        ]
