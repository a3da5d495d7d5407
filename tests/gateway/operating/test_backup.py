"""`backup` and `restore`."""

import io
import json
import shutil
import sqlite3
import tarfile
import threading
from contextlib import closing

import pytest

from motewatch.errors import InputError, MotewatchError
from motewatch.operating import archive
from motewatch.operating.backup import back_up, restore
from motewatch.readings.batch import Batch
from motewatch.records import Changes
from motewatch.site import Site
from motewatch.store import ReadingStore, Store
from motewatch.view import Reading
from tests.gateway.service.parts import make_site, run
from tests.support import wait_until


def store_of(site):
    return Store(site.database_path, note_path=site.last_write_path, on_loss=pytest.fail)


@pytest.fixture
def saved(site, tmp_path):
    """The backup of a stopped site with one mote and one name."""
    site.enrol("a")
    with closing(store_of(site)) as store:
        store.write(Changes({("labels", "a"): {"name": "Shed", "position": None}}))
    back_up(site, tmp_path / "site.tar.gz", pytest.fail)
    return tmp_path / "site.tar.gz"


def labels_of(folder):
    with closing(store_of(Site.open(folder))) as store:
        return store.load()["labels"]


def test_a_running_site_moves_and_a_mote_that_came_later_is_named(site, running, start_gateway, tmp_path):
    gateway, field = running
    field.motes["m0"].alert("crash")
    wait_until(lambda: field.motes["m0"].acknowledged, "the acknowledgement")
    file, before = tmp_path / "site.tar.gz", field.assignments()
    assert run("backup", "--site", site.directory, file).returncode == 0
    assert file.stat().st_mode & 0o777 == 0o600

    refused = run("restore", file, site.directory)
    assert (refused.returncode, f"(process {gateway.pid})" in refused.stderr) == (1, True)
    assert not gateway.alerts("database_damaged")
    field.graph.add_node("late")
    field.add("late")
    gateway.end()
    shutil.rmtree(site.directory)

    assert run("restore", file, tmp_path / "new/site").returncode == 0
    moved = Site.open(tmp_path / "new/site")
    gateway = start_gateway(moved)
    (alert,) = wait_until(lambda: gateway.alerts("unknown_motes"), "the alert")
    assert alert["motes"] == ["late"] and "`motewatch flash`" in alert["text"]
    assert sorted(alert["kind"] for alert in gateway.get("/api/alerts")) == ["crash", "unknown_motes"]
    field.motes.pop("late").client.loop_stop()
    field.graph.remove_node("late")
    field.wait_for_plan(gateway)
    assert field.assignments() == before


def test_a_backup_among_writes_is_of_one_instant(site, tmp_path):
    done = threading.Event()

    def write(store):
        while not done.is_set():
            turn = store.load()["labels"]["m0"]["turn"] + 1
            store.write(Changes({("labels", f"m{i}"): {"turn": turn} for i in range(300)}))

    with closing(store_of(site)) as store:
        store.write(Changes({("labels", f"m{i}"): {"turn": 0} for i in range(300)}))
        writer = threading.Thread(target=write, args=[store])
        writer.start()
        try:
            for number in range(5):
                back_up(site, tmp_path / "file", pytest.fail)
                restore(tmp_path / "file", tmp_path / f"copy{number}")
                assert len({label["turn"] for label in labels_of(tmp_path / f"copy{number}").values()}) == 1
        finally:
            done.set()
            writer.join()


def test_a_stopped_site_that_is_in_the_way_is_kept(site, saved):
    site.enrol("later")
    with closing(store_of(site)) as store:
        store.write(Changes({("labels", "a"): None}))
    (site.directory / "notes.txt").write_text("mine")
    _, kept = restore(saved, site.directory)
    assert (set(site.enrolments()), set(Site.open(kept).enrolments())) == ({"a"}, {"a", "later"})
    assert labels_of(site.directory)["a"]["name"] == "Shed"
    assert (site.directory / "notes.txt").read_text() == "mine"
    private = [site.secrets_dir, site.state_dir, kept, *site.secrets_dir.iterdir(), site.settings_path]
    assert not any(path.stat().st_mode & 0o077 for path in private)


def test_certificates_in_the_site_come_along_and_others_are_named(tmp_path):
    broker = {"url": "mqtts://127.0.0.1", "ca_file": "tls/ca.pem", "cert_file": "../outside.pem"}
    site, warnings = make_site(tmp_path / "site", broker=broker), []
    (site.directory / "tls").mkdir()
    (site.directory / "tls/ca.pem").write_text("ours")
    (tmp_path / "outside.pem").write_text("elsewhere")
    back_up(site, tmp_path / "file", warnings.append)
    restore(tmp_path / "file", tmp_path / "copy")
    assert (tmp_path / "copy/tls/ca.pem").read_text() == "ours"
    assert len(warnings) == 1 and "broker.cert_file" in warnings[0]


