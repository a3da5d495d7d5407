"""From a payload to named values, a chart and a spreadsheet."""

import csv
import io
import json
import random

import pytest

from motewatch.messages import BadMessageError
from motewatch.readings import values
from motewatch.readings.charts import COLUMNS, charts_of
from motewatch.readings.spreadsheet import csv_of, names_in
from motewatch.view import Reading


@pytest.mark.parametrize(
    ("payload", "fields"),
    [
        (b'{"t":21.5,"h":nan,"a":-inf,"b":inf}', {"t": 21.5, "h": None, "a": None, "b": None}),
        (b'{"t": NaN, "h": -Infinity, "big": 1e999}', {"t": None, "h": None, "big": None}),
        (b'{"nan": "inf, \\"nan\\":", "info": 1}', {"nan": 'inf, "nan":', "info": 1}),
        (b'{"a": {"b": [1, true]}, "c": {}}', {"a.b.0": 1, "a.b.1": True}),
        (b"21.5", {"value": 21.5}),
        (b"[1, 2]", {"value.0": 1, "value.1": 2}),
        (b"half open\n", {"value": "half open"}),
        (b"9" * 400, {"value": None}),
    ],
)
def test_a_payload_becomes_named_values(payload, fields):
    assert values.fields_of(values.parse(payload)) == (fields, 0)


@pytest.mark.parametrize(
    "payload", [b"", b'{"t": 1', b"\xff\xfe", b"\0", b"[" * 1000, b'"\\ud800"', b"1" * 5000], ids=range(7)
)
def test_a_payload_that_is_no_reading_is_refused(payload):
    with pytest.raises(BadMessageError):
        values.parse(payload)


def test_fields_past_a_limit_are_counted_and_the_others_kept():
    document = {"x" * 65: 1, "two\nlines": 1, "": 1} | {f"f{n}": n for n in range(40)}
    assert values.fields_of(document) == ({f"f{n}": n for n in range(32)}, 11)


def test_compact_json_gets_back_the_spacing_that_data_has_always_had():
    document = {"a, b": [1, {"c": 'x:"y, z\\'}], "°": None}
    compact = json.dumps(document, separators=(",", ":"), ensure_ascii=False).encode()
    assert values.as_json(compact) == json.dumps(document, ensure_ascii=False).encode()


def test_a_declaration_keeps_what_makes_sense():
    fields = {"t": ["°C", "temperature"], "v": "V", "odd": [7, "{{ x }}"], "none": [], "x" * 99: "m"}
    assert values.declared_in(json.dumps(fields).encode()) == {
        "t": ("°C", "temperature"),
        "v": ("V", None),
        "odd": (None, None),
        "none": (None, None),
    }


def runs_of(line):
    """The lengths of its unbroken parts."""
    return [len(run) for run in "".join(" x"[point.mean is not None] for point in line).split()]


def line_of(samples, span_s):
    return charts_of([Reading(at, at, {"t": value}) for at, value in samples], span_s)["t"]


def test_a_missed_reading_and_a_null_each_break_the_line():
    samples = [(60 * n, None if n == 20 else 1) for n in range(30) if n != 10]
    assert runs_of(line_of(samples, 3600)) == [10, 9, 9]


def test_jitter_and_a_slower_pace_break_no_line():
    draw = random.Random(1).uniform
    times = [60 * n + draw(-5, 5) for n in range(1, 20)] + [1200 + 480 * n for n in range(10)]
    assert len(runs_of(line_of([(at, 1) for at in times], 7200))) == 1


def test_a_month_is_thinned_but_keeps_its_peak_and_its_outage():
    samples = [(60 * n, 99 if n == 777 else 20) for n in range(43_200) if not 20_000 <= n < 20_720]
    line = line_of(samples, 30 * 86_400)
    assert len(line) <= COLUMNS + 1 and len(runs_of(line)) == 2
    assert max(point.high or 0 for point in line) == 99 and max(point.mean or 0 for point in line) < 21


def test_only_numbers_with_a_time_are_charted():
    lines = charts_of([Reading(5, 5, {"on": True, "word": "x"}), Reading(None, 9, {"t": 1})], 60)
    assert {name: [point.mean for point in line] for name, line in lines.items()} == {"on": [1]}


def table_of(readings, units=None, delimiter=","):
    text = "".join(csv_of(readings, dict.fromkeys(names_in(readings)) | (units or {})))
    assert text[0] == "\ufeff"
    return list(csv.reader(io.StringIO(text[1:], newline=""), delimiter=delimiter))


def test_the_csv_has_a_column_for_each_field_and_no_time_where_that_is_unknown():
    readings = [Reading(0, 61, {"t": -1.5, "on": False}), Reading(None, 62, {"t": None, "say": 'a,"b"'})]
    assert table_of(readings, {"t": "°C"}) == [
        ["time (UTC)", "received (UTC)", "on", "say", "t (°C)"],
        ["1970-01-01 00:00:00", "1970-01-01 00:01:01", "FALSE", "", "-1.5"],
        ["", "1970-01-01 00:01:02", "", 'a,"b"', ""],
    ]


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+1", "@SUM(1)", " =1", "\t=1", "a;=1", 'a;"=1', "a\n=1"])
def test_no_text_of_a_mote_can_start_a_formula(text, delimiter):
    rows = table_of([Reading(0, 0, {text: text})], delimiter=delimiter)
    assert [cell for row in rows for cell in row if cell.lstrip(' \t"').startswith(tuple("=+-@"))] == []
