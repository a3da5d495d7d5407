"""A few seeds of the soak; `python -m motewatch_tools.benchmarks.soak` runs 500."""

from dataclasses import replace
from itertools import count

import pytest

from motewatch_tools.benchmarks.soak import Soak, soak
from motewatch_tools.benchmarks.soak_cases import Case, Fault, draw_case
from motewatch_tools.harness import Topology
from motewatch_tools.harness.scenario import ACTIONS
from tests.support import shared_data

LINE = Topology.from_links({("u", "a"): 0.97, ("a", "b"): 0.97})
CALM = Case("line", LINE, {"uplinks": ["u"], "power": "battery"}, [Fault("power_on", 0, 0, {"mote": "a"})])


SEEDS = (15, 16, 81, 186, 217, 230, 240, 248, 251, 347, 0, 2)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_seed_is_clean(seed):
    assert soak(seed) == []


def test_a_seed_on_part_of_a_measured_network_is_clean():
    measured = [Topology.from_file(shared_data("testbeds/grenoble.links.csv"))]
    seed = next(seed for seed in count() if draw_case(seed, measured).shape == "measured")
    assert soak(seed, measured) == []


def test_safe_mode_excuses_only_its_mote_and_those_behind_it():
    run = Soak(replace(CALM, faults=[Fault("crash", 0, 3, {"mote": "a"})]))
    run.site.form()
    assert run._with_a_way() == set("uab")
    run._stage_faults()
    assert run._with_a_way() == {"u"}


def test_those_seeds_draw_every_kind_of_fault():
    assert {fault.do for seed in SEEDS for fault in draw_case(seed).faults} == set(ACTIONS)


@pytest.mark.parametrize("seed", range(3), ids=["broker", "gateway", "uplink"])
def test_no_reading_is_lost_in_an_outage_after_the_faults(seed):
    trial = Soak(replace(CALM, options=CALM.options | {"seed": seed}))
    assert trial.run() + trial.run_outage(1) == []


def problems_of(sabotage):
    run = Soak(replace(CALM))
    stage = run._stage_faults
    run._stage_faults = lambda: (stage(), sabotage(run.site))
    return {problem.partition(":")[0] for problem in run.run()}


def test_each_check_of_the_soak_can_fail():
    def keep_awake(site):
        logic = site["b"].logic
        logic.sleeps, logic._naps = False, None
        logic.radio.stop()
        logic.radio.start()

    def ignore_orders(site):
        site["a"].logic.assignment.links = []

    assert problems_of(lambda site: None) == set()
    assert problems_of(lambda site: site["b"].power_off()) == {"late", "no cause"}
    assert problems_of(lambda site: site.forge("b", "a")) == {"left over", "no cause"}
    assert problems_of(keep_awake) >= {"current"}
    assert problems_of(ignore_orders) == {"plan"}
