"""What can be tuned in the core. Each field of `CoreSettings` is one section of the site's settings."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from motewatch.topics import MOTE_ID_PATTERN


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class LinkSettings(_Section):
    """When two motes count as linked."""

    min_pdr: float = Field(default=0.5, gt=0, le=1, description="Delivery ratio a link needs both ways.")
    hysteresis: float = Field(
        default=0.15, ge=0, le=1, description="A link stays until its ratio is this far below min_pdr."
    )
    min_rssi: float | None = Field(default=None, le=0, description="Signal a link needs both ways, in dBm.")
    rssi_hysteresis: float = Field(
        default=4, ge=0, description="A link stays until its signal is this many dB below min_rssi."
    )
    flap_memory_s: float = Field(
        default=3600, ge=0, description="A link that fails again within this time must wait longer to return."
    )


class PlanningSettings(_Section):
    """How plans are made and handed over."""

    capacity: int = Field(default=15, ge=1, description="K: the most links that one monitor watches.")
    capacities: dict[Annotated[str, Field(pattern=MOTE_ID_PATTERN)], Annotated[int, Field(ge=0)]] = Field(
        default_factory=dict, description="K for single motes, by id."
    )
    debounce_s: float = Field(default=1, ge=0, description="Changes are gathered this long before a repair.")
    change_cost: float = Field(
        default=0.1, ge=0, description="What a changed role must save, as a share of a typical mote's weight."
    )
    min_gain: float = Field(
        default=0.02,
        ge=0,
        description="Share of its weight that a new plan must save if no battery has moved.",
    )
    battery_mah: float = Field(
        default=2000,
        ge=0.1,
        description="A mote's battery, for its days left until its fall has been measured.",
    )
    handover_timeout_s: float = Field(
        default=10,
        ge=0,
        description="Wait for a link's new owner this long, plus two of its report intervals.",
    )


class SearchSettings(_Section):
    """The background search for a lighter plan."""

    method: Literal["auto", "hga-v2", "off"] = Field(
        default="auto", description='"auto": HGA-v2, then annealing and exact search; "hga-v2"; or "off".'
    )
    time_limit_s: float = Field(default=10, gt=0, description="The longest that one search runs.")
    iterations: int | None = Field(
        default=None, ge=1, description="Iterations for each method in place of the time limit: repeatable."
    )
    workers: int = Field(default=1, ge=1, description="Processor cores that a search may use.")
    delay_s: float = Field(default=2, ge=0, description="A search starts this long after a change.")
    rest_s: float = Field(default=30, ge=0, description="The pause between searches once a plan has settled.")


class AlertSettings(_Section):
    """When alerts open."""

    missed_reports: float = Field(default=3, ge=2, description="A mote is offline after missing this many.")
    offline_grace_s: float = Field(
        default=3, ge=0, description="Extra time for a report, or to reconnect after a lost connection."
    )
    reconnect_grace_s: float = Field(
        default=60, ge=0, description="Extra time for motes after the gateway or the broker restarts."
    )
    low_battery_pct: float = Field(default=15, ge=0, le=90, description="A battery below this is low.")
    settle_s: float = Field(
        default=120, ge=0, description="A split network or mixed channels must last this long to alert."
    )
    never_seen_s: float = Field(
        default=600, ge=0, description="Time an enrolled mote has for its first report."
    )


class HistorySettings(_Section):
    """How much history is kept, and how often it is written."""

    sample_s: float = Field(
        default=600, gt=0, description="Time between two samples of a mote and its links."
    )
    flush_s: float = Field(default=300, gt=0, description="Samples are written together this often.")
    max_samples: int = Field(default=200_000, ge=1, description="Samples kept over all motes; the oldest go.")
    max_alerts: int = Field(default=5000, ge=1, description="Cleared alerts kept; the oldest go.")
    max_readings_mb: float = Field(
        default=200, ge=2, description="Room for readings; the mote that takes the most loses its oldest."
    )


class LimitSettings(_Section):
    """What the gateway takes from motes. The rest is counted and dropped."""

    max_motes: int = Field(default=20_000, ge=1, description="Motes on one site.")
    messages_per_s: float = Field(default=20, gt=0, description="Reports and status messages from one mote.")
    alerts_per_s: float = Field(default=5, gt=0, description="Alerts from one mote.")
    readings_per_s: float = Field(default=10, gt=0, description="Messages on one mote's `data` topic.")
    envelopes_per_s: float = Field(default=500, gt=0, description="Relayed frames from one uplink.")
    burst_s: float = Field(default=10, ge=1, description="Seconds' worth of messages that may come at once.")


class CoreSettings(_Section):
    """All sections that the core reads."""

    links: LinkSettings = LinkSettings()
    planning: PlanningSettings = PlanningSettings()
    search: SearchSettings = SearchSettings()
    alerts: AlertSettings = AlertSettings()
    history: HistorySettings = HistorySettings()
    limits: LimitSettings = LimitSettings()
