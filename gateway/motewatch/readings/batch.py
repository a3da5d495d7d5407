"""What passes between the core and the store of readings."""

from dataclasses import dataclass, field

from motewatch.records import Record
from motewatch.view import Reading


@dataclass
class Batch:
    """One transaction. The `forgotten` motes lose all; then readings and records are added, by mote."""

    readings: dict[str, list[Reading]] = field(default_factory=dict)
    records: dict[str, Record] = field(default_factory=dict)
    forgotten: list[str] = field(default_factory=list)
