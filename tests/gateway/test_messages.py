import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from motewatch import messages
from motewatch.messages import Assignment, BadMessageError
from motewatch.topics import Topics
from tests.support import ROOT

VECTORS = json.loads((ROOT / "tests/vectors/messages.json").read_text())
DECODERS = {"reports": lambda payload: messages.decode_report(payload)[0], "alerts": messages.decode_alert}


def cases(valid):
    return [
        pytest.param(DECODERS[group], vector, id=f"{group}: {vector['why']}")
        for group in DECODERS
        for vector in VECTORS[group]
        if vector["valid"] == valid
    ]


@pytest.mark.parametrize(("decode", "vector"), cases(valid=True))
def test_valid_vectors_decode(decode, vector):
    decoded = decode(vector["text"].encode())
    assert {name: getattr(decoded, name) for name in vector["fields"]} == vector["fields"]


@pytest.mark.parametrize(("decode", "vector"), cases(valid=False))
def test_invalid_vectors_are_refused_with_their_reason(decode, vector):
    with pytest.raises(BadMessageError) as refusal:
        decode(vector["text"].encode())
    assert refusal.value.reason == vector["reason"]


@pytest.mark.parametrize(
    "vector", [v for v in VECTORS["assignments"] if v.get("canonical")], ids=lambda v: v["why"]
)
def test_assignments_encode_as_the_vectors(vector):
    links = frozenset(vector["links"])
    assignment = Assignment(vector["epoch"], vector["role"], links, vector["parent"], vector["fallback"])
    assert messages.encode_assignment(assignment).decode() == vector["text"]


def report_with(neighbors):
    entries = [{"id": f"{i:032d}", "pdr": 0.123456789, "rssi": -100.5} for i in range(neighbors)]
    return json.dumps({"neighbors": entries}).encode()


def test_the_largest_report_fits():
    assert len(messages.decode_report(report_with(messages.MAX_NEIGHBORS))[0].neighbors) == 256


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (report_with(messages.MAX_NEIGHBORS + 1), "oversize"),
        (b" " * messages.MAX_PAYLOAD_BYTES + report_with(0), "oversize"),
        (b"[" * 30_000, "too_deep"),
        (b'{"a":' * 50 + b"1" + b"}" * 50, "too_deep"),
        (b'{"neighbors": [], "seq": ' + b"9" * 20_000 + b"}", "malformed"),
        (b'{"neighbors": [], "fw": "\xff"}', "malformed"),
    ],
    ids=range(6),
)
def test_limits(payload, reason):
    with pytest.raises(BadMessageError) as refusal:
        messages.decode_report(payload)
    assert refusal.value.reason == reason


@st.composite
def damaged_vectors(draw):
    text = draw(st.sampled_from([vector["text"].encode() for group in DECODERS for vector in VECTORS[group]]))
    start = draw(st.integers(0, len(text)))
    return text[:start] + draw(st.binary(max_size=4)) + text[start + draw(st.integers(0, 4)) :]


@pytest.mark.parametrize("decode", [*DECODERS.values(), messages.decode_status])
@given(payload=st.binary(max_size=200) | damaged_vectors())
def test_any_bytes_are_decoded_or_refused(decode, payload):
    try:
        decoded = decode(payload)
    except BadMessageError as error:
        assert error.reason in ("malformed", "oversize", "too_deep", "version")
    else:
        assert (
            isinstance(decoded, bool)
            or type(decoded).model_validate_json(decoded.model_dump_json()) == decoded
        )


@pytest.mark.parametrize(
    ("topic", "parts"),
    [
        ("farm/north/motes/a-1/report", ("a-1", "report")),
        ("farm/north2/motes/a/report", None),
        ("farm/north/motes/a b/report", None),
        ("farm/north/motes//report", None),
        ("farm/north/motes/a\n/report", None),
        (f"farm/north/motes/{'a' * 33}/report", None),
    ],
)
def test_topics_split_only_under_their_prefix(topic, parts):
    assert Topics("farm/north").split(topic) == parts
