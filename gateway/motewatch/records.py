"""What passes between the core and the store."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from motewatch.view import AlertView

TABLES_BY_VERSION = {
    1: ("motes", "labels", "links", "assignments", "findings", "alerts", "mutes", "site"),
    2: ("outbox", "told", "digest", "important", "drains"),
    3: ("updates",),
}
"""The tables of records that each version of the database added."""
TABLES = tuple(table for tables in TABLES_BY_VERSION.values() for table in tables)

Record = dict[str, Any]
Saved = dict[str, dict[str, Record]]
"""The records of each table, by key."""


class Sample(NamedTuple):
    """A mote's battery, and the delivery ratio and RSSI of each mote that it hears."""

    mote: str
    at: float
    battery_pct: float | None
    battery_mv: float | None
    heard: dict[str, tuple[float, float | None]]


@dataclass
class Changes:
    """One transaction. A record of None is deleted; `forgotten` motes lose their history."""

    records: dict[tuple[str, str], Record | None] = field(default_factory=dict)
    samples: list[Sample] = field(default_factory=list)
    cleared: list[AlertView] = field(default_factory=list)
    forgotten: list[str] = field(default_factory=list)


RecordSource = Callable[[str], Record | None]
