"""A plan as a picture. Shape and line style carry every meaning, so it survives a black and white print."""

import io
import math
import re
import warnings
from typing import Any

import matplotlib
import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from motewatch_tools.graphfiles.layout import place_motes
from motewatch_tools.graphfiles.problems import counted

_MAX_LABELS = 200
_MAX_LABEL_LENGTH = 18
_ADDRESS = re.compile(r"(0x)?[0-9A-Fa-f:]{12,}")
_BLUE, _GREY, _ORANGE, _INK = "#0b62a4", "#6e7781", "#d55e00", "#1f2328"

Places = dict[str, np.ndarray]


def figure_bytes(figure: Figure, image_format: str) -> bytes:
    """The same figure always gives the same bytes, and text in an SVG stays searchable."""
    buffer = io.BytesIO()
    metadata = {"Date": None} if image_format == "svg" else None
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "motewatch"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format=image_format, dpi=130, metadata=metadata, bbox_inches="tight")
    return buffer.getvalue()


def draw_plan(graph: nx.Graph, plan: dict[str, Any], image_format: str) -> bytes:
    places = place_motes(graph)
    width_in = min(16.0, 7 + 0.6 * math.sqrt(len(graph)))
    figure = Figure(figsize=(width_in, width_in))
    axes = figure.add_subplot(aspect="equal")
    scale = min(1.0, 16 / math.sqrt(len(graph)))
    _draw_links(axes, places, plan, scale)
    _draw_motes(axes, places, set(plan["monitors"]), scale)
    _frame(axes, places, _title(graph, plan), scale)
    return figure_bytes(figure, image_format)


def _title(graph: nx.Graph, plan: dict[str, Any]) -> str:
    watched = f"{len(plan['links'])} of {counted(graph.number_of_edges(), 'link')} watched"
    monitors = f"{len(plan['monitors'])} of {counted(len(graph), 'mote')}"
    return f"{watched} by {monitors}\nweight {plan['weight']:,.2f}, K = {plan['capacity']}, {plan['status']}"


def _draw_links(axes: Axes, places: Places, plan: dict[str, Any], scale: float) -> None:
    monitors = set(plan["monitors"])
    backbone = [link for link in plan["links"] if link["a"] in monitors and link["b"] in monitors]
    to_leaves = [link for link in plan["links"] if link["a"] not in monitors or link["b"] not in monitors]
    for label, links, colour, width, style in (
        ("unwatched", plan["unwatched"], _ORANGE, 1.0, "dashed"),
        ("link to a leaf", to_leaves, _GREY, 0.9, "solid"),
        ("backbone", backbone, _BLUE, 1.4, "solid"),
    ):
        if links:
            segments = [np.array([places[link["a"]], places[link["b"]]]) for link in links]
            look = {"colors": colour, "linewidths": width * scale, "linestyles": style, "alpha": 0.6}
            axes.add_collection(LineCollection(segments, label=label, zorder=1, **look))
    if backbone and len(places) <= _MAX_LABELS:
        # The monitor is one of the ends, so this is a fifth of the way from it to the other.
        dots = [
            0.6 * places[link["monitor"]] + 0.2 * (places[link["a"]] + places[link["b"]]) for link in backbone
        ]
        x, y = np.transpose(dots)
        axes.scatter(x, y, s=9, color=_INK, linewidths=0, label="the end that watches")


def _draw_motes(axes: Axes, places: Places, monitors: set[str], scale: float) -> None:
    for label, is_monitor, marker, fill in (("monitor", True, "s", _BLUE), ("leaf", False, "o", "white")):
        points = [place for mote, place in places.items() if (mote in monitors) == is_monitor]
        if points:
            x, y = np.transpose(points)
            axes.scatter(
                x,
                y,
                70 * scale**2,
                fill,
                marker=marker,
                edgecolors=_INK,
                linewidths=scale,
                label=label,
                zorder=3,
            )
    if len(places) <= _MAX_LABELS:
        for mote, label in _labels(list(places)).items():
            backing = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5}
            axes.annotate(
                label,
                tuple(places[mote]),
                (0, 7),
                textcoords="offset points",
                ha="center",
                size=7,
                bbox=backing,
                parse_math=False,
                zorder=2,
            )


def _labels(motes: list[str]) -> dict[str, str]:
    """Hardware addresses are cut to the shortest ending that tells them apart."""
    shortest = 4 if all(map(_ADDRESS.fullmatch, motes)) else _MAX_LABEL_LENGTH
    for length in range(shortest, _MAX_LABEL_LENGTH + 1):
        if len({mote[-length:] for mote in motes}) == len(motes):
            break
    return {mote: mote if len(mote) <= length else "\u2026" + mote[-length:] for mote in motes}


def _frame(axes: Axes, places: Places, title: str, scale: float) -> None:
    points = np.array(list(places.values()))
    (left, bottom), (right, top) = points.min(axis=0) - 0.5, points.max(axis=0) + 0.5
    axes.set(xlim=(left, right), ylim=(bottom, top), title=title)
    axes.set_axis_off()
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=6, frameon=False, markerscale=1 / scale)
