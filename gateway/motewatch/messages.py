"""The JSON messages between motes and gateway, and the limits on them."""

import json
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal, NotRequired, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, WrapValidator, model_validator
from pydantic_core import PydanticUseDefault, from_json
from typing_extensions import TypedDict

from motewatch.topics import MOTE_ID_PATTERN

if TYPE_CHECKING:
    from motewatch.view import AlertView

MAX_PAYLOAD_BYTES = 32 * 1024
MAX_ALERT_BYTES = 4096
MAX_ENVELOPE_BYTES = 250
MAX_DEPTH = 8
MAX_NEIGHBORS = 256
MAX_EPOCH = 2**30 - 1
MAX_INTERVAL_S = 86_400
MAX_DETAIL_LENGTH = 300

LINK_KINDS = ("silence", "loss", "rssi", "forged", "replay", "flood")
EVENT_KINDS = ("mac_flood", "app_error", "bad_assignment", "crash", "brownout", "radio_reset")
HISTORY_KINDS = ("rejoined",)


class BadMessageError(ValueError):
    """A message that is dropped. `reason` names its counter."""

    def __init__(self, reason: str, detail: str = "") -> None:
        super().__init__(f"{reason}: {detail}" if detail else reason)
        self.reason = reason


def _or_default(value: Any, validate: Any) -> Any:
    try:
        return validate(value)
    except ValidationError:
        raise PydanticUseDefault from None


# A wrong value in a field that the gateway can do without must not cost the mote its links.
_Lenient = WrapValidator(_or_default)
_MoteId = Annotated[str, Field(pattern=MOTE_ID_PATTERN)]
_Count = Annotated[int, Field(ge=0, lt=2**63)]
_STRICT = ConfigDict(strict=True, allow_inf_nan=False)


class Neighbor(TypedDict):
    """A mote that the sender of a report hears."""

    id: _MoteId
    pdr: Annotated[float, Field(ge=0, le=1)]
    rssi: NotRequired[Annotated[float, Field(ge=-200, le=200)] | None]


class Report(BaseModel):
    """What a mote says about itself and its neighbours. Without `seq`, reports count in order of arrival."""

    model_config = _STRICT

    boot: _Count = 0
    seq: _Count | None = None
    interval_s: Annotated[float, Field(gt=0, le=MAX_INTERVAL_S)] = 30
    epoch: _Count = 0
    neighbors: Annotated[list[Neighbor], Field(max_length=MAX_NEIGHBORS)]
    battery_pct: Annotated[Annotated[float, Field(ge=0, le=100)] | None, _Lenient] = None
    battery_mv: Annotated[Annotated[float, Field(ge=0, le=100_000)] | None, _Lenient] = None
    mains: Annotated[bool, _Lenient] = False
    channel: Annotated[Annotated[int, Field(ge=1, le=255)] | None, _Lenient] = None
    uplink: Annotated[bool, _Lenient] = False
    relayed: Annotated[bool, _Lenient] = False
    power: Annotated[Literal["always-on", "battery"] | None, _Lenient] = None
    sleeps: Annotated[bool, _Lenient] = False
    crowded: Annotated[bool, _Lenient] = False
    pace: Annotated[Annotated[int, Field(ge=0, le=15)], _Lenient] = 0
    via: Annotated[_MoteId | None, _Lenient] = None
    parent: Annotated[_MoteId | None, _Lenient] = None
    fw: Annotated[Annotated[str, Field(max_length=64)] | None, _Lenient] = None
    chip: Annotated[Annotated[str, Field(max_length=32)] | None, _Lenient] = None
    radio_s: Annotated[Annotated[float, Field(ge=0)] | None, _Lenient] = None
    awake_s: Annotated[Annotated[float, Field(ge=0)] | None, _Lenient] = None


