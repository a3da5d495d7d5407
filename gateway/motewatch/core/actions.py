"""What the core asks its adapters to do. They carry out each list of actions in order."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from motewatch.topics import Publish

if TYPE_CHECKING:
    from motewatch.core.planning.search import SearchJob
    from motewatch.readings.batch import Batch
    from motewatch.records import Changes
    from motewatch.view import AlertView, PlanView


@dataclass(frozen=True, slots=True)
class Persist:
    """Write `changes` now, in one transaction, and give the outcome to `Core.on_persisted`.

    `acks` are the core's own note of what to acknowledge once that has worked.
    """

    changes: Changes
    acks: tuple[tuple[str, int, int], ...] = ()


@dataclass(frozen=True, slots=True)
class StoreReadings:
    """Write `batch` now, in one transaction, and give the outcome to `Core.on_readings_stored`."""

    batch: Batch


@dataclass(frozen=True, slots=True)
class StartSearch:
    """Run `run_search(job, ...)` in the background; report to `on_search_result` and `on_search_done`."""

    job: SearchJob


@dataclass(frozen=True, slots=True)
class CancelSearch:
    """Stop a search. Whatever it still reports is ignored."""

    job_id: int


@dataclass(frozen=True, slots=True)
class Notify:
    """For logs and displays: an alert opened or cleared. Muted alerts cause none."""

    change: Literal["open", "clear"]
    alert: AlertView


@dataclass(frozen=True, slots=True)
class PlanChanged:
    """For logs and displays: a plan was verified and is being rolled out."""

    plan: PlanView
    reason: Literal["first", "repair", "search", "rotation"]
    roles_changed: int


Tone = Literal["failure", "warning", "success", "info"]


@dataclass(frozen=True, slots=True)
class Deliver:
    """Get a message to a recipient named in `Core.on_recipients`, and then tell `Core.on_settled`.

    `kind` is that of its alert. For the webhook, `body` is the event as JSON.
    """

    id: int
    recipient: str
    queued_at: float
    kind: str
    body: str
    title: str = ""
    tone: Tone = "info"


Action = Publish | Persist | StoreReadings | StartSearch | CancelSearch | Notify | PlanChanged | Deliver
