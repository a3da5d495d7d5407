"""Graphs whose motes and links are records of named attributes, as in GraphML and node-link JSON."""

from collections.abc import Sequence
from functools import lru_cache

from motewatch_tools.graphfiles import values
from motewatch_tools.graphfiles.edge_list import LINK_FIELDS
from motewatch_tools.graphfiles.motes import MOTE_FIELDS, parse_motes
from motewatch_tools.graphfiles.network import Draft
from motewatch_tools.graphfiles.problems import FileProblem, quoted
from motewatch_tools.graphfiles.table import Aliases, plain_name, says_percent
from motewatch_tools.graphfiles.values import Cell

MAX_RECORDS = 2_000_000

_plain_key = lru_cache(maxsize=1024)(plain_name)


class Record(dict[str, object]):
    """Attributes under lower-case keys, and where in the file they stand."""

    __slots__ = ("line",)

    def __init__(self, line: int, attributes: dict[str, object]) -> None:
        super().__init__(attributes)
        self.line = line


class Records:
    """A list of records, read by column like a table."""

    def __init__(self, records: Sequence[Record], names: Aliases) -> None:
        self._records = records
        spelled = {_plain_key(key): key for key in sorted({key for record in records for key in record})}
        self._keys = {
            name: spelled[plain] for plain, name in reversed(list(names.items())) if plain in spelled
        }

    def column(self, name: str) -> list[Cell]:
        key = self._keys.get(name)
        return [Cell(record.get(key) if key else None, record.line) for record in self._records]

    def in_percent(self, name: str) -> bool:
        return says_percent(self._keys.get(name, ""))


def add_motes(nodes: Sequence[Record], draft: Draft) -> None:
    records = Records(nodes, MOTE_FIELDS)
    for mote_id, mote in parse_motes(
        records.column, battery_in_percent=records.in_percent("battery")
    ).items():
        draft.add_mote(mote_id)
        draft.motes[mote_id] = mote


def add_links(links: Sequence[Record], directed: bool, draft: Draft) -> None:
    """In an undirected graph `pdr` holds both ways, and `quality` is the product of both ratios."""
    records = Records(links, {**LINK_FIELDS, "quality": "quality"})
    pdrs = values.ratios(records.column("pdr"), "delivery ratio", percent=records.in_percent("pdr"))
    has_ratios = any(pdr is not None for pdr in pdrs)
    must_be_listed = bool(draft.motes)
    columns = map(records.column, ("src", "dst", "rssi", "quality"))
    for link, pdr, src, dst, level, quality in zip(links, pdrs, *columns, strict=True):
        a, b, rssi = values.mote_id(*src), values.mote_id(*dst), values.rssi_dbm(*level)
        if must_be_listed and (unknown := [end for end in (a, b) if end not in draft.motes]):
            raise FileProblem(f"the link's end {quoted(unknown[0])} is not among the nodes", link.line)
        one_way = values.flag(link["directed"], "directed", link.line) if "directed" in link else directed
        if one_way and has_ratios:
            draft.add_direction(a, b, pdr, rssi)
        elif pdr is not None and a != b:
            draft.add_direction(a, b, pdr, rssi)
            draft.add_direction(b, a, pdr, rssi)
        else:
            draft.add_link(a, b, rssi)
            _keep_quality(a, b, quality, draft)


def _keep_quality(a: str, b: str, quality: Cell, draft: Draft) -> None:
    """Other tools use the word too, so only a ratio is taken."""
    if (
        values.is_number(str(quality.value))
        and 0 <= (ratio := values.number(quality.value, "quality", quality.line)) <= 1
    ):
        draft.quality[a, b] = draft.quality[b, a] = ratio
