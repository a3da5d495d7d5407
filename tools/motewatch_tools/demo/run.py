"""Starts the demo's parts, runs them and stops them."""

import logging
import time
from collections.abc import Callable
from contextlib import ExitStack
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import networkx as nx

from motewatch.errors import MotewatchError
from motewatch.handle import Handle
from motewatch.service import Gateway
from motewatch.site import LOOPBACK, Site
from motewatch_tools.demo.app import install_apps
from motewatch_tools.demo.browser import page_opened
from motewatch_tools.demo.controls import Controls
from motewatch_tools.demo.held_plan import HeldPlan, describe_held, held_plan
from motewatch_tools.demo.story import Story
from motewatch_tools.flashing.apps import installed_code
from motewatch_tools.harness import Hardware, LiveWorld
from motewatch_tools.harness.terminal import StopRequest, Timeline, stop_on_signal
from motewatch_tools.harness.topology import Topology

JSON_DURATION_S = 30
_STEP_S = 0.1
_FORMING_PATIENCE_S = 15
_SETTLE_PATIENCE_S = 60
_SETTLE_AFTER_SIGNAL_S = 3
_FRAMES_PER_S = 2000  # that the motes of one process can read, with room to spare on a Pi
_FASTEST_BEACON_S = 0.25
# Forty times the traffic would crowd the air, and links would measure worse than the topology says.
_HARDWARE = Hardware(collisions=False, processor_factor=1 / 40)


class Options(NamedTuple):
    """The options of `motewatch demo`."""

    duration_s: float | None
    as_json: bool
    capacity: int
    seed: int
    browser: bool


def run_demo(topology: Topology, options: Options) -> dict[str, Any] | None:
    """Run until the time is up or a signal comes. With `as_json`, return the plan that the motes hold."""
    timeline = Timeline()
    logging.getLogger("motewatch").setLevel(logging.ERROR)  # the story tells of alerts
    with ExitStack() as parts:
        stop = parts.enter_context(stop_on_signal())
        folder = Path(parts.enter_context(TemporaryDirectory(prefix="motewatch-demo-")))
        site = Site.create(folder / "site", _site_settings(topology, options.capacity))
        world = parts.enter_context(LiveWorld(topology, site=site, seed=options.seed, hardware=_HARDWARE))
        install_apps(world)
        controls = Controls(world, lambda text: timeline.tell("Fault", text, "yellow"))
        gateway = parts.enter_context(Gateway(site, demo=controls, code_of=installed_code))
        world.use_broker(f"mqtt://{gateway.broker_address}")
        timeline.tell(
            "Start", f"broker, gateway and {len(world.motes)} simulated motes run; Ctrl-C stops them"
        )
        timeline.tell("Web page", gateway.http_url)
        if options.browser and not options.as_json:
            parts.enter_context(page_opened(gateway.http_url))
        end_s = time.monotonic() + (options.duration_s or (JSON_DURATION_S if options.as_json else inf))
        story = Story(world, gateway.handle, timeline, None if options.as_json else controls, end_s)

        def step() -> None:
            world.run(_STEP_S)
            story.advance()

        while time.monotonic() < end_s and not stop.made:
            step()
        if not options.as_json:
            return None
        plan = _settled_plan(world, gateway.handle, stop, step)
        timeline.tell("Result", describe_held(plan, topology), "green")
        return plan


def _site_settings(topology: Topology, capacity: int) -> dict[str, Any]:
    """A site that lives about forty times faster than a real one, or as fast as its size allows."""
    heard_a_beacon_period = sum(direction.pdr for direction in topology.directed.values())
    beacon_s = round(max(_FASTEST_BEACON_S, heard_a_beacon_period / _FRAMES_PER_S), 2)
    return LOOPBACK | {
        "motes.beacon_s": beacon_s,
        "motes.report_s": 4 * beacon_s,
        "links.flap_memory_s": 40 * beacon_s,
        "planning.capacity": capacity,
        "planning.debounce_s": 0.3,
        "search.time_limit_s": 2,
        "search.delay_s": 1,
        "search.rest_s": 5,
        "alerts.settle_s": 10,
        "history.sample_s": 2,
        "history.flush_s": 4,
    }


def _settled_plan(
    world: LiveWorld, gateway: Handle, stop: StopRequest, step: Callable[[], None]
) -> dict[str, Any]:
    """A handover may be under way, in which two motes watch one link; let it finish."""
    start_s = world.now_s
    while True:
        plan = held_plan(world, gateway)
        waited_s = world.now_s - start_s
        if not plan.problems and (
            stop.made or waited_s > _FORMING_PATIENCE_S or _formed(world.topology, plan)
        ):
            return plan.document
        if waited_s > (_SETTLE_AFTER_SIGNAL_S if stop.made else _SETTLE_PATIENCE_S):
            raise MotewatchError(
                f"the motes hold no valid plan yet ({plan.problems[0]}); let the demo run longer"
            )
        step()


def _formed(topology: Topology, plan: HeldPlan) -> bool:
    """After a short run the motes may still lack a sound link, or the weak one that joins two parts."""
    measured = nx.node_link_graph(plan.document["network"], edges="edges")
    pieces = nx.number_connected_components
    sound_links = topology.graph(min_pdr=0.8).edges
    return all(measured.has_edge(*link) for link in sound_links) and pieces(measured) <= pieces(
        topology.graph()
    )
