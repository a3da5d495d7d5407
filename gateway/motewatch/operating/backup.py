"""A whole site in one file, and back."""

import contextlib
import os
import sqlite3
import tempfile
import time
from collections.abc import Callable, Collection, Iterator
from itertools import count
from pathlib import Path

from motewatch.errors import InputError, MotewatchError
from motewatch.operating import archive
from motewatch.operating.archive import Archive
from motewatch.settings import Settings, keys
from motewatch.site import Site, files
from motewatch.site.lock import exclusively
from motewatch.store import readings, schema
from motewatch.store.files import snapshot, sound_copy

Warn = Callable[[str], None]
# For a `Site` of which only the paths are used.
_NO_SETTINGS = Settings.model_construct()


def back_up(site: Site, path: Path, warn: Warn) -> None:
    """Write the site to `path`, for its owner's eyes only. Nothing but an earlier backup is replaced."""
    replaces = os.path.lexists(path)
    if replaces and not (path.is_file() and archive.is_archive(path)):
        raise InputError(f"{path} exists and is no backup, so it is not overwritten; name a new file")
    if any(path.resolve().is_relative_to(folder.resolve()) for folder in (site.secrets_dir, site.state_dir)):
        raise InputError(f"{path} would be inside what it saves; put it on another disk")
    contents = {}
    # Under the lock, so that no mote is enrolled between the keys and the database.
    with files.locked(site.secrets_dir):
        _check_keys(site)
        for source in (site.settings_path, *_secret_files(site), *_named_files(site, warn)):
            contents[source] = _read(source)
        for what, read, rest in (
            ("the database", _database, "only settings and keys, and any readings"),
            ("the file of readings", _readings, "no readings"),
        ):
            try:
                contents |= read(site)
            except (sqlite3.Error, ValueError) as error:
                problem = f"{what} cannot be read ({error})"
                if replaces:
                    raise MotewatchError(
                        f"{problem}, so {path} is kept; name a new file to save the rest"
                    ) from None
                warn(f"{problem}, so this backup has {rest}")
    named = {source.relative_to(site.directory).as_posix(): content for source, content in contents.items()}
    files.write_atomically(path.resolve(), archive.pack(Archive(named, time.time())))
    if path.stat().st_mode & 0o077:
        warn(f"the disk of {path} lets other users read it, and it holds the site's keys")


def restore(path: Path, directory: Path) -> tuple[Archive, Path | None]:
    """Make the site of a backup in `directory`. Returns the backup, and where a site that was there went."""
    backup = archive.unpack(path)
    site = Site(directory.absolute(), _NO_SETTINGS)
    try:
        files.make_folder(site.directory)
        with exclusively(site), tempfile.TemporaryDirectory(prefix=".restore-", dir=site.directory) as folder:
            staged = _stage(backup, Path(folder), path)
            folders = (site.secrets_dir.name, site.state_dir.name)
            others = [name for name in backup.files if Path(name).parts[0] not in folders]
            # The settings leave first and come last, so that a cut leaves nothing that passes for a site.
            names = sorted([*folders, *others], key=lambda name: name == site.settings_path.name)
            kept = _move_aside(site.directory, [*reversed(names), site.last_write_path.name])
            for name in names:
                _move(staged.directory / name, site.directory / name)
            files.sync_folder(site.directory)
    except OSError as error:
        raise MotewatchError(f"cannot restore to {site.directory}: {error.strerror}") from None
    return backup, kept


def _check_keys(site: Site) -> None:
    site.gateway_login()
    site.registry()


def _secret_files(site: Site) -> list[Path]:
    return sorted(path for path in site.secrets_dir.rglob("[!.]*") if path.is_file())


def _named_files(site: Site, warn: Warn) -> Iterator[Path]:
    """The files that settings name, such as certificates."""
    for key, value in keys.flatten(site.settings.model_dump()).items():
        if isinstance(value, Path) and (site.directory / value).is_file():
            if value.is_absolute() or ".." in value.parts:
                warn(
                    f"{key} is not a path within the site, so {value} is not in the backup; copy it yourself"
                )
            else:
                yield site.directory / value


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise MotewatchError(f"cannot read {path}: {error.strerror}") from None


def _database(site: Site) -> dict[Path, bytes]:
    with contextlib.closing(sound_copy(site.database_path, site.last_write_path)) as copy:
        return {site.database_path: copy.serialize()} if schema.version_of(copy) else {}


def _readings(site: Site) -> dict[Path, bytes]:
    with contextlib.closing(snapshot(site.readings_path)) as copy:
        readings.verify(copy)
        return {site.readings_path: copy.serialize()} if readings.version_of(copy) else {}


def _stage(backup: Archive, folder: Path, source: Path) -> Site:
    """Write the files to a folder of their own, and check that this version can run them."""
    staged = Site(folder, _NO_SETTINGS)
    files.inherit_owner(folder, folder.parent)
    for path in (staged.secrets_dir, staged.state_dir):
        files.make_folder(path)
    for name, content in backup.files.items():
        files.make_folder((folder / name).parent)
        files.write_atomically(folder / name, content)
    try:
        _check_keys(Site.open(folder))
        checks = {staged.database_path: schema.verified_records, staged.readings_path: readings.verify}
        for path, check in checks.items():
            if path.exists():
                with contextlib.closing(sqlite3.connect(path)) as database:
                    check(database)
    except (MotewatchError, sqlite3.Error, ValueError) as error:
        raise InputError(f"the site in {source} cannot be used: {error}".replace(str(folder), ".")) from None
    return staged


def _move_aside(directory: Path, names: Collection[str]) -> Path | None:
    present = [name for name in names if os.path.lexists(directory / name)]
    if not present:
        return None
    aside = next(path for n in count(1) if not os.path.lexists(path := directory / f"before-restore-{n}"))
    for name in present:
        _move(directory / name, aside / name)
    return aside


def _move(source: Path, target: Path) -> None:
    files.make_folder(target.parent)
    source.rename(target)
