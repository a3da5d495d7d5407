"""Read-only snapshots of a site, safe to hand to other threads. Times ending in `_at` are Unix seconds."""

from dataclasses import dataclass, field
from typing import Literal

MAX_NAME_LENGTH = 100

Role = Literal["monitor", "leaf"]
Severity = Literal["info", "warning", "critical"]
MoteState = Literal["online", "asleep", "waiting", "unreachable", "offline", "never_seen"]
BatteryBasis = Literal["awake", "fall", "both"]
UpdateState = Literal[
    "waiting", "sending", "ready", "restarting", "trial", "updated", "current", "stopped", "refused", "failed"
]
LinkState = Literal["up", "failing", "down", "weak", "one_way"]
FieldType = Literal["number", "boolean", "text"]
Value = bool | int | float | str | None

LATE_S = 900


@dataclass(frozen=True, slots=True)
class Reading:
    """What a mote measured at one time. `at` is None if a power loss has made that time unknown."""

    at: float | None
    received_at: float
    values: dict[str, Value]

    @property
    def time(self) -> float:
        """Where it is filed."""
        return self.received_at if self.at is None else self.at


@dataclass(frozen=True, slots=True)
class FieldView:
    """The last value of one field of a mote's readings, with the unit and kind that its app declares.

    `type` is that of its last value that was not None.
    """

    name: str
    value: Value
    at: float | None
    received_at: float
    type: FieldType = "number"
    unit: str | None = None
    kind: str | None = None

    @property
    def present_value(self) -> Value:
        """None if it came from a backlog, which a system that dates values on arrival would misplace."""
        return self.value if self.at is not None and self.received_at - self.at < LATE_S else None


@dataclass(frozen=True, slots=True)
class UpdateView:
    """A mote's update while it is `pending`, and afterwards its outcome.

    `changes` are `firmware`, `app` and names of settings. `progress` is the share that has been sent.
    """

    state: UpdateState
    pending: bool
    changes: tuple[str, ...]
    progress: float | None
    detail: str
    at: float


@dataclass(frozen=True, slots=True)
class MoteView:
    """One mote.

    `asleep` is a healthy mote that keeps its radio off between rounds. `waiting` has not reported since the
    gateway or broker came back. `unreachable` is silent because of an outage or a silent relay.
    `battery_days_left` is an estimate, from what `battery_basis` names: the mote's time `awake`, the
    battery's measured `fall`, or `both`. `current_ma` is modelled from the shares of time that the mote has
    of late had its radio on, and been awake.
    """

    id: str
    name: str | None
    state: MoteState
    role: Role | None
    watches: tuple[str, ...]
    capacity: int
    epoch: int
    acknowledged: bool
    weight: float | None
    battery_pct: float | None
    battery_mv: float | None
    mains: bool
    uplink: bool
    relayed: bool
    sleeps: bool
    via: str | None
    parent: str | None
    fallback: str | None
    channel: int | None
    firmware: str | None
    interval_s: float | None
    last_seen_at: float | None
    position: tuple[float, float] | None
    enrolled: bool
    muted: bool
    open_alerts: int
    dropped: int
    last_drop: str | None = None
    battery_days_left: float | None = None
    battery_basis: BatteryBasis | None = None
    current_ma: float | None = None
    radio_share: float | None = None
    awake_share: float | None = None
    readings: tuple[FieldView, ...] = ()
    update: UpdateView | None = None
    needs_flash: bool = False
    restarting: bool = False


@dataclass(frozen=True, slots=True)
class Direction:
    """How well one end hears the other."""

    pdr: float
    rssi: float | None


@dataclass(frozen=True, slots=True)
class LinkView:
    """Two motes of which at least one hears, or heard, the other; `a` < `b`.

    `up` and `failing` links are planned, and unwatched if they have no `monitor`. `down` was planned and
    failed. `weak` is heard both ways but not well enough.
    """

    a: str
    b: str
    state: LinkState
    a_to_b: Direction | None
    b_to_a: Direction | None
    monitor: str | None
    acknowledged: bool
    backbone: bool
    muted: bool
    important: bool = False


