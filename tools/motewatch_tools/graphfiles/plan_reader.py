"""Plans in files: Plan JSON, or the CSV that `solve --output` writes."""

from dataclasses import dataclass, field
from pathlib import Path

from motewatch_tools.graphfiles import values
from motewatch_tools.graphfiles.json_graphs import refuse_newer
from motewatch_tools.graphfiles.json_text import json_document, looks_like_json, records_at
from motewatch_tools.graphfiles.network import Pair
from motewatch_tools.graphfiles.problems import FileProblem, blaming
from motewatch_tools.graphfiles.records import Record
from motewatch_tools.graphfiles.table import aliases, find_table, split_lines
from motewatch_tools.graphfiles.text import display_name, load_text, refuse_garbled

PLAN_VERSION = 1
_COLUMNS = aliases(a="src source from", b="dst target to", monitor="")
_NOT_A_PLAN = "is not a plan; make one with `motewatch solve FILE --output plan.json`"


@dataclass
class SavedPlan:
    """A plan as its file states it, unchecked: a link may even have two owners."""

    monitors: set[str] = field(default_factory=set)
    links: list[tuple[Pair, str]] = field(default_factory=list)
    unwatched: list[Pair] = field(default_factory=list)
    status: str | None = None
    capacity: int | None = None
    weight: float | None = None
    notes: list[str] = field(default_factory=list)


def read_plan(path: str | Path, encoding: str | None = None) -> SavedPlan:
    """Raises `InputError` with the file, line and cause."""
    plan = SavedPlan()
    with blaming(display_name(path)):
        text = load_text(path, plan.notes, encoding)
        (_read_json if looks_like_json(text) else _read_csv)(text, plan)
        refuse_garbled(plan.monitors, text, plan.notes)
    return plan


def _read_json(text: str, plan: SavedPlan) -> None:
    with json_document(text) as root:
        if not isinstance(root, Record):
            raise FileProblem(_NOT_A_PLAN)
        refuse_newer(root, PLAN_VERSION)
        plan.status = None if values.is_blank(root.get("status")) else str(root["status"]).strip().lower()
        plan.capacity = values.capacity(root.get("capacity"), root.line)
        if plan.status == "infeasible":
            return
        if not isinstance(monitors := root.get("monitors"), list):
            raise FileProblem(_NOT_A_PLAN)
        plan.monitors = {values.mote_id(monitor, root.line) for monitor in monitors}
        if not values.is_blank(root.get("weight")):
            plan.weight = values.number(root["weight"], "weight", root.line)
        for link in records_at(root, "links"):
            _add_link(link.get("a"), link.get("b"), link.get("monitor"), link.line, plan)
        for link in records_at(root, "unwatched") if root.get("unwatched") else ():
            _add_link(link.get("a"), link.get("b"), None, link.line, plan)


def _read_csv(text: str, plan: SavedPlan) -> None:
    table = find_table(split_lines(text), _COLUMNS, lambda found: len(found) == 3, plan.notes, comments=False)
    if table is None:
        raise FileProblem(_NOT_A_PLAN)
    for a, b, monitor in zip(*map(table.column, ("a", "b", "monitor")), strict=True):
        if monitor.value:
            plan.monitors.add(values.mote_id(*monitor))
        if a.value or b.value:
            _add_link(a.value, b.value, monitor.value, a.line, plan)


def _add_link(a: object, b: object, monitor: object, line: int, plan: SavedPlan) -> None:
    pair = values.mote_id(a, line), values.mote_id(b, line)
    if monitor in (None, ""):
        plan.unwatched.append(pair)
    else:
        plan.links.append((pair, values.mote_id(monitor, line)))
