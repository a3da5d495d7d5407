"""What a user can ask of a running site, through `Core.on_command`."""

from collections.abc import Sequence
from dataclasses import dataclass

from motewatch.errors import InputError
from motewatch.updates.release import Release
from motewatch.view import MAX_NAME_LENGTH as MAX_NAME_LENGTH


class NotFoundError(InputError):
    """The command names a mote, link or alert that the site does not have."""


@dataclass(frozen=True)
class Rename:
    """Name a mote. An empty name goes back to the one it was enrolled with."""

    mote: str
    name: str


@dataclass(frozen=True)
class Move:
    """Remember where motes stand on the map, as id: (x, y)."""

    positions: dict[str, tuple[float, float]]


@dataclass(frozen=True)
class Acknowledge:
    """Mark an open alert as seen. It stays listed until it clears."""

    alert_id: int


@dataclass(frozen=True)
class Mute:
    """Keep quiet about a mote and its links, or with `peer` about one link; without a duration, for good."""

    mote: str
    peer: str | None = None
    duration_s: float | None = None


@dataclass(frozen=True)
class Unmute:
    """Undo `Mute`."""

    mote: str
    peer: str | None = None


@dataclass(frozen=True)
class Dismiss:
    """Close an alert until its cause ends and comes again. A link that is down is no longer listed."""

    alert_id: int


@dataclass(frozen=True)
class DismissLink:
    """Stop listing a link that is down, and close its alert."""

    a: str
    b: str


@dataclass(frozen=True)
class Forget:
    """Remove a mote with its links, alerts and history. It returns if it reports again."""

    mote: str


@dataclass(frozen=True)
class MarkImportant:
    """Have a link's alerts told at once, or with False as those of any other link."""

    a: str
    b: str
    important: bool = True


@dataclass(frozen=True)
class Update:
    """Bring these motes, or without any named the whole site, to a release."""

    release: Release
    motes: Sequence[str] | None = None


@dataclass(frozen=True)
class CancelUpdate:
    """Stop all updates, apart from trials that have begun."""


@dataclass(frozen=True)
class Restart:
    """Have a mote reset itself."""

    mote: str


Command = (
    Rename
    | Move
    | Acknowledge
    | Mute
    | Unmute
    | Dismiss
    | DismissLink
    | Forget
    | MarkImportant
    | Update
    | CancelUpdate
    | Restart
)
