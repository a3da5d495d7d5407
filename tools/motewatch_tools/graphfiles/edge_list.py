"""Edge lists under a header: CSV, TSV and their relatives."""

from collections import Counter
from collections.abc import Collection, Sequence

from motewatch_tools.graphfiles import values
from motewatch_tools.graphfiles.network import Draft, Pair
from motewatch_tools.graphfiles.problems import FileProblem, examples
from motewatch_tools.graphfiles.table import Table, aliases, find_table, plain_name, split_rows

LINK_FIELDS = aliases(
    src="source from sender transmitter srcid sourceid fromid srcnode sourcenode fromnode srcmac "
    "tx node1 nodea mote1 motea u a",
    dst="target to dest destination receiver dstid targetid toid dstnode targetnode tonode dstmac "
    "rx node2 nodeb mote2 moteb v b",
    pdr="prr deliveryratio packetdeliveryratio deliveryrate delivery meanpdr avgpdr",
    loss="packetloss lossrate lossratio",
    rssi="meanrssi avgrssi signal",
)
_ALSO_IDS = {"a", "u", "tx", "node1", "nodea", "mote1", "motea"}


def find_edge_table(lines: Sequence[str], draft: Draft) -> Table | None:
    notes: list[str] = []
    table = find_table(lines, LINK_FIELDS, lambda found: {"src", "dst"} <= found, notes)
    if table is None or _header_is_a_link(table, lines):
        _refuse_half_a_header(lines)
        return None
    draft.notes += notes
    return table


def _refuse_half_a_header(lines: Sequence[str]) -> None:
    table = find_table(lines, LINK_FIELDS, lambda found: "pdr" in found, [])
    if table is not None and len(table.header.cells) > 2:
        missing = " or ".join(name for name in ("src", "dst") if name not in table.columns)
        raise FileProblem(
            f"the header has no {missing} column; name the two ends src and dst", table.header.line
        )


def _header_is_a_link(table: Table, lines: Sequence[str]) -> bool:
    """`a,b` or `node1,node2` is a link, not a header, beside a number or where those names come again."""
    ends = {table.header.cells[table.columns[end]] for end in ("src", "dst")}
    if (
        not _ALSO_IDS.intersection(map(plain_name, ends))
        or len(table.columns) > 2
        or "monitor" in table.header.cells
    ):
        return False
    others = (row for row in split_rows(lines, table.delimiter) if row.cells != table.header.cells)
    return (
        not table.rows
        or any(map(values.is_number, table.header.cells))
        or any(ends.intersection(row.cells) for row in others)
    )


def read_edge_list(table: Table, draft: Draft, listed_ids: Collection[str]) -> None:
    draft.format_name = "an edge list"
    table.note_unused(draft.notes)
    pairs = unify_case(link_ends(table), draft, listed_ids)
    pdrs = delivery_ratios(table)
    has_ratios = any(pdr is not None for pdr in pdrs)
    if pairs and not has_ratios:
        draft.notes.append("no delivery ratios: every listed link counts, in both directions")
    for (src, dst), pdr, rssi in zip(pairs, pdrs, table.column("rssi"), strict=True):
        if has_ratios:
            draft.add_direction(src, dst, pdr, values.rssi_dbm(*rssi))
        else:
            draft.add_link(src, dst, values.rssi_dbm(*rssi))


def link_ends(table: Table) -> list[Pair]:
    pairs = []
    for src, dst in zip(table.column("src"), table.column("dst"), strict=True):
        if not (src.value and dst.value):
            raise FileProblem("a link needs a mote at both ends; complete or remove the line", src.line)
        pairs.append((values.mote_id(*src), values.mote_id(*dst)))
    return pairs


def delivery_ratios(table: Table) -> list[float | None]:
    if "pdr" in table.columns:
        return values.ratios(table.column("pdr"), "delivery ratio", percent=table.in_percent("pdr"))
    losses = values.ratios(table.column("loss"), "loss", percent=table.in_percent("loss"))
    return [None if loss is None else round(1 - loss, 12) for loss in losses]


def unify_case(pairs: list[Pair], draft: Draft, listed_ids: Collection[str]) -> list[Pair]:
    """`Hall` and `hall` are one mote, unless a link or the `--nodes` file tells two such ids apart."""
    uses = Counter(mote_id for pair in pairs for mote_id in pair)
    usual = {mote_id.casefold(): mote_id for mote_id, _ in reversed(uses.most_common())}
    if (
        len(usual) == len(uses)
        or any(a != b and a.casefold() == b.casefold() for a, b in pairs)
        or len({mote_id.casefold() for mote_id in listed_ids}) < len(listed_ids)
    ):
        return pairs
    merged = [f"{name} = {usual[name.casefold()]}" for name in uses if usual[name.casefold()] != name]
    draft.notes.append(f"ids that differ only in letter case are one mote: {examples(merged)}")
    return [(usual[a.casefold()], usual[b.casefold()]) for a, b in pairs]