@dataclass(frozen=True, slots=True)
class AlertView:
    """One alert: about a mote, about the link from `mote` to `peer`, or with neither about the site."""

    id: int
    kind: str
    severity: Severity
    state: Literal["open", "clear"]
    text: str
    opened_at: float
    mote: str | None = None
    peer: str | None = None
    motes: tuple[str, ...] = ()
    cause: str | None = None
    expected: float | None = None
    observed: float | None = None
    cleared_at: float | None = None
    acknowledged: bool = False
    muted: bool = False


@dataclass(frozen=True, slots=True)
class MuteView:
    """A muted mote or link."""

    mote: str
    peer: str | None
    until_at: float | None


@dataclass(frozen=True, slots=True)
class PlanView:
    """The plan in force. `gap` is the share of its weight that a better plan could save at most.

    From a change until the next search ends there is none, and `earlier_gap` is the last one known.
    """

    status: str
    method: str
    capacity: int
    weight: float
    lower_bound: float | None
    gap: float | None
    earlier_gap: float | None
    seconds: float
    monitors: int
    links: int
    unwatched: int
    min_capacity: int | None
    advice: str | None
    made_at: float


@dataclass(frozen=True, slots=True)
class Summary:
    """The site at a glance. `links_planned` have a monitor; `links_acknowledged` one that said so."""

    at: float
    broker_connected: bool
    storage_ok: bool
    searching: bool
    motes: dict[str, int]
    links: int
    links_planned: int
    links_acknowledged: int
    links_down: int
    handovers: int
    open_alerts: int
    plan: PlanView | None
    counters: dict[str, int]
    dropped: dict[str, int]


@dataclass(frozen=True, slots=True)
class Advice:
    """A mote or link on which `motes` depend, or the mote that is most worth mains power."""

    kind: Literal["single_mote", "single_link", "mains"]
    text: str
    mote: str
    peer: str | None = None
    motes: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class KeyRotationView:
    """The last change of the network key. `stage` is announcing, switching, retiring or done.

    Of the `motes` that hold the key, those that lack this `step` are `waiting`, `away` or in `needs_flash`.
    Those `ahead` have a later key than the site.
    """

    step: int
    stage: str
    motes: int
    waiting: tuple[str, ...]
    away: tuple[str, ...]
    needs_flash: tuple[str, ...]
    ahead: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class SiteView:
    """Everything that the web page shows. `alerts` are the open ones, newest first.

    `urgent_alerts` holds the numbers of those that cannot wait for the digest, each with the reason unless
    its kind is one. `first_battery` is the mote whose battery is expected to end first.
    """

    summary: Summary
    motes: tuple[MoteView, ...]
    links: tuple[LinkView, ...]
    alerts: tuple[AlertView, ...]
    mutes: tuple[MuteView, ...]
    urgent_alerts: dict[int, str] = field(default_factory=dict)
    first_battery: str | None = None
    advice: tuple[Advice, ...] = ()
    key_rotation: KeyRotationView | None = None


@dataclass(frozen=True, slots=True)
class BatteryPoint:
    """A mote's battery at one time."""

    at: float
    battery_pct: float | None
    battery_mv: float | None


@dataclass(frozen=True, slots=True)
class LinkPoint:
    """One direction of a link at one time; `pdr` is 0 when it was not heard."""

    at: float
    pdr: float
    rssi: float | None


@dataclass(frozen=True, slots=True)
class LinkHistory:
    """Both directions of a link, oldest first."""

    a_to_b: tuple[LinkPoint, ...]
    b_to_a: tuple[LinkPoint, ...]


def days_text(days: float) -> str:
    """An estimate in days, with no more digits than it deserves."""
    amount, unit = (max(1, round(24 * days)), "hour") if days < 2 else (round(float(f"{days:.2g}")), "day")
    return f"{amount} {unit}{'s' * (amount != 1)}"
