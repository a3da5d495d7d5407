"""The file of readings."""

import random
import sqlite3
from contextlib import closing

import pytest

from motewatch.errors import InputError
from motewatch.readings.batch import Batch
from motewatch.settings.tuning import HistorySettings
from motewatch.store import ReadingStore, StoreError
from motewatch.store import readings as module
from motewatch.view import Reading

ONE = Batch({"a": [Reading(1, 2, {"t": 3})]}, {"a": {"n": 1}})


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "PACK_AT_BYTES", 20_000)
    return tmp_path / "readings.db"


def test_what_is_written_comes_back_in_order_whether_packed_or_not(path):
    draw, written = random.Random(1), {"a": [], "b": []}
    with closing(ReadingStore(path)) as store:
        for number in range(50):
            for mote, readings in written.items():
                at = 1_800_000_000 + 60 * number
                values = [{"t": draw.choice([None, True, 7, -0.1, "é\0"]), "n": n} for n in range(10)]
                new = [Reading(draw.choice([None, at + 0.1]), at + 5.5, each) for each in values]
                readings += new
                store.write(Batch({mote: new}, {mote: {"n": number}}))
    with closing(ReadingStore(path)) as store:
        assert store.load() == {"a": {"n": 49}, "b": {"n": 49}}
        assert repr(list(store.readings("a"))) == repr(written["a"])
        assert list(store.readings("b", 1_800_000_060, 1_800_002_940)) == written["b"][10:490]
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("SELECT count(*) FROM recent").fetchone()[0] < 500


def test_a_flood_fills_no_more_than_its_room_and_costs_a_quiet_mote_nothing(path):
    noise = random.Random(1).randbytes
    with closing(ReadingStore(path, HistorySettings(max_readings_mb=2))) as store:
        for at in range(100):
            flood = [Reading(at, at, {"x": noise(1000).hex()}) for _ in range(40)]
            store.write(Batch({"quiet": [Reading(at, at, {"t": 1})], "loud": flood}))
        loud = [reading.at for reading in store.readings("loud")]
        assert len(list(store.readings("quiet"))) == 100 and 40 < loud[0] < 70 and loud[-1] == 99
    assert path.stat().st_size < 2_300_000


@pytest.mark.parametrize("harm", ["garbage", "deleted"])
def test_a_file_that_is_damaged_or_deleted_is_told_of_and_begun_anew(path, harm):
    losses = []
    with closing(ReadingStore(path, on_loss=losses.append)) as store:
        if harm == "garbage":
            path.write_bytes(b"no database" * 500)
        else:
            store.write(ONE)
            path.unlink()
        with pytest.raises(StoreError):
            store.write(ONE)
        store.write(ONE)
    with closing(ReadingStore(path)) as store:
        assert (len(losses), list(store.readings("a"))) == (1, ONE.readings["a"])


def test_a_damaged_chunk_or_record_costs_only_itself(path):
    with closing(ReadingStore(path)) as store:
        for _ in range(2):
            store.write(Batch({"a": ONE.readings["a"] * 500}, {"a": {}, "b": {}}))
        with closing(sqlite3.connect(path)) as database, database:
            database.execute("UPDATE chunks SET content = x'00' WHERE id = 1")
            database.execute("UPDATE motes SET crc = 0 WHERE key = 'a'")
        assert store.load() == {"b": {}}
        assert len(list(store.readings("a"))) == 500


def test_a_folder_that_cannot_be_written_is_an_error_of_each_write_and_not_of_the_start(tmp_path):
    with closing(ReadingStore(tmp_path / "absent" / "readings.db")) as store:
        assert store.load() == {}
        with pytest.raises(StoreError, match="free space and permissions"):
            store.write(ONE)
        (tmp_path / "absent").mkdir()
        store.write(ONE)
        assert store.load() == ONE.records


def test_a_newer_version_is_refused_and_left_alone(path):
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 2")
    before = path.read_bytes()
    with pytest.raises(InputError, match="upgrade motewatch"):
        ReadingStore(path).load()
    assert path.read_bytes() == before
