"""The three files of a database: itself, its log, and the log's index."""

import contextlib
import os
import sqlite3
from itertools import count
from pathlib import Path

from motewatch.store import last_write, schema

_SUFFIXES = ("", "-wal", "-shm")


def in_memory() -> sqlite3.Connection:
    return sqlite3.connect(":memory:", check_same_thread=False)


def open_for_writing(path: Path, content_if_empty: sqlite3.Connection) -> sqlite3.Connection:
    """Raises `sqlite3.Error` if the file can only be read, which SQLite would otherwise keep to itself."""
    is_empty = _size(path) == 0
    database = sqlite3.connect(path, check_same_thread=False, timeout=1)
    try:
        schema.version_of(database)  # A newer one is left untouched.
        if is_empty:
            content_if_empty.backup(database)
        make_durable(database)
    except BaseException:
        database.close()
        raise
    return database


def make_durable(database: sqlite3.Connection) -> None:
    """A mote drops what is acknowledged, so a commit has to survive a power cut."""
    database.execute("PRAGMA journal_mode = WAL")
    database.execute("PRAGMA synchronous = FULL")
    database.executescript("BEGIN IMMEDIATE; ROLLBACK")


def copy_of(source: sqlite3.Connection) -> sqlite3.Connection:
    """A copy in memory, as of one instant."""
    copy = in_memory()
    with contextlib.ExitStack() as on_error:
        on_error.callback(copy.close)
        # Inside a read, or `backup` would wait without end for a lock that another program holds.
        source.execute("BEGIN")
        try:
            source.execute("SELECT count(*) FROM sqlite_master").fetchone()
            source.backup(copy)
        finally:
            source.rollback()
        on_error.pop_all()
    return copy


def snapshot(path: Path) -> sqlite3.Connection:
    """A copy in memory of a database that may be in use, or on a disk that is full or read-only."""
    if _size(path) == 0:  # Opening it would delete its log.
        return in_memory()
    uri = f"{path.absolute().as_uri()}?mode=ro"
    try:
        with contextlib.closing(sqlite3.connect(uri, uri=True)) as source:
            return copy_of(source)
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY:
            raise
    # The log's index cannot be made, so nobody is writing. Without locks, SQLite keeps it in memory.
    uri += "&vfs=unix-none" if _size(f"{path}-wal") else "&immutable=1"
    with contextlib.closing(sqlite3.connect(uri, uri=True)) as source:
        source.execute("PRAGMA locking_mode = EXCLUSIVE")
        return copy_of(source)


def sound_copy(path: Path, note_path: Path) -> sqlite3.Connection:
    """A `snapshot` that has passed every check. Raises `sqlite3.DataError` if writes are lost."""
    expected = last_write.read_note(note_path)  # First, since a running gateway writes on.
    with contextlib.ExitStack() as on_error:
        copy = on_error.enter_context(contextlib.closing(snapshot(path)))
        if loss := last_write.loss(last_write.take_from(schema.verified_records(copy)), expected):
            raise sqlite3.DataError(loss)
        on_error.pop_all()
    return copy


def stamp(path: Path) -> list[tuple[int, ...]]:
    """Differs from the last one if a file was deleted, replaced or written to. Readers change nothing."""
    stamps: list[tuple[int, ...]] = []
    for suffix in _SUFFIXES:
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            status = os.stat(f"{path}{suffix}")
            content = () if suffix == "-shm" else (status.st_size, status.st_mtime_ns)
            stamps.append((status.st_ino, *content))
    return stamps


def has_only_a_log(path: Path) -> bool:
    return _size(path) == 0 and _size(f"{path}-wal") > 0


def set_aside(path: Path) -> Path | None:
    """Give the files a new name, and return that if they held anything."""
    if not (_size(path) or _size(f"{path}-wal")):
        for suffix in _SUFFIXES:
            Path(f"{path}{suffix}").unlink(missing_ok=True)
        return None
    names = (f"{path}.damaged-{number}" for number in count(1))
    aside = next(name for name in names if not any(os.path.exists(name + suffix) for suffix in _SUFFIXES))
    for suffix in _SUFFIXES:
        with contextlib.suppress(FileNotFoundError):
            os.replace(f"{path}{suffix}", aside + suffix)
    return Path(aside)


def _size(path: str | Path) -> int:
    try:
        return os.stat(path).st_size
    except FileNotFoundError:
        return 0
