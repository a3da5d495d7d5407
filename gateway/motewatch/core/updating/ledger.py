"""What is stored of updates: the jobs, and how each mote stands."""

import base64
from dataclasses import asdict, dataclass, field, fields

from motewatch.core.context import Context
from motewatch.records import Record, Saved
from motewatch.updates.package import Files
from motewatch.updates.release import Difference, Release
from motewatch.view import UpdateState

TABLE = "updates"
_SECRET = "wifi_password"


@dataclass
class Job:
    """One run of `motewatch update`.

    `proven` are the changes that have passed a trial on some mote, and `first` is the mote that is trying
    others. `switch_passed` says that the site has held together on the settings that it shares.
    """

    release: Release
    proven: list[str] = field(default_factory=list)
    first: str | None = None
    switch_passed: bool = False


@dataclass
class Errand:
    """One mote's part in a job, and afterwards its outcome.

    From the order to install on, `attempt` names that order, `from_boot` the boot that got it, and
    `restart_at` its time. `objection` is why the gateway does not end the trial.
    """

    job: int
    state: UpdateState = "waiting"
    at: float = 0
    detail: str = ""
    changes: list[str] = field(default_factory=list)
    installed: list[str] = field(default_factory=list)
    attempt: str = ""
    tries: int = 0
    from_boot: int = 0
    restart_at: float = 0
    trial_s: float = 0
    is_switch: bool = False
    was_direct: bool = False
    had_links: bool = False
    objection: str = ""

    def __post_init__(self) -> None:
        # Not stored: the mote is asked again.
        self.difference: Difference | None = None
        self.progress = 0.0

    @property
    def is_pending(self) -> bool:
        return self.state in ("waiting", "sending", "ready") or self.is_under_trial

    @property
    def is_under_trial(self) -> bool:
        return self.state in ("restarting", "trial")


@dataclass
class Known:
    """What a mote has told of its `boot`. `restart_boot` is the boot that a user wants ended."""

    boot: int | None = None
    version: str = ""
    rhythm: list[object] = field(default_factory=list)
    restart_boot: int | None = None


class Ledger:
    """The Wi-Fi password is never stored: a job that is resumed takes the site's."""

    def __init__(self, context: Context, saved: Saved, wifi_password: str) -> None:
        self._context = context
        records: dict[str, dict[str, Record]] = {"release": {}, "job": {}, "errand": {}, "mote": {}}
        for key, record in saved[TABLE].items():
            kind, name = key.split()
            records[kind][name] = record
        self.jobs = {
            int(name): Job(_release(records["release"][name], wifi_password), **record)
            for name, record in records["job"].items()
        }
        self.errands = {name: Errand(**record) for name, record in records["errand"].items()}
        self.known = {name: Known(**record) for name, record in records["mote"].items()}
        self.pending = {mote_id: errand for mote_id, errand in self.errands.items() if errand.is_pending}
        self.revision = 0
        context.journal.register(TABLE, self._record, self._keys)

    def add_job(self, job: Job, mote_ids: list[str]) -> None:
        """These motes leave any earlier job."""
        number = max([*self.jobs, *(errand.job for errand in self.errands.values())], default=0) + 1
        self.jobs[number] = job
        self.mark("release", number)
        self.mark("job", number)
        for mote_id in mote_ids:
            self.errands[mote_id] = self.pending[mote_id] = Errand(number, at=self._context.wall_s)
            self.mark("errand", mote_id)
        self._drop_finished_jobs()

    def set_state(self, mote_id: str, state: UpdateState, detail: str = "") -> None:
        errand = self.errands[mote_id]
        if (errand.state, errand.detail) == (state, detail):
            return
        errand.state, errand.detail, errand.at = state, detail, self._context.wall_s
        self.mark("errand", mote_id)
        if not errand.is_pending:
            errand.difference = None
            self.pending.pop(mote_id, None)
            self._drop_finished_jobs()

    def stop(self, number: int, reason: str) -> None:
        """End a job for the motes that have installed nothing of what is left."""
        for mote_id, errand in self.of_job(number).items():
            if not errand.is_under_trial:
                self.set_state(mote_id, "stopped", reason)

    def of_job(self, number: int) -> dict[str, Errand]:
        """The errands of a job that are pending."""
        return {mote_id: errand for mote_id, errand in self.pending.items() if errand.job == number}

    def forget(self, mote_id: str) -> None:
        for kind, table in (("errand", self.errands), ("mote", self.known)):
            if table.pop(mote_id, None):
                self.mark(kind, mote_id)
        self.pending.pop(mote_id, None)
        self._drop_finished_jobs()

    def mark(self, kind: str, name: object, *, urgent: bool = True) -> None:
        """Have a record written."""
        self.revision += 1
        self._context.journal.mark(TABLE, f"{kind} {name}", urgent=urgent)

    def _drop_finished_jobs(self) -> None:
        for number in self.jobs.keys() - {errand.job for errand in self.pending.values()}:
            del self.jobs[number]
            self.mark("release", number)
            self.mark("job", number)

    def _keys(self) -> list[str]:
        tables = {"release": self.jobs, "job": self.jobs, "errand": self.errands, "mote": self.known}
        return [f"{kind} {name}" for kind, table in tables.items() for name in table]  # type: ignore[attr-defined]

    def _record(self, key: str) -> Record | None:
        kind, name = key.split()
        if kind in ("errand", "mote"):
            entry = self.errands.get(name) if kind == "errand" else self.known.get(name)
            return asdict(entry) if entry else None
        job = self.jobs.get(int(name))
        if job is None:
            return None
        if kind == "job":
            return {each.name: getattr(job, each.name) for each in fields(job) if each.name != "release"}
        return _release_record(job.release)


def _release_record(release: Release) -> Record:
    def encoded(files: Files) -> dict[str, str]:
        return {path: base64.b64encode(content).decode() for path, content in files.items()}

    return {
        "firmware": encoded(release.firmware),
        "app": None if release.app is None else encoded(release.app),
        "replaces_own_app": release.replaces_own_app,
        "settings": {name: None if name == _SECRET else value for name, value in release.settings.items()},
    }


def _release(record: Record, wifi_password: str) -> Release:
    def decoded(texts: dict[str, str]) -> Files:
        return {path: base64.b64decode(text) for path, text in texts.items()}

    return Release(
        decoded(record["firmware"]),
        {name: wifi_password if name == _SECRET else value for name, value in record["settings"].items()},
        None if record["app"] is None else decoded(record["app"]),
        record["replaces_own_app"],
    )
