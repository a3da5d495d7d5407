"""Delimited text as spreadsheets and scripts save it: finds the header and the delimiter."""

import csv
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from motewatch_tools.graphfiles.problems import FileProblem, counted, examples, quoted
from motewatch_tools.graphfiles.values import Cell

MAX_LINES = 2_000_000
MAX_VALUES = 10_000_000
MAX_LINE_LENGTH = 100_000
SPACES = " "
DELIMITERS = ("\t", ";", ",", "|", SPACES)
_COMMENT_MARKS = ("#", "%")
_HEADER_SEARCH_LINES = 50
_MAX_HEADER_LENGTH = 10_000
_UNIT = re.compile(r"\([^(]*\)|\[[^\[]*\]|(?<=[a-z_ ])(pct|percent|percentage|dbm)$")
_PERCENT = re.compile(r"%|pct|percent", re.IGNORECASE)
_FORMULA_GUARD = re.compile(r"'(?='*[-=+@])")
_TEXT_FORMULA = re.compile(r'="(.*)"')

Aliases = Mapping[str, str]


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    header: Row
    delimiter: str
    columns: dict[str, int]
    rows: list[Row]

    def column(self, name: str) -> list[Cell]:
        """The cells under a heading; all blank if the table lacks it."""
        index = self.columns.get(name, len(self.header.cells))
        return [Cell(cells[index] if index < len(cells) else "", line) for line, cells in self.rows]

    def in_percent(self, name: str) -> bool:
        return name in self.columns and says_percent(self.header.cells[self.columns[name]])

    def note_unused(self, notes: list[str]) -> None:
        used = set(self.columns.values())
        unused = [quoted(name) for index, name in enumerate(self.header.cells) if name and index not in used]
        if unused:
            notes.append(f"left out {counted(len(unused), 'column')} of no known use: {examples(unused)}")


def aliases(**spellings: str) -> Aliases:
    """From `name="other spellings"` to a map from each spelling to its name."""
    return {spelling: name for name, others in spellings.items() for spelling in (name, *others.split())}


def plain_name(heading: str) -> str:
    """A heading or key without case, punctuation and unit: `PDR (%)` gives `pdr`."""
    return re.sub(r"[\W_]", "", _UNIT.sub("", heading.strip().lower()))


def says_percent(heading: str) -> bool:
    return _PERCENT.search(heading) is not None


def split_lines(text: str) -> list[str]:
    if text.count("\n") > MAX_LINES:
        raise FileProblem(f"has more than the limit of {MAX_LINES:,} lines; split the network")
    if sum(map(text.count, "\t;,|")) > MAX_VALUES:
        raise FileProblem(f"has more than the limit of {MAX_VALUES:,} values; remove unused columns")
    lines = text.split("\n")
    if len(longest := max(lines, key=len)) > MAX_LINE_LENGTH:
        raise FileProblem(
            f"is longer than the limit of {MAX_LINE_LENGTH:,} characters", lines.index(longest) + 1
        )
    return lines


def first_lines(lines: Sequence[str]) -> list[tuple[int, str]]:
    """The first lines that hold anything, with their numbers."""
    filled = ((number, line) for number, line in enumerate(lines, 1) if line.strip(" \t,;"))
    return list(islice(filled, _HEADER_SEARCH_LINES))


def find_table(
    lines: Sequence[str],
    names: Aliases,
    is_header: Callable[[set[str]], bool],
    notes: list[str],
    *,
    comments: bool = True,
) -> Table | None:
    """The table under the first line whose known headings satisfy `is_header`."""
    top = first_lines(lines)
    for delimiter in DELIMITERS:
        for lines_above, (number, line) in enumerate(top):
            header = Row(number, _headings(line, delimiter))
            known = [names[name] for name in map(plain_name, header.cells) if name in names]
            # Words in a title such as "links from north to south" are no headings.
            is_prose = delimiter == SPACES and 3 * len(known) < 2 * len(header.cells)
            if is_header(set(known)) and not is_prose:
                if lines_above:
                    notes.append(f"left out {counted(lines_above, 'line')} above the header in line {number}")
                rows = list(split_rows(lines[number:], delimiter, number + 1))
                rows = _body(without_comments(rows, notes) if comments else rows, header, delimiter)
                return Table(header, delimiter, _columns(header, names), rows)
    return None


def _headings(line: str, delimiter: str) -> list[str]:
    try:
        return next(split_rows([line[:_MAX_HEADER_LENGTH].lstrip("# ")], delimiter), Row(0, [])).cells
    except FileProblem:
        return []


def _columns(header: Row, names: Aliases) -> dict[str, int]:
    """Where two headings mean the same, the spelling listed first wins: `id` over `name`."""
    plain = [plain_name(heading) for heading in header.cells]
    columns: dict[str, int] = {}
    for spelling, name in names.items():
        if spelling in plain and name not in columns:
            if plain.count(spelling) > 1:
                raise FileProblem(f"two columns are named {spelling}; rename or remove one", header.line)
            columns[name] = plain.index(spelling)
    return columns


def _body(rows: list[Row], header: Row, delimiter: str) -> list[Row]:
    width = len(header.cells)
    for row in rows:
        if any(row.cells[width:]):
            cause = f"has {len(row.cells)} values, but the header has {width}"
            hint = "; put numbers with a decimal comma in quotes" if delimiter == "," else ""
            raise FileProblem(cause + hint, row.line)
    return [row for row in rows if row.cells != header.cells]  # files that were joined repeat their header


def without_comments(rows: list[Row], notes: list[str]) -> list[Row]:
    """A row that starts with `#3` is no comment if `#3` is also a value in another column."""
    marks = {row.cells[0] for row in rows if row.cells[0].startswith(_COMMENT_MARKS)}
    if not marks:
        return rows
    marks -= {cell for row in rows for cell in row.cells[1:] if len(cell) > 1}
    kept = [row for row in rows if row.cells[0] not in marks]
    if len(kept) < len(rows):
        notes.append(f"left out {counted(len(rows) - len(kept), 'comment line')}")
    return kept


def split_rows(lines: Sequence[str], delimiter: str, first_line: int = 1) -> Iterator[Row]:
    """The rows that hold anything, with their cells trimmed."""
    if delimiter == SPACES:
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    line = first_line
    try:
        for cells in reader:
            cells = [_unguard(cell) if cell[:1] in "'=" else cell for cell in map(str.strip, cells)]
            if any(cells):
                yield Row(line, cells)
            line = first_line + reader.line_num
    except csv.Error:
        raise FileProblem("a quote is never closed", line) from None


def _unguard(cell: str) -> str:
    """Undo the two ways of making a spreadsheet keep a value as text: `'=x` and `="007"`."""
    if _FORMULA_GUARD.match(cell):
        return cell[1:]
    formula = _TEXT_FORMULA.fullmatch(cell)
    return formula[1] if formula else cell
