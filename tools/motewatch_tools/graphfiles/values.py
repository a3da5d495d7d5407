"""Ids, numbers and ratios as people write them."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from motewatch_tools.graphfiles.problems import FileProblem, quoted

MAX_ID_LENGTH = 256
MAX_WEIGHT = 1e12
MAX_CAPACITY = 10**9

_BLANKS = {"", "-", "--", "\u2013", "\u2014", "?", "na", "n/a", "#n/a", "null", "none", "unknown", "\\n"}
_FLAGS = dict.fromkeys(("true", "yes", "y", "x", "1"), True) | dict.fromkeys(("false", "no", "n", "0"), False)
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?", re.ASCII | re.IGNORECASE)
_PLAIN_NUMBER = re.compile(r"-?\d{1,99}(\.\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' \u202f\u2019])\d{3}(\1\d{3})*(?!\1)([.,]\d+)?", re.ASCII)
_DECIMAL_OR_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_ROUNDED_BY_SPREADSHEET = re.compile(r"\d([.,]\d+)?E\+\d\d")


class Cell(NamedTuple):
    """A value as the file has it (text, or any JSON value) and its line."""

    value: object
    line: int


def is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and value.strip().lower() in _BLANKS)


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def is_whole(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) < 19


def mote_id(value: object, line: int) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if value is None or isinstance(value, list | dict | bool):
        raise FileProblem("a mote's id is missing, or is neither text nor a number", line)
    text = str(value).strip()
    if text.isascii() and text.isalnum() and len(text) <= MAX_ID_LENGTH:
        return text
    if not text:
        raise FileProblem("a mote's id is missing", line)
    if len(text) > MAX_ID_LENGTH:
        raise FileProblem(f"the id {quoted(text)} is longer than {MAX_ID_LENGTH} characters", line)
    if any(unicodedata.category(char) in ("Cc", "Cs") or char in "\ufffe\uffff" for char in text):
        raise FileProblem(f"the id {quoted(text)} holds a control character or a line break", line)
    if _ROUNDED_BY_SPREADSHEET.fullmatch(text):
        raise FileProblem(f"a spreadsheet has rounded the id {quoted(text)}; format the column as text", line)
    return unicodedata.normalize("NFC", text)  # macOS saves an accent apart from its letter


def number(value: object, what: str, line: int) -> float:
    """A finite number. A lone comma is a decimal comma; `weights` settles where it may group thousands."""
    text = str(value)
    if _PLAIN_NUMBER.fullmatch(text):
        return float(text)
    text = text.strip().replace("\u2212", "-").replace("\u2013", "-")
    if not is_number(text) and (grouped := _GROUPED.fullmatch(text)):
        text = text.replace(grouped[1], "")
    if not is_number(text) or not math.isfinite(result := float(text.replace(",", "."))):
        raise FileProblem(f"the {what} {quoted(value)} is not a finite number", line)
    return result


def weights(cells: Sequence[Cell], *, decimal_comma: bool = False) -> list[float | None]:
    """A column of weights. The other values in it tell whether `1,234` has a decimal comma."""
    texts = [str(cell.value).strip() for cell in cells]
    marks = {_decimal_mark(text) for text in texts if not _DECIMAL_OR_THOUSANDS.fullmatch(text)}
    if decimal_comma and "." not in marks and any("," in text for text in texts):
        marks.add(",")
    return [None if is_blank(cell.value) else _weight(cell, marks) for cell in cells]


def _decimal_mark(text: str) -> str:
    return max(".,", key=text.rfind) if "." in text or "," in text else ""


def _weight(cell: Cell, decimal_marks: set[str]) -> float:
    unclear = _DECIMAL_OR_THOUSANDS.fullmatch(cell.value.strip()) if isinstance(cell.value, str) else None
    if unclear and unclear[1] not in decimal_marks and (unclear[1] == "," or "," in decimal_marks):
        whole, fraction = unclear[0].split(unclear[1])
        cause = f"the weight {quoted(cell.value)} is ambiguous; write {whole}{fraction} or {unclear[0]}0"
        raise FileProblem(cause, cell.line)
    weight = number(cell.value, "weight", cell.line)
    if weight < 0:
        raise FileProblem(f"the weight {quoted(cell.value)} is negative; a weight is 0 or more", cell.line)
    if weight > MAX_WEIGHT:
        raise FileProblem(f"the weight {quoted(cell.value)} is above the limit of {MAX_WEIGHT:g}", cell.line)
    return weight


def ratios(cells: Sequence[Cell], what: str, *, percent: bool = False) -> list[float | None]:
    """A column of ratios from 0 to 1. Bare values are percentages if `percent`, or if most are above 2."""
    figures = [None if is_blank(cell.value) else _figure(cell, what) for cell in cells]
    bare = [figure for figure, has_sign in filter(None, figures) if figure and not has_sign]
    percent = percent or 2 * sum(figure > 2 for figure in bare) > len(bare)
    return [
        None if figure is None else _ratio(figure[0], percent or figure[1], cell, what)
        for figure, cell in zip(figures, cells, strict=True)
    ]


def _figure(cell: Cell, what: str) -> tuple[float, bool]:
    text = str(cell.value).strip()
    return number(text.removesuffix("%") or text, what, cell.line), text.endswith("%")


def _ratio(figure: float, percent: bool, cell: Cell, what: str) -> float:
    if not 0 <= figure <= 100:
        raise FileProblem(f"the {what} {quoted(cell.value)} is outside 0 to 1, and 0 to 100 %", cell.line)
    if not percent and figure > 1:
        cause = f"the {what} {quoted(cell.value)} is above 1; if it is a percentage, write {figure:g}%"
        raise FileProblem(cause, cell.line)
    # Rounding makes 97.3 % the same float as 0.973.
    return round(figure / 100 if percent else figure, 12)


def rssi_dbm(value: object, line: int) -> float | None:
    text = str(value).strip().lower().removesuffix("dbm")
    if is_blank(value) or text == "nan":
        return None
    rssi = number(text, "RSSI", line)
    if abs(rssi) > 255:
        raise FileProblem(f"the RSSI {quoted(value)} is outside -255 to 255; give it in dBm", line)
    return rssi


def capacity(value: object, line: int | None) -> int | None:
    if is_blank(value):
        return None
    links = number(value, "capacity", line or 0)
    if not (links.is_integer() and 0 <= links <= MAX_CAPACITY):
        raise FileProblem(f"the capacity {quoted(value)} is not a whole number of links, 0 or more", line)
    return int(links)


def flag(value: object, what: str, line: int) -> bool:
    if is_blank(value):
        return False
    if (meaning := _FLAGS.get(str(value).strip().lower())) is None:
        raise FileProblem(f"{what} is {quoted(value)}; write true or false", line)
    return meaning
