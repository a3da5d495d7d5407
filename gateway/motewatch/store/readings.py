"""Keeps the readings in a SQLite file of their own.

New ones are appended to one table, so that a write touches few pages however many motes there are. Now and
then that table is emptied into compressed chunks, each of one mote.
"""

import logging
import math
import os
import sqlite3
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from pydantic_core import from_json, to_json

from motewatch.readings.batch import Batch
from motewatch.records import Record
from motewatch.settings.tuning import HistorySettings
from motewatch.store import files, reading_chunks, schema
from motewatch.store.database import StoreError
from motewatch.view import Reading

log = logging.getLogger(__name__)

READINGS_VERSION = 1
PACK_AT_BYTES = 2**20

_SCHEMA = f"""BEGIN;
CREATE TABLE motes (key TEXT PRIMARY KEY, record TEXT, crc INTEGER);
CREATE TABLE recent (id INTEGER PRIMARY KEY, mote TEXT NOT NULL, at REAL, received_at REAL NOT NULL,
    fields TEXT NOT NULL);
CREATE TABLE chunks (id INTEGER PRIMARY KEY AUTOINCREMENT, mote TEXT NOT NULL, first_at REAL NOT NULL,
    last_at REAL NOT NULL, size INTEGER NOT NULL, content BLOB NOT NULL);
CREATE INDEX chunks_by_mote ON chunks (mote, id, first_at, last_at, size);
PRAGMA user_version = {READINGS_VERSION};
COMMIT"""
_ROW_BYTES = 40  # Of `recent`, beside its fields.
_FAILURES = (sqlite3.Error, OSError, ValueError)


def version_of(database: sqlite3.Connection) -> int:
    """Raises `InputError` if it is newer than this program."""
    return schema.version_of(database, READINGS_VERSION, "the readings are stored in")


def verify(database: sqlite3.Connection) -> None:
    """Raises `sqlite3.Error` if the file is damaged."""
    schema.check_structure(database)
    if version_of(database):
        _records(database)


def _records(database: sqlite3.Connection) -> dict[str, Record]:
    """A damaged one may double a few readings, which is better than to give up the file."""
    return schema.read_table(database, "motes", skip_damaged=True)