class MoteAlert(BaseModel):
    """Something that a mote saw on a link or in itself. Without `seq`, it is not acknowledged."""

    model_config = _STRICT

    boot: _Count = 0
    seq: _Count | None = None
    kind: Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]{0,31}$")]
    state: Literal["open", "clear"] = "open"
    peer: _MoteId | None = None
    direction: Annotated[Literal["in", "out"] | None, _Lenient] = None
    expected: Annotated[float | None, _Lenient] = None
    observed: Annotated[float | None, _Lenient] = None
    detail: Annotated[str | None, _Lenient] = None

    @model_validator(mode="after")
    def _tidy(self) -> "MoteAlert":
        if self.kind not in LINK_KINDS:
            self.peer = None
        elif self.peer is None:
            raise ValueError(f"an alert of kind {self.kind} needs a peer")
        if self.detail:
            self.detail = "".join(c if c.isprintable() else " " for c in self.detail[:MAX_DETAIL_LENGTH])
        return self


@dataclass(frozen=True, slots=True)
class Assignment:
    """A mote's role, the links that it watches and, if it is relayed, its way to an uplink.

    On a battery site, `slot` is when it sends its beacon.
    """

    epoch: int
    role: Literal["monitor", "leaf"]
    links: frozenset[str]
    parent: str | None = None
    fallback: str | None = None
    slot: int | None = None


_Model = TypeVar("_Model", bound=BaseModel)


def decode_report(payload: bytes) -> tuple[Report, dict[str, Any]]:
    """A report, and the JSON object that it came from. Raises `BadMessageError`."""
    document = _parse(payload, MAX_PAYLOAD_BYTES)
    return _validate(Report, document), document


def decode_alert(payload: bytes) -> MoteAlert:
    """A mote's alert. Raises `BadMessageError`."""
    return _validate(MoteAlert, _parse(payload, MAX_ALERT_BYTES))


def decode_status(payload: bytes) -> bool:
    """Whether a status message says online. Raises `BadMessageError`."""
    word = payload[:32].strip().strip(b'"')
    if word not in (b"online", b"offline"):
        raise BadMessageError("malformed", "a status is online or offline")
    return word == b"online"


def encode_assignment(assignment: Assignment) -> bytes:
    """The payload for a mote's `assignment` topic."""
    optional = {"parent": assignment.parent, "fallback": assignment.fallback, "slot": assignment.slot}
    return _encode(
        {"epoch": assignment.epoch, "role": assignment.role, "links": sorted(assignment.links)}
        | {key: value for key, value in optional.items() if value is not None}
    )


def encode_ack(boot: int, seq: int) -> bytes:
    """The payload that lets a mote drop an alert."""
    return _encode({"boot": boot, "seq": seq})


def encode_alert_event(alert: "AlertView") -> bytes:
    """The payload for the site's `alerts` topic."""
    return _encode(asdict(alert))


def _encode(fields: dict[str, Any]) -> bytes:
    return json.dumps({"v": 1} | fields, separators=(",", ":")).encode()


def _parse(payload: bytes, max_bytes: int) -> dict[str, Any]:
    if len(payload) > max_bytes:
        raise BadMessageError("oversize", f"{len(payload)} bytes, the limit is {max_bytes}")
    try:
        document = from_json(payload, allow_inf_nan=False)
    except ValueError as error:
        raise BadMessageError("too_deep" if "recursion" in str(error) else "malformed", str(error)) from None
    if not isinstance(document, dict):
        raise BadMessageError("malformed", "not a JSON object")
    neighbors = document.get("neighbors")
    siblings = len(neighbors) - 1 if type(neighbors) is list and {*map(type, neighbors)} == {dict} else 0
    # Counting brackets spares nearly every message the walk.
    if payload.count(b"{") + payload.count(b"[") - siblings > MAX_DEPTH and _is_too_deep(document):
        raise BadMessageError("too_deep", f"the limit is {MAX_DEPTH} levels")
    version = document.get("v", 1)
    if version != 1 or version is True:
        raise BadMessageError("version", "this gateway reads version 1")
    return document


def _is_too_deep(document: dict[str, Any]) -> bool:
    level: list[Any] = [document]
    for _ in range(MAX_DEPTH):
        level = [
            child
            for parent in level
            for child in (parent.values() if type(parent) is dict else parent)
            if type(child) in (dict, list)
        ]
        if not level:
            return False
    return True


def _validate(model: type[_Model], document: dict[str, Any]) -> _Model:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        first = error.errors(include_url=False, include_input=False)[0]
        reason = "oversize" if first["type"] == "too_long" else "malformed"
        raise BadMessageError(reason, f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from None
