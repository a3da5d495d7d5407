"""The database's tables: making, upgrading and checking them, and the records that they hold."""

import json
import sqlite3
import zlib
from collections.abc import Mapping

from motewatch.errors import InputError
from motewatch.records import TABLES, TABLES_BY_VERSION, Record, Saved

SCHEMA_VERSION = max(TABLES_BY_VERSION)

_HISTORY_SCHEMA = [
    "CREATE TABLE samples (id INTEGER PRIMARY KEY, mote TEXT NOT NULL, at REAL NOT NULL,"
    " battery_pct REAL, battery_mv REAL, heard TEXT NOT NULL)",
    "CREATE INDEX samples_by_mote ON samples (mote)",
    "CREATE TABLE cleared_alerts (id INTEGER PRIMARY KEY, record TEXT NOT NULL)",
]
_DAMAGE_CODES = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)

encode = json.JSONEncoder(separators=(",", ":")).encode


def version_of(
    database: sqlite3.Connection, newest: int = SCHEMA_VERSION, stored_as: str = "the database has schema"
) -> int:
    """Raises `InputError` if it is newer than this program. `stored_as` begins that message."""
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version > newest:
        raise InputError(
            f"{stored_as} version {version} and this motewatch knows {newest}; upgrade motewatch"
        )
    return version


def upgrade(database: sqlite3.Connection) -> None:
    """Add what an older or empty database lacks, wholly or not at all."""
    version = version_of(database)
    if version < SCHEMA_VERSION:
        missing = [sql for sql in _schema_of(SCHEMA_VERSION) if sql not in _schema_of(version)]
        with database:
            database.executescript(f"BEGIN; {'; '.join(missing)}; PRAGMA user_version = {SCHEMA_VERSION}")


def verified_records(database: sqlite3.Connection) -> Saved:
    """Like `read_records`, after a check of the whole file."""
    schema = _schema_of(version_of(database))
    check_structure(database)
    if not {sql for (sql,) in database.execute("SELECT sql FROM sqlite_master")}.issuperset(schema):
        raise sqlite3.DataError("the schema is damaged")
    return read_records(database)


def check_structure(database: sqlite3.Connection) -> None:
    (verdict,) = database.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise sqlite3.DataError(verdict)


def read_records(database: sqlite3.Connection) -> Saved:
    saved: Saved = {table: {} for table in TABLES}
    return saved | {table: read_table(database, table) for table in _tables_of(version_of(database))}


def read_table(database: sqlite3.Connection, table: str, *, skip_damaged: bool = False) -> dict[str, Record]:
    records = {}
    for key, text, crc in database.execute(f"SELECT key, record, crc FROM {table}"):
        if crc == _checksum(key, text):
            records[key] = json.loads(text)
        elif not skip_damaged:
            raise sqlite3.DataError(f"a record in the table {table} is damaged")
    return records


def write_records(database: sqlite3.Connection, records: Mapping[tuple[str, str], Record | None]) -> None:
    for (table, key), record in records.items():
        if record is None:
            database.execute(f"DELETE FROM {table} WHERE key = ?", (key,))
        else:
            text = encode(record)
            database.execute(f"REPLACE INTO {table} VALUES (?, ?, ?)", (key, text, _checksum(key, text)))


def is_damage(error: BaseException) -> bool:
    """A full or locked disk is no reason to give up the file; unreadable content is."""
    if not isinstance(error, sqlite3.DatabaseError | ValueError):
        return False
    # Errors without a code are about content: a failed check of ours, or text that is not UTF-8.
    code = getattr(error, "sqlite_errorcode", None)
    return not isinstance(error, sqlite3.ProgrammingError) if code is None else code & 0xFF in _DAMAGE_CODES


def _tables_of(version: int) -> list[str]:
    return [table for since, tables in TABLES_BY_VERSION.items() if since <= version for table in tables]


def _schema_of(version: int) -> list[str]:
    columns = "(key TEXT PRIMARY KEY, record TEXT, crc INTEGER) WITHOUT ROWID"
    records = [f"CREATE TABLE {table} {columns}" for table in _tables_of(version)]
    return records + _HISTORY_SCHEMA if version > 0 else []


def _checksum(key: str, text: str) -> int:
    """SQLite checks the structure of its file but not the content, and SD cards do flip bits."""
    return zlib.crc32(f"{key}{text}".encode())
