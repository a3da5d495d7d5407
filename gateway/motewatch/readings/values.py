"""From what a mote sends to named values, within limits."""

import re
from collections.abc import Iterator
from itertools import islice

from pydantic_core import from_json

from motewatch.messages import BadMessageError
from motewatch.view import Value

MAX_READING_BYTES = 4096
MAX_FIELDS = 32
MAX_NAME_LENGTH = 64
MAX_UNIT_LENGTH = 16
BARE_NAME = "value"
"""The name of a reading that is no object."""

_LARGEST = 1e300  # Sums of these still fit a float.
_TOKEN = re.compile(rb'"(?:[^"\\]|\\.)*"|([,:]) ?|(-?(?:nan|NaN|Infinity|inf))')
_KIND = re.compile(r"[a-z][a-z0-9_]{0,39}")

Declared = dict[str, tuple[str | None, str | None]]
"""The unit and the kind of each field, by name."""


def as_json(text: bytes) -> bytes:
    """Spaced as `json.dumps` does it, and with null in place of NaN and infinity."""
    return _TOKEN.sub(lambda token: token[1] + b" " if token[1] else b"null" if token[2] else token[0], text)


def parse(payload: bytes) -> object:
    """JSON, or else one line of plain text such as `open`. Raises `BadMessageError`."""
    if len(payload) > MAX_READING_BYTES:
        raise BadMessageError("oversize", f"a reading has at most {MAX_READING_BYTES} bytes")
    try:
        return from_json(as_json(payload))
    except ValueError as error:
        text = payload.decode(errors="surrogateescape").strip()
        if text and text.isprintable() and text[0] not in '{["':
            return text
        raise BadMessageError("malformed", f"a reading is neither JSON nor plain text: {error}") from None


def fields_of(document: object) -> tuple[dict[str, Value], int]:
    """The values in a reading, nested ones under names such as `a.b`; and how many are past a limit."""
    found = list(_leaves("", document) if isinstance(document, dict) else _leaves(BARE_NAME, document))
    kept = dict(islice((field for field in found if _is_label(field[0], MAX_NAME_LENGTH)), MAX_FIELDS))
    return kept, len(found) - len(kept)


def declared_in(payload: bytes) -> Declared:
    """What an app's `FIELDS` say. An entry may be a unit alone; what makes no sense is left out."""
    document = parse(payload)
    declared: Declared = {}
    for name, entry in islice(document.items(), MAX_FIELDS) if isinstance(document, dict) else ():
        unit, kind, *_ = [*(entry if isinstance(entry, list) else [entry]), None, None]
        if _is_label(name, MAX_NAME_LENGTH):
            declared[name] = (
                unit if _is_label(unit, MAX_UNIT_LENGTH) else None,
                kind if isinstance(kind, str) and _KIND.fullmatch(kind) else None,
            )
    return declared


def _is_label(text: object, max_length: int) -> bool:
    return isinstance(text, str) and 0 < len(text) <= max_length and text.isprintable()


def _leaves(name: str, value: object) -> Iterator[tuple[str, Value]]:
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(f"{name}.{key}" if name else str(key), inner)
    elif isinstance(value, int | float):
        yield name, value if abs(value) <= _LARGEST else None
    else:
        yield name, value if isinstance(value, str) else None
