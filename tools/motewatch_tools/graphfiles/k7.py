"""K7 connectivity traces: a line of JSON, then a row for each measurement of a direction."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from motewatch_tools.graphfiles import values
from motewatch_tools.graphfiles.edge_list import LINK_FIELDS, delivery_ratios, link_ends
from motewatch_tools.graphfiles.network import Draft, Pair
from motewatch_tools.graphfiles.problems import FileProblem, counted
from motewatch_tools.graphfiles.table import (
    MAX_LINE_LENGTH,
    Table,
    aliases,
    find_table,
    first_lines,
    plain_name,
)

_FIELDS = {**LINK_FIELDS, **aliases(datetime="", channel="channels", txcount="")}


class _Sample(NamedTuple):
    channel: str
    pdr: float
    rssi: float | None
    frames_sent: float


def is_k7(text: str) -> bool:
    top = [line for _, line in first_lines(text[:MAX_LINE_LENGTH].split("\n"))[:2]]
    if len(top) < 2 or not top[0].lstrip(' "').startswith("{") or ":" in top[1] or "{" in top[1]:
        return False
    return all(name in plain_name(top[1][:1000]) for name in ("src", "dst", "pdr"))


def read_k7(lines: Sequence[str], draft: Draft) -> None:
    draft.format_name = "a K7 trace"
    table = find_table(lines, _FIELDS, lambda found: {"src", "dst", "pdr"} <= found, [])
    if table is None:
        raise FileProblem("a K7 trace needs the header datetime,src,dst,channel,mean_rssi,pdr,tx_count")
    samples = _samples(_usable_rows(table, draft), draft)
    if samples and all(values.is_whole(sample.channel) for group in samples.values() for sample in group):
        _add_sweeps(samples, draft)
    else:
        _add_reports(samples, draft)


def _usable_rows(table: Table, draft: Draft) -> Table:
    ends = zip(table.rows, table.column("src"), table.column("dst"), strict=True)
    rows = [row for row, src, dst in ends if src.value and dst.value]
    draft.leave_out("row", "no sender or no receiver", len(table.rows) - len(rows))
    if "datetime" in table.columns:
        distinct = list({tuple(row.cells): row for row in rows}.values())
        draft.leave_out("row", "listed before", len(rows) - len(distinct))
        rows = distinct
    return Table(table.header, table.delimiter, table.columns, rows)


def _samples(table: Table, draft: Draft) -> dict[Pair, list[_Sample]]:
    samples: dict[Pair, list[_Sample]] = defaultdict(list)
    columns = map(table.column, ("channel", "rssi", "txcount"))
    for pair, pdr, channel, rssi, sent in zip(
        link_ends(table), delivery_ratios(table), *columns, strict=True
    ):
        frames = 1.0 if values.is_blank(sent.value) else values.number(sent.value, "tx_count", sent.line)
        if not 0 <= frames <= 1e12:
            raise FileProblem(f"the tx_count {frames:g} is not a count of frames", sent.line)
        if pdr is None or frames == 0:
            draft.leave_out("row", "no delivery ratio, or no frames sent")
        else:
            samples[pair].append(_Sample(str(channel.value), pdr, values.rssi_dbm(*rssi), frames))
    return samples


def _add_sweeps(samples: dict[Pair, list[_Sample]], draft: Draft) -> None:
    """Every mote sends on every channel in turn, and a burst that nobody received has no row."""
    bursts = Counter((pair, sample.channel) for pair, group in samples.items() for sample in group)
    sweeps, channels = max(bursts.values()), len({channel for _, channel in bursts})
    extent = f"{counted(sweeps, 'sweep')} of {counted(channels, 'channel')}"
    draft.notes.append(f"delivery ratios are means over {extent}; a missing row counts as 0")
    for (src, dst), group in samples.items():
        pdr = round(sum(sample.pdr for sample in group) / (sweeps * channels), 12)
        rssi = _weighted_mean([(sample.rssi, sample.pdr * sample.frames_sent) for sample in group])
        draft.add_direction(src, dst, pdr, rssi)


def _add_reports(samples: dict[Pair, list[_Sample]], draft: Draft) -> None:
    """A running network reports only on the links that it uses, so a missing row says nothing."""
    draft.notes.append("delivery ratios are means over the whole trace, weighted by frames sent")
    for (src, dst), group in samples.items():
        pdr = _weighted_mean([(sample.pdr, sample.frames_sent) for sample in group])
        draft.add_direction(src, dst, pdr, _weighted_mean([(sample.rssi, 1.0) for sample in group]))


def _weighted_mean(figures: list[tuple[float | None, float]]) -> float | None:
    known = [(figure, weight) for figure, weight in figures if figure is not None and weight]
    if not known:
        return None
    return round(sum(figure * weight for figure, weight in known) / sum(weight for _, weight in known), 12)
