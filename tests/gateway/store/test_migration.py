"""A database that the released gateway wrote."""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from motewatch.records import TABLES, Changes
from motewatch.store import Store, StoreError
from tests.support import released_tree

WRITE_WITH_THE_RELEASE = """
import json, sys
from pathlib import Path
from motewatch.core.records import TABLES, Changes, Sample
from motewatch.core.view import AlertView
from motewatch.store import Store

store = Store(Path(sys.argv[1]))
store.write(Changes(
    {(table, "a b"): {"of": table} for table in TABLES},
    [Sample("a", 5.0, 80.0, 3900.0, {"b": (0.9, -60)})],
    [AlertView(7, "crash", "warning", "clear", "a crashed", 1.0, cleared_at=2.0)],
))
print(json.dumps(store.load()))
store.close()
"""
PARCEL = Changes({("outbox", "1"): {"body": "x"}})


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    path = tmp_path_factory.mktemp("released") / "site.db"
    environment = os.environ | {"PYTHONPATH": str(released_tree() / "gateway")}
    command = [sys.executable, "-B", "-c", WRITE_WITH_THE_RELEASE, path]
    records = json.loads(subprocess.check_output(command, env=environment))
    assert version_of(path) == 1
    return path, {table: {} for table in TABLES} | records


def version_of(path):
    with closing(sqlite3.connect(path)) as database:
        return database.execute("PRAGMA user_version").fetchone()[0]


def test_it_opens_whole_and_the_first_write_upgrades_it(released, tmp_path):
    path, records = shutil.copyfile(released[0], tmp_path / "site.db"), released[1]
    with closing(Store(path)) as store:
        assert (store.load(), version_of(path)) == (records, 1)
        store.write(PARCEL)
    with closing(Store(path)) as store:
        assert (store.set_aside, version_of(path)) == (None, 3)
        assert store.load() == records | {"outbox": {"1": {"body": "x"}}}
        assert [point.battery_pct for point in store.battery_history("a")] == [80]
        assert [alert.text for alert in store.cleared_alerts()] == ["a crashed"]


def test_an_upgrade_that_runs_out_of_room_changes_nothing_and_is_tried_again(released, tmp_path):
    path = shutil.copyfile(released[0], tmp_path / "site.db")
    with closing(Store(path)) as store:
        (pages,) = store._db.execute("PRAGMA page_count").fetchone()
        store._db.execute(f"PRAGMA max_page_count = {pages + 2}")
        with pytest.raises(StoreError, match="full"):
            store.write(PARCEL)
        assert (store.load(), version_of(path)) == (released[1], 1)
        store._db.execute("PRAGMA max_page_count = 1000")
        store.write(PARCEL)
        assert (store.set_aside, version_of(path)) == (None, 3)
