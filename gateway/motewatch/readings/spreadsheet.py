"""Readings as CSV in which no cell can be taken for a formula."""

import csv
import datetime as dt
import io
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice

from motewatch.view import Reading, Value

MAX_COLUMNS = 256
_ROWS_PER_PIECE = 2000
# A spreadsheet may skip blanks first, and where lists are written with semicolons it splits cells at those.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])")


def names_in(readings: Iterable[Reading]) -> list[str]:
    """The fields that get a column: the first `MAX_COLUMNS` to appear, sorted."""
    names: dict[str, Value] = {}
    for reading in readings:
        if len(names) < MAX_COLUMNS:
            names |= reading.values
    return sorted(islice(names, MAX_COLUMNS))


def csv_of(readings: Iterable[Reading], units: Mapping[str, str | None]) -> Iterator[str]:
    """The text in pieces, with a column for each name in `units`."""
    titles = [f"{name} ({unit})" if unit else name for name, unit in units.items()]
    # Without the mark, Excel does not take the file for UTF-8.
    yield "\ufeff" + _text([["time (UTC)", "received (UTC)", *map(_cell, titles)]])
    rows = (
        [_date(reading.at), _date(reading.received_at), *(_cell(reading.values.get(name)) for name in units)]
        for reading in readings
    )
    while piece := list(islice(rows, _ROWS_PER_PIECE)):
        yield _text(piece)


def _text(rows: list[list[str]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()


def _date(at: float | None) -> str:
    return "" if at is None else f"{dt.datetime.fromtimestamp(round(at), dt.UTC):%Y-%m-%d %H:%M:%S}"


def _cell(value: Value) -> str:
    if isinstance(value, str):
        return _FORMULA.sub(r"\1'", value.replace("\0", ""))
    return "" if value is None else str(value).upper() if isinstance(value, bool) else repr(value)
