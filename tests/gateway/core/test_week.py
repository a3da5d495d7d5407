"""A seeded week of random faults on virtual time."""

import gc
import random
import sys
from types import FunctionType, ModuleType

import networkx as nx

import mwccvc
from motewatch.core.actions import PlanChanged
from tests.gateway.core.virtual_site import VirtualSite, floor

HOUR_S = 3600


class Faults:
    """Each fault is a generator: it breaks something, waits for the next hour, and mends it."""

    def __init__(self, site, graph, seed):
        self.site, self.rng = site, random.Random(seed)
        self.motes, self.edges = sorted(graph), sorted(graph.edges)
        self.kinds = [self.death] * 4 + [self.bad_link] * 4 + [self.attack, self.battery_swap] * 2
        self.kinds += [self.restart, self.access_point, self.broker, self.clock_jump]

    def start_one(self):
        fault = self.rng.choice(self.kinds)()
        next(fault)
        return fault

    def death(self):
        mote_id = self.rng.choice(self.motes)
        self.site.kill(mote_id)
        yield
        self.site.revive(mote_id)

    def bad_link(self):
        a, b = self.rng.choice(self.edges)
        self.site.set_link(a, b, self.rng.choice([0, 0.2, 0.4]))
        self.site.alert(a, "loss", b)
        yield
        self.site.set_link(a, b, 0.95)
        self.site.alert(a, "loss", b, state="clear")

    def attack(self):
        a, b = self.rng.choice(self.edges)
        self.site.alert(a, "replay", b)
        self.site.send(a, "report", self.rng.randbytes(80))
        yield
        self.site.alert(a, "replay", b, state="clear")

    def battery_swap(self):
        self.site.clients[self.rng.choice(self.motes)].battery_pct = self.rng.uniform(20, 100)
        yield

    def restart(self):
        self.site.restart()
        yield

    def access_point(self):
        clients = [self.site.clients[m] for m in self.rng.sample(self.motes, self.rng.choice([40, 100]))]
        for client in clients:
            client.connected = False
        yield
        for client in clients:
            client.connected = True

    def broker(self):
        self.site.broker(up=False)
        self.site.retained.clear()
        self.site.run(self.rng.uniform(1, 900), step_s=60).broker(up=True)
        yield

    def clock_jump(self):
        self.site.wall_offset_s += self.rng.uniform(-1e6, 1e6)
        yield


def size_of(root):
    """The bytes of all objects that can be reached from `root`."""
    seen, level, total = set(), [root], 0
    while level:
        fresh = {
            id(o): o
            for o in level
            if id(o) not in seen and not isinstance(o, type | ModuleType | FunctionType)
        }
        seen.update(fresh)
        total += sum(map(sys.getsizeof, fresh.values()))
        level = gc.get_referents(*fresh.values())
    return total


def check_published_plan(site, graph):
    document = site.core.plan_json()
    assert mwccvc.verify(site.core.graph, 15, mwccvc.Plan.from_json(document)) == []
    assert all(graph.has_edge(link["a"], link["b"]) for link in document["links"])


def run_days(days, seed, interval_s, search, *, restarts):
    """Returns the site, and the size of the core at the end of each day."""
    graph = nx.freeze(floor(100, seed=seed))
    history = {"sample_s": 2 * HOUR_S, "max_samples": 2000}
    site = VirtualSite.formed(graph, interval_s=interval_s, search=search, history=history)
    site.after_action = lambda action: isinstance(action, PlanChanged) and check_published_plan(site, graph)
    faults, sizes = Faults(site, graph, seed), []
    if not restarts:
        faults.kinds.remove(faults.restart)
    for hour in range(days * 24):
        running = [faults.start_one() for _ in range(2)]
        site.run(HOUR_S, step_s=interval_s / 5).run_searches()
        for fault in running:
            next(fault, None)
        for client in site.clients.values():
            client.battery_pct = max(16, client.battery_pct - (0.5 if client.role == "monitor" else 0.1))
        assert site.core.counters["plans_rejected"] == 0
        if hour % 24 == 23:
            sizes.append(size_of(site.core))
            site.clear_logs()
    return site.run(HOUR_S + 12 * interval_s, step_s=interval_s / 5), sizes


def test_a_week_of_faults_never_publishes_an_invalid_plan_and_memory_stays_flat():
    search = {"method": "hga-v2", "iterations": 2, "rest_s": 6 * HOUR_S}
    site, sizes = run_days(7, seed=3, interval_s=600, search=search, restarts=False)
    assert site.problems_as_held() == []
    assert site.open_kinds == []
    assert site.core.counters["plans"] > 200
    assert max(sizes[4:]) < 1.15 * max(sizes[:3])


def test_days_with_restarts_end_in_order():
    site, _ = run_days(2, seed=4, interval_s=600, search={"method": "off"}, restarts=True)
    assert site.problems_as_held() == []
    assert site.open_kinds == []