class ReadingStore:
    """The readings at `path` (None: in memory). Any thread may use it.

    The file is opened when needed, so a bad disk is an error of each call and not of the start. A damaged
    file is set aside and replaced; `on_loss` gets a sentence on that.
    """

    def __init__(
        self,
        path: Path | None = None,
        history: HistorySettings | None = None,
        on_loss: Callable[[str], None] = lambda _: None,
    ) -> None:
        self.path = path
        self._max_bytes = (history or HistorySettings()).max_readings_mb * 10**6
        self._on_loss = on_loss
        self._lock = threading.Lock()
        self._db: sqlite3.Connection | None = None
        self._inode: int | None = None

    def load(self) -> dict[str, Record]:
        """Each mote's record, for `Core(saved_readings=...)`; none if they cannot be read."""
        with suppress(StoreError), self._database("read") as database:
            return _records(database)
        # A disk that is full or read-only still tells which readings are stored.
        with suppress(*_FAILURES), closing(files.snapshot(self.path or Path())) as copy:
            return _records(copy) if version_of(copy) else {}
        return {}

    def write(self, batch: Batch) -> None:
        """Apply `batch` wholly or not at all; it is on disk on return."""
        rows = [
            (mote_id, reading.at, reading.received_at, to_json(reading.values).decode())
            for mote_id, readings in batch.readings.items()
            for reading in readings
        ]
        with self._database("write") as database, database:
            for mote_id in batch.forgotten:
                database.execute("DELETE FROM motes WHERE key = ?", (mote_id,))
                for table in ("recent", "chunks"):
                    database.execute(f"DELETE FROM {table} WHERE mote = ?", (mote_id,))
            database.executemany("INSERT INTO recent VALUES (NULL, ?, ?, ?, ?)", rows)
            schema.write_records(database, {("motes", key): record for key, record in batch.records.items()})
            (size,) = database.execute(f"SELECT total(length(fields) + {_ROW_BYTES}) FROM recent").fetchone()
            if size >= PACK_AT_BYTES:
                _pack(database)
                _trim(database, self._max_bytes)

    def readings(self, mote_id: str, since: float = -math.inf, until: float = math.inf) -> Iterator[Reading]:
        """What is stored now of a mote, in the order of taking. The bulk is read while it is iterated."""
        with self._database("read") as database:
            chunks = database.execute(
                "SELECT id FROM chunks WHERE mote = ? AND last_at >= ? AND first_at < ? ORDER BY id",
                (mote_id, since, until),
            ).fetchall()
            query = "SELECT at, received_at, fields FROM recent WHERE mote = ? ORDER BY id"
            recent = _sound_rows(database.execute(query, (mote_id,)).fetchall())
        runs = (recent if chunk is None else self._chunk(*chunk) for chunk in [*chunks, None])
        return (reading for run in runs for reading in run if since <= reading.time < until)

    def close(self) -> None:
        """Close the file."""
        with self._lock:
            self._close()

    def _chunk(self, chunk_id: int) -> list[Reading]:
        with self._database("read") as database:
            row = database.execute("SELECT content FROM chunks WHERE id = ?", (chunk_id,)).fetchone()
        try:
            return reading_chunks.unpack(row[0]) if row else []
        except ValueError as error:
            log.warning("chunk %d of %s is damaged, and is left out: %s", chunk_id, self.path, error)
            return []

    @contextmanager
    def _database(self, verb: str) -> Iterator[sqlite3.Connection]:
        with self._lock:
            try:
                self._notice_replacement()
                self._db = self._db or self._open()
                yield self._db
            except _FAILURES as error:
                if self.path is not None and schema.is_damage(error):
                    self._set_aside(self.path, "The file of readings was damaged, and starts anew.")
                raise StoreError(
                    f"cannot {verb} {self.path}: {error}; check the disk's free space and permissions"
                ) from error

    def _notice_replacement(self) -> None:
        if self.path and self._db and not (self.path.exists() and self.path.stat().st_ino == self._inode):
            self._set_aside(self.path, "Another program deleted or replaced the file of readings.")
            raise OSError("it was lost, and a new one is being written")

    def _set_aside(self, path: Path, why: str) -> None:
        with suppress(OSError):
            aside = files.set_aside(path)
            self._on_loss(f"{why} The old file is {aside.name}." if aside else why)
        self._close()  # Only now, or SQLite would copy its log into a file that is not its own.

    def _open(self) -> sqlite3.Connection:
        with ExitStack() as on_error:
            database = sqlite3.connect(self.path or ":memory:", check_same_thread=False, timeout=1)
            on_error.callback(database.close)
            version = version_of(database)
            files.make_durable(database)
            if not version:
                database.executescript(_SCHEMA)
            self._inode = os.stat(self.path).st_ino if self.path else None
            on_error.pop_all()
        return database

    def _close(self) -> None:
        if self._db:
            self._db.close()
        self._db = None


def _sound_rows(rows: list[tuple[float | None, float, str]]) -> list[Reading]:
    readings = []
    for at, received_at, fields in rows:
        with suppress(ValueError):  # One flipped bit must not cost the whole file.
            readings.append(Reading(at, received_at, from_json(fields)))
    return readings


def _pack(database: sqlite3.Connection) -> None:
    rows = defaultdict(list)
    for mote_id, *row in database.execute("SELECT mote, at, received_at, fields FROM recent ORDER BY id"):
        rows[mote_id].append(tuple(row))
    database.execute("DELETE FROM recent")
    for mote_id, readings in zip(rows, map(_sound_rows, rows.values()), strict=True):
        for start in range(0, len(readings), reading_chunks.MAX_READINGS):
            run = readings[start : start + reading_chunks.MAX_READINGS]
            times, content = [reading.time for reading in run], reading_chunks.pack(run)
            row = (mote_id, min(times), max(times), len(content), content)
            database.execute("INSERT INTO chunks VALUES (NULL, ?, ?, ?, ?, ?)", row)


def _trim(database: sqlite3.Connection, max_bytes: float) -> None:
    """The mote that takes the most room loses its oldest, so that one which floods costs the others nothing.

    By size and not by age, so that a jump of the clock deletes nothing.
    """

    def is_too_large() -> bool:
        query = "SELECT (page_count - freelist_count) * page_size FROM "
        tables = "pragma_page_count, pragma_freelist_count, pragma_page_size"
        return database.execute(query + tables).fetchone()[0] > max_bytes

    if is_too_large():
        sizes = dict(database.execute("SELECT mote, sum(size) FROM chunks GROUP BY mote").fetchall())
        while any(sizes.values()) and is_too_large():
            mote_id = max(sizes, key=sizes.__getitem__)
            query = "SELECT id, size FROM chunks WHERE mote = ? ORDER BY id LIMIT 1"
            chunk_id, size = database.execute(query, (mote_id,)).fetchone()
            database.execute("DELETE FROM chunks WHERE id = ?", (chunk_id,))
            sizes[mote_id] -= size
