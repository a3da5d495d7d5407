"""Starts the demo's parts, runs them and stops them."""

import logging
import time
from contextlib import ExitStack
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from motewatch.errors import MotewatchError
from motewatch.handle import Handle
from motewatch.service import Gateway
from motewatch.site import LOOPBACK, Site
from motewatch_tools.demo.browser import page_opened
from motewatch_tools.demo.controls import Controls
from motewatch_tools.demo.held_plan import describe_held, held_plan
from motewatch_tools.demo.story import Story
from motewatch_tools.harness.live import LiveWorld
from motewatch_tools.harness.terminal import StopRequest, Timeline, stop_on_signal
from motewatch_tools.harness.topology import Topology

JSON_DURATION_S = 30
_STEP_S = 0.1
_SETTLE_PATIENCE_S = 60
_SETTLE_AFTER_SIGNAL_S = 3
_FRAMES_PER_S = 2000  # that the motes of one process can read, with room to spare on a Pi
_FASTEST_BEACON_S = 0.25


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
        world = parts.enter_context(LiveWorld(topology, site=site, seed=options.seed))
        controls = Controls(world, lambda text: timeline.tell("Fault", text, "yellow"))
        gateway = parts.enter_context(Gateway(site, demo=controls))
        world.use_broker(f"mqtt://{gateway.broker_address}")
        timeline.tell(
            "Start", f"broker, gateway and {len(world.motes)} simulated motes run; Ctrl-C stops them"
        )
        timeline.tell("Web page", gateway.http_url)
        if options.browser and not options.as_json:
            parts.enter_context(page_opened(gateway.http_url))
        end_s = time.monotonic() + (options.duration_s or (JSON_DURATION_S if options.as_json else inf))
        story = Story(world, gateway.handle, timeline, None if options.as_json else controls, end_s)
        while time.monotonic() < end_s and not stop.made:
            world.run(_STEP_S)
            story.advance()
        if not options.as_json:
            return None
        plan = _settled_plan(world, gateway.handle, stop)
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


def _settled_plan(world: LiveWorld, gateway: Handle, stop: StopRequest) -> dict[str, Any]:
    """A handover may be under way, in which two motes watch one link; let it finish."""
    start_s = world.now_s
    while True:
        plan = held_plan(world, gateway)
        problems = plan.problems or _unheard(world, gateway)
        out_of_time = world.now_s - start_s > (_SETTLE_AFTER_SIGNAL_S if stop.made else _SETTLE_PATIENCE_S)
        if out_of_time and plan.problems:
            raise MotewatchError(
                f"the motes hold no valid plan yet ({problems[0]}); give a longer --duration"
            )
        if out_of_time or not problems:
            return plan.document
        world.run(_STEP_S)


def _unheard(world: LiveWorld, gateway: Handle) -> list[str]:
    """After a very short run the motes may not have found their neighbours yet."""
    expected = world.topology.graph(min_pdr=0.8).number_of_edges()
    return ["links are still being found"] if gateway.summary().links < expected else []
