"""Scenario files: faults at set times, in TOML or JSON."""

import difflib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from motewatch.errors import InputError
from motewatch.toml_text import parse_toml
from motewatch_tools.graphfiles.problems import blaming
from motewatch_tools.graphfiles.text import load_text
from motewatch_tools.harness.board.device import BoardFaults
from motewatch_tools.harness.trace import Trace
from motewatch_tools.harness.transport import ERRNO
from motewatch_tools.harness.world import World

VERSION = 1
MAX_EVENTS = 10_000
_MAX_MARKS = 50 * MAX_EVENTS  # of those that start a key, a value or a table, which takes up to 1 kB to parse

_VIRTUAL_PARTS = {"broker": "broker", "gateway": "core"}  # and the attribute of a world that has one

Undo = Callable[[], None]


class Event(BaseModel):
    """One fault. `for_s` ends it again; a fault of a link hits both directions unless `one_way` is set."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    at_s: float = Field(ge=0)
    do: str
    for_s: float | None = Field(default=None, gt=0)
    mote: str = ""
    peer: str = ""
    one_way: bool = False
    pdr: float = Field(default=0, ge=0, le=1)
    db: float = Field(default=0, ge=-100, le=100)
    pct: float = Field(default=0, ge=0, le=100)
    count: int = Field(default=1, ge=1, le=100_000)
    channel: int = Field(default=1, ge=1, le=13)
    sleep_pct: float = Field(default=0, ge=-2, le=2)
    seconds: float = Field(default=0, ge=0, le=86_400)
    file: str = ""

    def __str__(self) -> str:
        return " ".join(filter(None, (self.do, self.mote, self.peer)))

    def directions(self) -> list[tuple[str, str]]:
        return [(self.mote, self.peer)] if self.one_way else [(self.mote, self.peer), (self.peer, self.mote)]


def _power_off(world: World, event: Event) -> Undo:
    world[event.mote].power_off()
    return world[event.mote].power_on


def _change_link(world: World, event: Event) -> Undo:
    for direction in event.directions():
        link = world.link(*direction)
        link.rssi += event.db
        if event.do != "rssi":
            link.pdr = event.pdr

    def restore() -> None:
        for direction in event.directions():
            world.restore(*direction)

    return restore


def _attack(world: World, event: Event) -> Undo:
    attacks = [getattr(world, event.do)(*direction) for direction in event.directions()]

    def stop() -> None:
        for attack in attacks:
            attack.stop()

    return stop


def _drop_relayed(world: World, event: Event) -> Undo:
    world[event.mote].drop_relayed()
    return lambda: world[event.mote].drop_relayed(False)


def _board_fault(name: str, value: object = True) -> Callable[[World, Event], Undo]:
    def start(world: World, event: Event) -> Undo:
        faults = world[event.mote].faults
        setattr(faults, name, value)
        return lambda: setattr(faults, name, getattr(BoardFaults, name))

    return start


def _access_point_off(world: World, _: Event) -> Undo:
    world.access_point.switch_off()
    return world.access_point.switch_on


def _broker_off(world: World, _: Event) -> Undo:
    world.broker.switch_off()
    return world.broker.switch_on


def _broker_fault(name: str) -> Callable[[World, Event], Undo]:
    def start(world: World, event: Event) -> Undo:
        setattr(world.broker.faults, name, event.count)
        return lambda: setattr(world.broker.faults, name, 0)

    return start


def _gateway_off(site: Any, _: Event) -> Undo:
    site.kill_gateway()
    return site.start_gateway


def _sockets_fail(world: World, event: Event) -> Undo:
    faults = world[event.mote].faults

    def fail_with(error: int | None) -> None:
        faults.socket_error = faults.send_error = error

    fail_with(ERRNO.ENOMEM)
    return lambda: fail_with(None)


def _power_off_in_write(world: World, event: Event) -> Undo:
    mote = world[event.mote]
    mote.faults.power_loss_in_steps = event.count

    def restore() -> None:
        mote.faults.power_loss_in_steps = None
        mote.power_on()

    return restore


class _Action(NamedTuple):
    start: Callable[[World, Event], Any]
    needs: tuple[str, ...]
    takes: tuple[str, ...] = ()


_LINK, _LASTING, _LASTING_LINK = ("mote", "peer"), ("for_s",), ("for_s", "one_way")
ACTIONS = {
    "power_off": _Action(_power_off, ("mote",), _LASTING),
    "power_off_in_write": _Action(_power_off_in_write, ("mote", "count"), _LASTING),
    "power_on": _Action(lambda w, e: w[e.mote].power_on(), ("mote",)),
    "reset": _Action(lambda w, e: w[e.mote].reset(), ("mote",)),
    "battery": _Action(lambda w, e: w[e.mote].battery.set_charge(e.pct, w.now_s), ("mote", "pct")),
    "jam": _Action(_change_link, _LINK, _LASTING_LINK),
    "loss": _Action(_change_link, (*_LINK, "pdr"), _LASTING_LINK),
    "rssi": _Action(_change_link, (*_LINK, "db"), _LASTING_LINK),
    "forge": _Action(_attack, _LINK, _LASTING_LINK),
    "replay": _Action(_attack, _LINK, _LASTING_LINK),
    "flood": _Action(_attack, _LINK, _LASTING_LINK),
    "unknown_macs": _Action(lambda w, e: w.unknown_macs(e.mote, e.count), ("mote", "count")),
    "drop_relayed": _Action(_drop_relayed, ("mote",), _LASTING),
    "access_point_off": _Action(_access_point_off, (), _LASTING),
    "access_point_channel": _Action(lambda w, e: w.access_point.restart(e.channel), ("channel",)),
    "broker_off": _Action(_broker_off, (), _LASTING),
    "broker_mute": _Action(_broker_fault("mute"), (), _LASTING),
    "broker_cuts_packets": _Action(_broker_fault("cut_packets"), ("count",)),
    "broker_loses_acks": _Action(_broker_fault("lose_pubacks"), ("count",)),
    "gateway_off": _Action(_gateway_off, (), _LASTING),
    "sockets_fail": _Action(_sockets_fail, ("mote",), _LASTING),
    "disk_full": _Action(_board_fault("disk_full"), ("mote",), _LASTING),
    "crash": _Action(_board_fault("crash", OSError("staged crash")), ("mote",), _LASTING),
    "brownout": _Action(_board_fault("brownout", "send"), ("mote",), _LASTING),
    "brownout_at_start": _Action(_board_fault("brownout", "start"), ("mote",), _LASTING),
    "app_hangs": _Action(_board_fault("app_hangs"), ("mote",), _LASTING),
    "receiver_stalled": _Action(_board_fault("receiver_stalled"), ("mote",)),
    "sender_stalled": _Action(_board_fault("sender_stalled"), ("mote",)),
    "sender_jammed": _Action(_board_fault("sender_jammed"), ("mote",)),
    "sender_fails": _Action(_board_fault("radio_out_of_memory"), ("mote",), _LASTING),
    "buffer_torn": _Action(_board_fault("ring_torn"), ("mote",)),
    "clock_rate": _Action(lambda w, e: w[e.mote].step_clock(sleep_pct=e.sleep_pct), ("mote", "sleep_pct")),
    "clock_jump": _Action(lambda w, e: w[e.mote].step_clock(seconds=e.seconds), ("mote", "seconds")),
    "move": _Action(lambda w, e: w.move(e.mote, e.peer), _LINK),
    "trace": _Action(lambda w, e: w.replay_trace(e.file), ("file",)),
}


class Scenario:
    """Events read from a file, or given as the dict that such a file holds."""

    def __init__(self, document: Any, source: str = "the scenario") -> None:
        self._source = source
        self.events = [self._event(number, entry) for number, entry in enumerate(self._entries(document), 1)]

    @classmethod
    def read(cls, path: str | Path) -> "Scenario":
        """Read a TOML or JSON file."""
        with blaming(str(path)):
            text = load_text(path, [])
        if sum(map(text.count, "[{,=.")) > _MAX_MARKS:
            raise InputError(f"{path} holds more than {MAX_EVENTS:,} events would, which is the limit")
        try:
            return cls(json.loads(text) if text.lstrip()[0] == "{" else parse_toml(text), str(path))
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} is not valid TOML or JSON: {error}") from None

    def check(self, world: World) -> None:
        """Raise `InputError` if an event names something that this world lacks."""
        for number, event in enumerate(self.events, 1):
            try:
                ends = [world[getattr(event, key)] for key in _LINK if key in event.model_fields_set]
                for name in Trace.read(event.file).topology().names if event.do == "trace" else ():
                    world[name]
            except InputError as error:
                raise self._error(number, str(error)) from None
            if len(ends) == 2 and ends[0] is ends[1]:
                raise self._error(number, "mote and peer are the same")
            part = event.do.partition("_")[0]
            if part in _VIRTUAL_PARTS and not hasattr(world, _VIRTUAL_PARTS[part]):
                raise self._error(
                    number, f"{event.do} works only on virtual time; stop a real {part} yourself"
                )

    def start(self, world: World, on_event: Callable[[str], object] = str) -> None:
        """Schedule the events, with their times counted from now. `on_event` is told of each."""

        def begin(event: Event) -> None:
            undo = ACTIONS[event.do].start(world, event)
            on_event(str(event))
            if event.for_s:
                world.scheduler.after(event.for_s, undo)
                world.scheduler.after(event.for_s, on_event, f"end of {event}")

        self.check(world)
        for event in self.events:
            world.scheduler.after(event.at_s, begin, event)

    def _entries(self, document: Any) -> list[Any]:
        version = document.get("v") if isinstance(document, dict) else None
        if type(version) is not int or version < 1:
            raise InputError(f"{self._source} must state its format with `v = {VERSION}`")
        if version > VERSION:
            raise InputError(
                f"{self._source} has version {version}; this release reads {VERSION}, so upgrade"
            )
        entries = document.get("event", [])
        if document.keys() - {"v", "event"} or not isinstance(entries, list):
            raise InputError(f"{self._source} may hold only `v` and a list of [[event]] tables")
        if len(entries) > MAX_EVENTS:
            raise InputError(f"{self._source} has more than the limit of {MAX_EVENTS:,} events")
        return entries

    def _event(self, number: int, entry: Any) -> Event:
        try:
            event = Event.model_validate(entry)
        except ValidationError as error:
            problems = (": ".join([*map(str, item["loc"]), item["msg"]]) for item in error.errors())
            raise self._error(number, "; ".join(problems)) from None
        if event.do not in ACTIONS:
            choices = difflib.get_close_matches(event.do.lower(), ACTIONS, 1) or list(ACTIONS)
            raise self._error(number, f"there is no action {event.do!r}; try {', '.join(choices)}")
        action, given = ACTIONS[event.do], event.model_fields_set - {"at_s", "do"}
        if missing := [key for key in action.needs if key not in given]:
            raise self._error(number, f"{event.do} needs {' and '.join(missing)}")
        if unused := sorted(given - {*action.needs, *action.takes}):
            raise self._error(number, f"{event.do} takes no {' and no '.join(unused)}")
        return event

    def _error(self, number: int, problem: str) -> InputError:
        return InputError(f"{self._source}, event {number}: {problem}")
