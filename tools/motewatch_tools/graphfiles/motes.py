"""Facts about motes (weight, battery, capacity), from a `--nodes` file or from a graph's own attributes."""

import dataclasses
from collections.abc import Callable, Sequence

from motewatch_tools.graphfiles import values
from motewatch_tools.graphfiles.network import Draft, Mote
from motewatch_tools.graphfiles.problems import FileProblem, counted, examples, quoted
from motewatch_tools.graphfiles.table import aliases, find_table, split_lines
from motewatch_tools.graphfiles.values import Cell

MOTE_FIELDS = aliases(
    id="nodeid moteid node mote mac address device name label",
    weight="weights cost w",
    battery="batterylevel charge soc",
    capacity="k cap",
    mains="mainspowered",
    required="sink",
)


def parse_motes(
    column: Callable[[str], Sequence[Cell]], *, battery_in_percent: bool, decimal_comma: bool = False
) -> dict[str, Mote]:
    """The motes of a table or list, where `column(name)` gives one of `MOTE_FIELDS` for all of them."""
    motes: dict[str, Mote] = {}
    for (raw_id, line), weight, charge, capacity, mains, required in zip(
        column("id"),
        values.weights(column("weight"), decimal_comma=decimal_comma),
        _charges(column("battery"), battery_in_percent),
        column("capacity"),
        column("mains"),
        column("required"),
        strict=True,
    ):
        mote = Mote(
            weight,
            None if charge is None else round(100 * charge, 10),
            values.capacity(*capacity),
            values.flag(mains.value, "mains", line),
            values.flag(required.value, "required", line),
        )
        mote_id = values.mote_id(raw_id, line)
        if motes.setdefault(mote_id, mote) != mote:
            raise FileProblem(f"mote {quoted(mote_id)} is listed before with other values; keep one", line)
    return motes


def _charges(cells: Sequence[Cell], in_percent: bool) -> list[float | None]:
    bare = [cell for cell in cells if values.is_number(str(cell.value).strip())]
    levels = [values.number(cell.value, "battery level", cell.line) for cell in bare]
    if levels and not in_percent and all(1 < level < 5 for level in levels):
        cause = f"the battery level {quoted(bare[0].value)} looks like volts; give percent, as battery_pct"
        raise FileProblem(cause, bare[0].line)
    return values.ratios(cells, "battery level", percent=in_percent or any(level > 1 for level in levels))


def read_nodes_file(text: str, notes: list[str]) -> dict[str, Mote]:
    table = find_table(split_lines(text), MOTE_FIELDS, lambda found: "id" in found and len(found) > 1, notes)
    if table is None:
        raise FileProblem("needs a header with id and one or more of weight, battery_pct, capacity, mains")
    table.note_unused(notes)
    if not table.rows:
        raise FileProblem("lists no motes under its header", table.header.line)
    return parse_motes(
        table.column, battery_in_percent=table.in_percent("battery"), decimal_comma=table.delimiter == ";"
    )


def apply_nodes(draft: Draft, listed: dict[str, Mote], file_name: str) -> None:
    """What the `--nodes` file states replaces what the graph file did."""
    by_folded_id = {mote_id.casefold(): mote_id for mote_id in draft.motes if mote_id not in listed}
    known = {name: name if name in draft.motes else by_folded_id.get(name.casefold()) for name in listed}
    if draft.motes and not any(known.values()):
        raise FileProblem(f"none of its ids is in the graph, which has {examples(list(draft.motes))}")
    for name, mote in listed.items():
        mote_id = known[name] or name
        draft.motes[mote_id] = _overlay(draft.add_mote(mote_id), mote)
    draft.notes.append(f"{file_name} describes {counted(len(listed), 'mote')}")
    if extra := [name for name in listed if known[name] is None]:
        draft.notes.append(f"{counted(len(extra), 'mote')} only in {file_name} ({examples(extra)})")


def _overlay(old: Mote, new: Mote) -> Mote:
    if new.battery_pct is not None or new.mains:
        old = dataclasses.replace(old, weight=None, mains=False)
    stated = {
        name: value
        for name, value in dataclasses.asdict(new).items()
        if value is not None and value is not False
    }
    return dataclasses.replace(old, **stated)
