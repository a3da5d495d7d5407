"""Two values a line and no headings: the benchmark's text, or a bare list of links.

The benchmark has n lines `id weight` and then m lines `u v`. Every link starts with a listed mote, so the
first id that comes a second time marks the first link, whatever the file is called.
"""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import islice

from motewatch_tools.graphfiles import values
from motewatch_tools.graphfiles.edge_list import unify_case
from motewatch_tools.graphfiles.motes import MOTE_FIELDS
from motewatch_tools.graphfiles.network import Draft
from motewatch_tools.graphfiles.problems import FileProblem, counted, quoted
from motewatch_tools.graphfiles.table import (
    SPACES,
    Row,
    first_lines,
    plain_name,
    split_rows,
    without_comments,
)
from motewatch_tools.graphfiles.values import Cell, is_number, is_whole

_COUNTS_IN_NAME = re.compile(r"(?<![a-z])n(\d{1,9})_m(\d{1,9})", re.IGNORECASE)
_UNKNOWN_FORMAT = (
    "is in no known format; an edge list needs a header such as src,dst,pdr (--help lists the other formats)"
)


def read_pairs(lines: Sequence[str], file_name: str, draft: Draft, listed_ids: Collection[str]) -> None:
    delimiter = _delimiter(lines)
    if not _may_be_pairs(lines, delimiter):
        raise FileProblem(_UNKNOWN_FORMAT)
    rows = _data_rows(lines, delimiter, draft)
    if not rows:
        raise FileProblem(_UNKNOWN_FORMAT)
    if _starts_with_counts(rows):
        _read_counted(rows[0], rows[1:], draft)
    elif _has_mote_lines(rows, file_name, delimiter):
        mote_count = _count_mote_lines(rows)
        _read_benchmark(rows[:mote_count], rows[mote_count:], draft)
        if (named := _counts_in(file_name)) not in (None, (mote_count, len(rows) - mote_count)):
            draft.notes.append("the file's name gives other counts ({} motes, {} links)".format(*named or ()))
    else:
        _read_links(rows, delimiter, draft, listed_ids)


def _delimiter(lines: Sequence[str]) -> str:
    sample = [line.strip(" \t,;") for _, line in first_lines(lines) if not line.startswith(("#", "%"))]
    votes = Counter(map(_delimiter_of, sample))
    return votes.most_common(1)[0][0] if votes else SPACES


def _delimiter_of(line: str) -> str:
    if ";" in line:
        return ";"
    if "\t" in line and not all(map(is_number, line.split())):
        return "\t"
    # In `0 76,17` the comma is a decimal comma.
    return "," if "," in line and not re.fullmatch(r"[^\s,]+\s+[^\s,]+,\d+", line) else SPACES


def _may_be_pairs(lines: Sequence[str], delimiter: str) -> bool:
    """A look at the top, which spares reading all of a large file of another kind."""
    top = (row for row in split_rows(lines, delimiter) if not row.cells[0].startswith(("#", "%")))
    return any(sum(cell not in ("", "{}") for cell in row.cells) == 2 for row in islice(top, 20))


def _data_rows(lines: Sequence[str], delimiter: str, draft: Draft) -> list[Row]:
    rows = [
        Row(row.line, [cell for cell in row.cells if cell not in ("", "{}")])  # networkx writes `u v {}`
        for row in without_comments(list(split_rows(lines, delimiter)), [])
    ]
    titles = _count_title_lines(rows)
    if titles:
        draft.notes.append(f"left out {counted(titles, 'line')} of text above line {rows[titles].line}")
    _refuse_nodes_file(rows[max(titles - 1, 0) :])
    for index, row in enumerate(rows[titles:]):
        if len(row.cells) != 2:
            cause = f"has {counted(len(row.cells), 'value')}, where `id weight` or `u v` is expected"
            raise FileProblem(cause, row.line) if index else FileProblem(_UNKNOWN_FORMAT)
    return rows[titles:]


def _refuse_nodes_file(rows: list[Row]) -> None:
    headings = {MOTE_FIELDS.get(plain_name(cell[:100])) for row in rows[:1] for cell in row.cells[:100]}
    if (
        "id" in headings
        and headings - {"id", None}
        and len({tuple(row.cells[:1]) for row in rows}) == len(rows)
    ):
        raise FileProblem("lists motes, not links; give it with --nodes, beside a file of links")


def _count_title_lines(rows: list[Row]) -> int:
    """The lines of words above a body of numbers."""
    for index, row in enumerate(rows[:10]):
        if len(row.cells) == 2 and all(map(is_number, row.cells)):
            words_below = any(not is_number(cell) for below in rows[index:] for cell in below.cells[:1])
            numbers_above = any(above.cells and is_number(above.cells[0]) for above in rows[:index])
            return 0 if words_below or numbers_above else index
    return 0