def test_only_a_backup_is_overwritten(site, saved, tmp_path):
    (tmp_path / "thesis.txt").write_text("mine")
    for path in (tmp_path / "thesis.txt", tmp_path, site.keys_path, site.secrets_dir / "new"):
        with pytest.raises(InputError):
            back_up(site, path, pytest.fail)
    assert (tmp_path / "thesis.txt").read_text() == "mine"
    site.enrol("later")
    back_up(site, saved, pytest.fail)
    assert b"later" in archive.unpack(saved).files["secrets/enrolments.json"]


@pytest.mark.parametrize("content", [b"", b"no database" * 99], ids=["emptied", "garbage"])
def test_a_bad_database_spoils_no_good_backup_and_the_keys_are_still_saved(site, saved, tmp_path, content):
    good, warnings = saved.read_bytes(), []
    site.database_path.write_bytes(content)
    with pytest.raises(MotewatchError, match="is kept"):
        back_up(site, saved, pytest.fail)
    assert saved.read_bytes() == good
    back_up(site, tmp_path / "keys", warnings.append)
    restore(tmp_path / "keys", tmp_path / "copy")
    assert len(warnings) == 1 and Site.open(tmp_path / "copy").enrolments() == site.enrolments()


def with_member(data, name, content):
    """The archive with one member added or changed, and its list of contents left as it is."""
    with tarfile.open(fileobj=io.BytesIO(data)) as tar:
        members = {member.name: tar.extractfile(member).read() for member in tar} | {name: content}
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz") as tar:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            tar.addfile(member, io.BytesIO(content))
    return packed.getvalue()


def repacked(path, name, content):
    return archive.pack(archive.Archive(archive.unpack(path).files | {name: content}, 0))


def newer_database():
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute("PRAGMA user_version = 99")
        return database.serialize()


BAD_FILES = {
    "empty": (lambda path: b"", "not a file that"),
    "text": (lambda path: b"hello" * 200, "not a file that"),
    "cut": (lambda path: path.read_bytes()[:-400], "damaged or cut short"),
    "changed": (lambda path: with_member(path.read_bytes(), "secrets/web.password", b"x"), "damaged"),
    "newer": (
        lambda path: with_member(path.read_bytes(), archive.CONTENTS, json.dumps({"v": 2}).encode()),
        "upgrade",
    ),
    "outside": (lambda path: repacked(path, "../../escaped", b""), "no file of a site"),
    "newer database": (lambda path: repacked(path, "state/motewatch.db", newer_database()), "upgrade"),
    "bad keys": (lambda path: repacked(path, "secrets/keys.json", b"{}"), "keys.json is damaged"),
}


@pytest.mark.parametrize("kind", BAD_FILES)
def test_a_bad_file_is_refused_and_changes_nothing(site, saved, tmp_path, kind):
    spoil, message = BAD_FILES[kind]
    saved.write_bytes(spoil(saved))
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(InputError, match=message):
        restore(saved, site.directory)
    assert sorted(tmp_path.rglob("*")) == before


def test_readings_are_saved_while_their_file_is_open_and_come_back(site, tmp_path):
    batch = Batch({"a": [Reading(1, 2, {"t": 3})]}, {"a": {"n": 1}})
    with closing(ReadingStore(site.readings_path)) as store:
        store.write(batch)
        back_up(site, tmp_path / "site.tar.gz", pytest.fail)
    restore(tmp_path / "site.tar.gz", tmp_path / "new")
    with closing(ReadingStore(Site.open(tmp_path / "new").readings_path)) as store:
        assert (list(store.readings("a")), store.load()) == (batch.readings["a"], batch.records)


def test_damaged_readings_never_replace_a_backup_but_let_the_rest_be_saved(site, saved, tmp_path):
    site.readings_path.write_bytes(b"no database" * 500)
    with pytest.raises(MotewatchError, match="file of readings cannot be read"):
        back_up(site, saved, pytest.fail)
    warnings = []
    back_up(site, tmp_path / "second.tar.gz", warnings.append)
    restore(tmp_path / "second.tar.gz", tmp_path / "new")
    assert "no readings" in warnings[0] and labels_of(tmp_path / "new")
