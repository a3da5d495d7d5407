"""Plans out: JSON, CSV, GraphML and pictures. The file's suffix picks the format."""

import csv
import io
import json
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx

from motewatch.errors import InputError, MotewatchError

MAX_PICTURE_MOTES = 10_000

PlanJson = dict[str, Any]

_FORMULA_START = re.compile(r"'*[-=+@\t\r]")


def spreadsheet_safe(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe, which our readers drop."""
    return f"'{value}" if isinstance(value, str) and _FORMULA_START.match(value) else value


def csv_bytes(rows: Iterable[Sequence[object]]) -> bytes:
    buffer = io.StringIO()
    csv.writer(buffer).writerows([spreadsheet_safe(cell) for cell in row] for row in rows)
    text = buffer.getvalue()
    # Without a byte-order mark Excel reads UTF-8 as the local code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", "replace")


def save(path: Path, content: bytes) -> None:
    """Write beside the target and rename, so that a full disk never destroys the file that was there."""
    target = path.resolve()
    aside = target.with_name(f".motewatch-{os.getpid()}.tmp")
    try:
        if target.exists() and not target.is_file():
            path.write_bytes(content)  # a pipe or a device must not be replaced
            return
        try:
            aside.write_bytes(content)
            aside.replace(target)
        finally:
            aside.unlink(missing_ok=True)
    except OSError as error:
        raise MotewatchError(f"cannot write {path} ({error.strerror}); choose another --output") from None


def check_output(path: Path, graph: nx.Graph, inputs: Iterable[Path]) -> None:
    """Refuse before a long search what would fail after it."""
    suffix = path.suffix.lower()
    if suffix not in _WRITERS:
        raise InputError(f"--output {path}: end the name with one of {', '.join(_WRITERS)}")
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"--output {path}: give a file in a folder that exists")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"--output {path}: the folder is read-only; choose another")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"--output {path} would overwrite the input; choose another name")
    if suffix in (".svg", ".png") and len(graph) > MAX_PICTURE_MOTES:
        raise InputError(f"--output {path}: a picture takes up to {MAX_PICTURE_MOTES:,} motes; use .graphml")


def write_plan(path: Path, graph: nx.Graph, plan: PlanJson) -> None:
    save(path, _WRITERS[path.suffix.lower()](graph, plan))


def _json(_: nx.Graph, plan: PlanJson) -> bytes:
    return (json.dumps(plan) + "\n").encode()


def _csv(_: nx.Graph, plan: PlanJson) -> bytes:
    """A row for each link, with no monitor if unwatched; and one with no link for a monitor that has none."""
    owners = {link["monitor"] for link in plan["links"]}
    return csv_bytes(
        [
            ("a", "b", "monitor"),
            *((link["a"], link["b"], link.get("monitor", "")) for link in plan["links"] + plan["unwatched"]),
            *(("", "", monitor) for monitor in plan["monitors"] if monitor not in owners),
        ]
    )


def _graphml(graph: nx.Graph, plan: PlanJson) -> bytes:
    marked = graph.copy()
    summary = ("status", "method", "capacity", "weight", "lower_bound")
    marked.graph.update({key: plan[key] for key in summary if plan.get(key) is not None})
    monitors, loads = set(plan["monitors"]), Counter(link["monitor"] for link in plan["links"])
    for mote, attributes in marked.nodes(data=True):
        attributes.update(role="monitor" if mote in monitors else "leaf", links_watched=loads[mote])
    for link in plan["links"] + plan["unwatched"]:
        a, b = link["a"], link["b"]
        marked.edges[a, b].update(monitor=link.get("monitor", ""), backbone=a in monitors and b in monitors)
    buffer = io.BytesIO()
    nx.write_graphml(marked, buffer)
    return buffer.getvalue()


def _picture(image_format: str, graph: nx.Graph, plan: PlanJson) -> bytes:
    from motewatch_tools.graphfiles.picture import draw_plan  # matplotlib is slow to import

    return draw_plan(graph, plan, image_format)


_WRITERS: dict[str, Callable[[nx.Graph, PlanJson], bytes]] = {
    ".json": _json,
    ".csv": _csv,
    ".graphml": _graphml,
    ".svg": partial(_picture, "svg"),
    ".png": partial(_picture, "png"),
}