def _counts_in(file_name: str) -> tuple[int, int] | None:
    found = _COUNTS_IN_NAME.search(file_name)
    return (int(found[1]), int(found[2])) if found else None


def _count_mote_lines(rows: list[Row]) -> int:
    seen: set[str] = set()
    for row in rows:
        if row.cells[0] in seen:
            break
        seen.add(row.cells[0])
    return len(seen)


def _starts_with_counts(rows: list[Row]) -> bool:
    if not all(map(is_whole, rows[0].cells)):
        return False
    (motes, links), body = map(int, rows[0].cells), rows[1:]
    if len(body) == motes + links and _count_mote_lines(body) == motes > 0:
        return True
    numbered_from_start = [row.cells[0] for row in body[:2]] in (["0", "1"], ["1", "2"])
    if motes > 1 and numbered_from_start and _has_fractions(body[: _count_mote_lines(body)]):
        return True
    return len(body) == links > 0 and _numbered_up_to(body, motes)


def _numbered_up_to(rows: list[Row], mote_count: int) -> bool:
    return all(is_whole(cell) and int(cell) <= mote_count for row in rows for cell in row.cells)


def _read_counted(header: Row, body: list[Row], draft: Draft) -> None:
    motes, links = map(int, header.cells)
    if len(body) == links > 0 and _numbered_up_to(body, motes):
        draft.notes.append(f"line {header.line} is read as the counts of motes and links")
        _read_links(body, SPACES, draft, ())
        return
    found_motes = _count_mote_lines(body)
    found_links = len(body) - found_motes
    if found_motes != motes or found_links < links:
        found = f"{counted(found_motes, 'mote')} and {counted(found_links, 'link')}"
        cause = f"announces {motes} motes and {links} links, but {found} follow; is the file cut short?"
        raise FileProblem(cause, header.line)
    _read_benchmark(body[:motes], body[motes:], draft)


def _has_fractions(rows: list[Row]) -> bool:
    """Whether a second value is a number that no id would be, such as 2.5, -3 or nan."""
    seconds = (row.cells[1].lower() for row in rows)
    return any((is_number(text) and not text.isalnum()) or text in ("nan", "inf") for text in seconds)


def _has_mote_lines(rows: list[Row], file_name: str, delimiter: str) -> bool:
    mote_count = _count_mote_lines(rows)
    motes, links = rows[:mote_count], rows[mote_count:]
    if _has_fractions(motes) or _counts_in(file_name) == (mote_count, len(links)):
        return True
    if not links or delimiter != SPACES or not all(is_number(row.cells[1]) for row in motes):
        return False
    ids = {row.cells[0] for row in motes}
    linked = {cell for row in links for cell in row.cells}
    mentioned = ids | linked
    # As links, these lines would be self-links, or would mostly lead to motes that nothing else mentions.
    unlike_links = any(a == b for _, (a, b) in motes) or 2 * sum(
        row.cells[1] not in mentioned for row in motes
    ) > len(motes)
    if linked <= ids and not unlike_links:
        remedy = f"start the file with the line `{mote_count} {len(links)}` or with `src dst`"
        raise FileProblem(f"the lines above could be `id weight` or links; {remedy}", links[0].line)
    return unlike_links and 2 * len(linked & ids) > len(linked)


def _read_benchmark(motes: list[Row], links: list[Row], draft: Draft) -> None:
    draft.format_name = "benchmark text"
    weights = values.weights([Cell(row.cells[1], row.line) for row in motes])
    for row, weight in zip(motes, weights, strict=True):
        draft.add_mote(values.mote_id(row.cells[0], row.line)).weight = weight
    for row in links:
        ends = [cell if cell in draft.motes else values.mote_id(cell, row.line) for cell in row.cells]
        if unknown := [end for end in ends if end not in draft.motes]:
            if _has_fractions([row]):
                raise FileProblem(
                    f"mote {quoted(row.cells[0])} gets a weight twice, or after a link", row.line
                )
            raise FileProblem(f"the link's end {quoted(unknown[0])} has no `id weight` line above", row.line)
        draft.add_link(ends[0], ends[1])


def _read_links(rows: list[Row], delimiter: str, draft: Draft, listed_ids: Collection[str]) -> None:
    pairs = [(values.mote_id(a, line), values.mote_id(b, line)) for line, (a, b) in rows]
    ids = {mote_id for pair in pairs for mote_id in pair}
    if delimiter == SPACES and len(ids) == 2 * len(pairs) and not all(map(is_whole, ids)):
        raise FileProblem(_UNKNOWN_FORMAT)  # words, of which none comes twice
    draft.format_name = "a list of links without a header"
    for a, b in unify_case(pairs, draft, listed_ids):
        draft.add_link(a, b)
