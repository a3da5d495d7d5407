"""Keeps a verified plan in force: a repair soon after each change, and lighter plans from the search."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Literal

import mwccvc
from motewatch.core.actions import PlanChanged
from motewatch.core.context import Context
from motewatch.core.planning.adoption import is_worth_adopting
from motewatch.core.planning.planners import Planner, PlanRequest, repair_with_gr
from motewatch.core.planning.search import SearchJob
from motewatch.core.planning.search_schedule import SearchSchedule
from motewatch.core.topology.battery import weight_of
from motewatch.core.topology.network import Network
from motewatch.records import Record
from motewatch.relay import Relay
from motewatch.view import PlanView
from mwccvc import Plan, Result

Reason = Literal["first", "repair", "search", "rotation"]

RETRY_S = 10
FORMING_COST_SHARE = 0.02
FREE_LINKS = 10_000
PAUSE_PER_LINK_S = 2e-4


class Planning:
    """Owns `plan`, and calls `on_plan(plan)` with each new one after the verifier has passed it."""

    def __init__(
        self, context: Context, network: Network, relay: Relay, on_plan: Callable[[Result], None]
    ) -> None:
        self.plan: Result | None = None
        self.error: str | None = None
        self.schedule = SearchSchedule(context, network)
        self._context = context
        self._network = network
        self._graph = network.graph
        self._capacity = context.settings.planning.capacity
        self._relay = relay
        self._on_plan = on_plan
        self._planner: Planner = repair_with_gr
        self._made_at = context.wall_s
        self._earlier_gap: float | None = None
        self._planned_version = -1
        self._repair_s = math.inf
        self._paused_until_s = -math.inf
        self._pins: dict[str, float] = {}
        self._required: frozenset[str] = frozenset()
        context.journal.register("site", self._record, lambda: ["plan"])

    @property
    def next_due_s(self) -> float:
        """When `tick` has something to do."""
        return self._repair_s if self._repair_s < math.inf else self.schedule.next_due_s

    def restore(self, record: Record, roles: Plan) -> None:
        """Resume with the roles from before a restart, and repair them only if they no longer fit."""
        watched = roles.assignment
        unwatched = [(a, b) for a, b in self._graph.edges if (a, b) not in watched and (b, a) not in watched]
        monitors = frozenset(roles.monitors)
        self.plan = Result(
            **record["result"],
            capacity=self._capacity,
            weight=self._weigh(monitors),
            monitors=monitors,
            assignment=dict(watched),
            # Otherwise they are new links, which the repair below takes up.
            unwatched=unwatched if record["result"]["status"] == "degraded" else [],
        )
        self._made_at, self._earlier_gap = record["made_at"], self.plan.gap
        if record["capacity"] != self._capacity or mwccvc.verify(self._graph, self._capacity, self.plan):
            self.network_changed()
        elif not math.isclose(record["weight"], self.plan.weight):
            self.plan = _with_bound(self.plan, None)
        self.schedule.resume(settled=record["settled"], has_bound=self.plan.lower_bound is not None)

    def set_planner(self, planner: Planner) -> None:
        """Plan with this function alone from now on."""
        self._planner = planner
        self.schedule.turn_off()
        self.network_changed()

    def network_changed(self) -> None:
        """Have the plan repaired once the debounce time is over."""
        due_s = self._context.now_s + self._context.settings.planning.debounce_s
        self._repair_s = min(self._repair_s, max(due_s, self._paused_until_s))

    def weights_changed(self) -> None:
        """Have a lighter plan looked for."""
        self._network.weights_outdated = True
        self.schedule.want(weights_moved=True)

    def pin(self, mote_id: str, duration_s: float) -> None:
        """Keep a mote a monitor for a while, if it is one."""
        self._pins[mote_id] = self._context.now_s + duration_s

    def review(self) -> None:
        """Repair the plan if the relay needs a monitor that it lacks, and search when pins have run out."""
        if (
            self.plan is not None
            and not self._relay.required(self._graph, self.plan.monitors) <= self.plan.monitors
        ):
            self.network_changed()
        expired = [mote_id for mote_id, until_s in self._pins.items() if until_s <= self._context.now_s]
        for mote_id in expired:
            del self._pins[mote_id]
            self.schedule.want()

    def tick(self) -> None:
        """Repair the plan, or start a search, if it is time."""
        if self._context.now_s >= self._repair_s:
            self._repair()
        elif self._repair_s == math.inf and self.schedule.is_due():
            self._search()

    def consider(self, job_id: int, result: Result) -> None:
        """Adopt a search's result if it fits the network as it is now and gains enough."""
        if self.schedule.is_running(job_id) and self._repair_s < math.inf:
            self._repair()
        if not self.schedule.is_running(job_id) or self.plan is None or self.error is not None:
            return
        bound = result.lower_bound if self.schedule.is_current() else None
        self._reweigh()
        if self._adopt_if_worth(result, bound, "search"):
            self._context.counters["searches_adopted"] += 1
        elif bound is not None:
            self.plan = _with_bound(self.plan, bound)
            self._context.journal.mark("site", "plan")
        if self.plan.gap is not None:
            self._earlier_gap = self.plan.gap

    @property
    def advice(self) -> str | None:
        """The remedy, if the plan leaves links unwatched."""
        return None if self.plan is None else _advice(self.plan)

    def view(self) -> PlanView | None:
        """The plan in figures."""
        plan = self.plan
        if plan is None:
            return None
        return PlanView(
            status=plan.status,
            method=plan.method,
            capacity=plan.capacity,
            weight=plan.weight,
            lower_bound=plan.lower_bound,
            gap=plan.gap,
            earlier_gap=self._earlier_gap if plan.gap is None else None,
            seconds=plan.seconds,
            monitors=len(plan.monitors),
            links=len(plan.assignment),
            unwatched=len(plan.unwatched),
            min_capacity=plan.min_capacity,
            advice=_advice(plan),
            made_at=self._made_at,
        )

    def _repair(self) -> None:
        now_s = self._context.now_s
        self._repair_s = math.inf
        # A repair takes time in proportion to the site, so a very large one gets them less often.
        self._paused_until_s = now_s + PAUSE_PER_LINK_S * (self._graph.number_of_edges() - FREE_LINKS)
        self._reweigh()
        self._required = frozenset(
            self._relay.required(self._graph, self.plan.monitors if self.plan else set())
        )
        pinned = self._linked(self._pinned() & self.plan.monitors) if self.plan else frozenset()
        plan = self._solve(self._required | pinned, self.plan)
        if plan is None and self.plan is not None:
            plan = self._solve(self._required, None)
        if plan is None:
            self._repair_s = now_s + RETRY_S
            return
        if self.plan is not None and self._is_unchanged(self.plan, plan):
            self._on_plan(self.plan)  # Routes may differ all the same.
            return
        self.schedule.network_changed()
        self._adopt(_with_bound(plan, None), "first" if self.plan is None else "repair")

    def _is_unchanged(self, before: Result, after: Result) -> bool:
        if self._planned_version != self._network.version:
            return False
        return (before.monitors, before.assignment) == (after.monitors, after.assignment)

    def _solve(self, required: frozenset[str], start: Plan | Result | None) -> Result | None:
        """A verified plan, or None with the cause in `error`."""
        current = Plan(start.monitors, start.assignment) if start else None
        try:
            plan = self._planner(PlanRequest(self._graph, self._capacity, required, current))
            problems = mwccvc.verify(self._graph, self._capacity, plan, required=self._required)
        except Exception as error:  # The site must outlive any fault of a planner.
            problems = [f"{type(error).__name__}: {error}"]
        self.error = problems[0] if problems else None
        if problems:
            self._context.counters["plans_rejected"] += 1
            return None
        return plan

    def _search(self) -> None:
        self._reweigh()
        if self.plan is None or not self.plan.assignment or self.plan.status == "optimal":
            self.schedule.skip()
        elif self._context.settings.search.method == "off":
            fresh = self._solve(self._required, None)
            self.error = None
            if fresh is not None:
                self._adopt_if_worth(fresh, None, "rotation")
            self.schedule.skip()
        else:
            self.schedule.start(self._job(self.plan))

    def _job(self, plan: Result) -> SearchJob:
        network, settings = self._network, self._context.settings
        change_cost = settings.planning.change_cost if self.schedule.settled else 0
        return SearchJob(
            id=self._context.counters["searches"] + 1,
            motes=[(mote, weight, network.capacity_of(mote)) for mote, weight in self._graph.nodes("weight")],
            links=list(self._graph.edges(data="quality")),
            capacity=self._capacity,
            required=sorted(self._required),
            current=Plan(plan.monitors, plan.assignment),
            change_cost=change_cost * weight_of(network.typical_pct),
            settings=settings.search,
        )

    def _adopt_if_worth(self, found: Result, bound: float | None, reason: Reason) -> bool:
        current = self.plan
        monitors = self._linked(found.monitors) | self._required
        if current is None or found.status == "infeasible" or monitors == current.monitors:
            return False
        # Only the roles are taken over: links stay with their owners, and changes since the start are mended.
        fitted = self._solve(monitors, Plan(monitors, current.assignment))
        self.error = None
        settings = self._context.settings.planning
        share = 1 if self.schedule.settled else FORMING_COST_SHARE
        worth = fitted is not None and is_worth_adopting(
            self._graph,
            current,
            fitted,
            change_cost=share * settings.change_cost,
            typical_weight=weight_of(self._network.typical_pct),
            min_gain=settings.min_gain if self.schedule.settled and not self.schedule.rotation_due else 0,
            pinned=self._pinned(),
        )
        if fitted is not None and worth:
            self._adopt(
                _with_bound(replace(fitted, method=found.method, seconds=found.seconds), bound), reason
            )
        return worth

    def _adopt(self, plan: Result, reason: Reason) -> None:
        before = self.plan.monitors if self.plan else frozenset()
        roles_changed = sum(mote_id in self._graph for mote_id in before ^ plan.monitors)
        self.plan, self._made_at = plan, self._context.wall_s
        self._planned_version = self._network.version
        self._context.counters.update(plans=1, role_changes=roles_changed)
        self._context.journal.mark("site", "plan", urgent=True)
        self._on_plan(plan)
        if view := self.view():
            self._context.actions.append(PlanChanged(view, reason, roles_changed))

    def _reweigh(self) -> None:
        if self._network.refresh_weights() and self.plan is not None:
            self.plan = _with_bound(replace(self.plan, weight=self._weigh(self.plan.monitors)), None)
            self._context.journal.mark("site", "plan")

    def _weigh(self, monitors: Iterable[str]) -> float:
        return math.fsum(
            self._graph.nodes[mote_id]["weight"] for mote_id in monitors if mote_id in self._graph
        )

    def _linked(self, mote_ids: Iterable[str]) -> frozenset[str]:
        return frozenset(mote_id for mote_id in mote_ids if self._graph.adj.get(mote_id))

    def _pinned(self) -> set[str]:
        return {mote_id for mote_id, until_s in self._pins.items() if until_s > self._context.now_s}

    def _record(self, _key: str) -> Record | None:
        if self.plan is None:
            return None
        kept = ("status", "method", "lower_bound", "seconds", "min_capacity")
        return {
            "result": {name: getattr(self.plan, name) for name in kept},
            "capacity": self.plan.capacity,
            "weight": self.plan.weight,
            "made_at": self._made_at,
            "settled": self.schedule.settled,
            "typical_pct": self._network.typical_pct,
        }


def _with_bound(plan: Result, bound: float | None) -> Result:
    """The plan with this lower bound, and the status that follows from it."""
    proved = bound is not None and plan.weight <= bound * (1 + 1e-9)
    status: Literal["degraded", "optimal", "feasible"]
    status = "degraded" if plan.unwatched else "optimal" if proved else "feasible"
    return replace(plan, status=status, lower_bound=None if bound is None else min(bound, plan.weight))


def _advice(plan: Result) -> str | None:
    if not plan.unwatched:
        return None
    total = len(plan.unwatched) + len(plan.assignment)
    if plan.min_capacity is not None and plan.min_capacity > plan.capacity:
        remedy = f"Set planning.capacity to {plan.min_capacity}"
    else:
        remedy = "Raise the values in planning.capacities"
    return (
        f"{len(plan.unwatched)} of {total} links, the weakest, are unwatched at capacity {plan.capacity}. "
        f"{remedy} to watch them all, or plan fewer links with links.min_rssi or links.min_pdr."
    )
