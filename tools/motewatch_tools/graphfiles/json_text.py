"""JSON whose objects remember their place, so that a message can give the line."""

import itertools
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager

from motewatch_tools.graphfiles.problems import FileProblem, quoted
from motewatch_tools.graphfiles.records import MAX_RECORDS, Record
from motewatch_tools.graphfiles.table import MAX_VALUES

_STRING_OR_BRACE = re.compile(r'"(?:[^"\\]|\\.)*+"|[{}]')


def looks_like_json(text: str) -> bool:
    return re.match(r"\s*(//.*+\s++)?(\{|\[\s*[\[{\]\"\d])", text) is not None


@contextmanager
def json_document(text: str) -> Iterator[object]:
    """The parsed text, with a `Record` for each object.

    Inside the block a record's `line` is only its number among the objects. A `FileProblem` that leaves
    the block gets the true line, so that files without a fault are scanned just once.
    """
    document = _parse(text)
    try:
        yield document
    except FileProblem as problem:
        raise FileProblem(problem.cause, _line_of_object(text, problem.line)) from None


def records_at(parent: Record, key: str) -> list[Record]:
    found = parent.get(key)
    if not isinstance(found, list):
        raise FileProblem(f'"{key}" must be a list', parent.line)
    for index, item in enumerate(found):
        if not isinstance(item, Record):
            raise FileProblem(f'entry {index + 1} of "{key}" is {quoted(item)}, not an object', parent.line)
    return found


def _parse(text: str) -> object:
    if text.count("{") + text.count("[") > MAX_RECORDS:
        raise FileProblem(f"has more than the limit of {MAX_RECORDS:,} objects and lists; split the network")
    if text.count(",") > MAX_VALUES:
        raise FileProblem(f"has more than the limit of {MAX_VALUES:,} values; split the network")
    numbers = itertools.count(1)

    def to_record(pairs: list[tuple[str, object]]) -> Record:
        return Record(next(numbers), {key.strip().lower(): value for key, value in pairs})

    try:
        return json.loads(text, object_pairs_hook=to_record)
    except json.JSONDecodeError as error:
        raise FileProblem(f"is not valid JSON: {error.msg} (column {error.colno})", error.lineno) from None
    except RecursionError:
        raise FileProblem("is JSON that is nested too deeply") from None
    except ValueError:
        raise FileProblem("is JSON with a number that has too many digits") from None


def _line_of_object(text: str, number: int | None) -> int | None:
    """Where an object opens. The parser numbers objects as they close."""
    openings: list[int] = []
    closed = 0
    for token in _STRING_OR_BRACE.finditer(text) if number else ():
        if token[0] == "{":
            openings.append(token.start())
        elif token[0] == "}":
            opening, closed = openings.pop(), closed + 1
            if closed == number:
                return text.count("\n", 0, opening) + 1
    return None
