"""Restarts, and faults of the disk and the clock."""

import random

import pytest

from motewatch.core.actions import Publish
from tests.gateway.core.virtual_site import VirtualSite, floor, links


def test_a_restart_keeps_roles_epochs_and_plan(tmp_path):
    site = VirtualSite.formed(floor(30), path=tmp_path / "site.db")
    retained, plan = dict(site.retained), site.core.plan
    site.restart()
    assert site.core.plan == plan
    site.run(900, step_s=5)
    assert (site.retained, site.plans, site.events) == (retained, [], [])
    assert site.view.summary.links_acknowledged == plan.links


def test_a_restart_declares_no_live_mote_dead_and_no_dead_one_alive():
    site = VirtualSite.formed(floor(20))
    site.kill("m1")
    site.run(200).kill("m2")
    site.clear_logs().now_s += 86_400
    site.restart()
    site.send("m1", "status", b"online", retained=True)
    site.send("m1", "report", site.clients["m1"].report(), retained=True)
    site.send("m3", "status", b"offline", retained=True)
    assert [site.mote(m).state for m in ("m1", "m2", "m3")] == ["offline", "waiting", "waiting"]
    site.run(200)
    assert [site.mote(m).state for m in ("m1", "m2", "m3")] == ["offline", "offline", "online"]
    assert site.events == [("open", "mote_offline", "m2", None)]


def test_a_restart_before_a_new_link_is_planned_does_not_blame_the_capacity():
    site = VirtualSite.formed(links("a-b b-c"))
    site.set_link("a", "c", 0.9)
    site.report("a")
    site.report("c")
    site.do(site.core.stop(site.now_s))
    site.restart()
    assert (site.run(40, step_s=0.5).events, site.problems_as_held()) == ([], [])


def test_a_restart_keeps_a_mote_isolated_while_its_links_are_still_failing():
    site = VirtualSite.formed(links("a-b b-c c-a"))
    for peer_id in "bc":
        site.set_link("a", peer_id, 0)
    site.report("a")
    site.report("b")
    site.restart()
    site.do(site.core.on_enrolments({}, [], site.now_s))
    assert site.link("a", "c").state == "failing"
    assert site.run(100).events == [("open", "mote_isolated", "a", None)]


def test_after_a_kill_last_seen_is_as_recent_as_the_history():
    site = VirtualSite.formed(links("a-b")).run(4 * 3600, step_s=30)
    site.restart()
    assert site.now_s + site.wall_offset_s - site.mote("a").last_seen_at <= 600 + 300


class Killed(Exception):
    pass


@pytest.mark.parametrize("actions_before_the_kill", range(1, 40, 3))
def test_a_kill_between_any_two_actions_loses_nothing(actions_before_the_kill):
    site = VirtualSite.formed(floor(20))
    remaining = iter(range(actions_before_the_kill))

    def kill_when_due(action):
        if action is not None and next(remaining, None) is None:
            raise Killed

    site.after_action = kill_when_due
    with pytest.raises(Killed):
        for mote_id in ("m3", "m4", "m5", "m6", "m7"):
            site.alert("m0", "app_error", detail=mote_id)
            site.kill(mote_id)
            site.run(100)
    site.after_action = lambda action: None
    epochs = {client.id: client.epoch for client in site.clients.values()}
    site.restart()
    assert site.run(300).problems_as_held() == []
    assert all(client.epoch >= epochs[client.id] for client in site.clients.values())
    assert "app_error" in site.open_kinds


def test_an_alert_is_on_disk_before_it_is_acknowledged():
    site = VirtualSite.formed(links("a-b"))
    on_disk_at_ack = []

    def look(action):
        if isinstance(action, Publish) and action.topic.endswith("/ack"):
            on_disk_at_ack.extend(finding["kind"] for finding in site.store.load()["findings"]["a"]["open"])

    site.after_action = look
    site.alert("a", "silence", "b")
    site.restart()
    assert (on_disk_at_ack, site.run(31).open_kinds) == (["silence"], ["link_failing"])


def test_on_a_full_disk_planning_goes_on_and_motes_keep_their_alerts(tmp_path):
    site = VirtualSite.formed(floor(20), path=tmp_path / "site.db")
    site.store._db.execute("PRAGMA max_page_count = 1")
    for mote_id in site.clients:
        site.alert(mote_id, "app_error", detail="x" * 300)
    site.kill("m1")
    site.run(200)
    assert (site.problems_as_held(), site.view.summary.storage_ok) == ([], False)
    assert len(site.messages("/ack")) == len(site.store.load()["findings"]) < 20
    assert any("disk is full" in alert.text for alert in site.view.alerts)
    site.store._db.execute("PRAGMA max_page_count = 100000")
    site.run(11).restart()
    assert len(site.messages("/ack")) == 20
    assert site.open_kinds == ["app_error"] * 20 + ["mote_offline"]


@pytest.mark.parametrize("clock_s", [0, -1_700_000_000], ids=["clock right", "clock lost"])
@pytest.mark.parametrize("fault", ["deleted", "damaged"])
def test_without_its_database_the_gateway_gives_higher_epochs(tmp_path, fault, clock_s):
    path = tmp_path / "site.db"
    site = VirtualSite.formed(floor(20), path=path)
    epochs = {client.id: client.epoch for client in site.clients.values()}
    site.store.close()
    path.unlink() if fault == "deleted" else path.write_bytes(random.Random(1).randbytes(9000))
    site.wall_offset_s += clock_s
    site.restart()
    assert site.run(100).problems_as_held() == []
    assert all(client.epoch > epochs[client.id] for client in site.clients.values())


def test_a_database_deleted_while_running_is_written_again_in_full(tmp_path):
    site = VirtualSite.formed(floor(20), path=tmp_path / "site.db")
    plan = site.core.plan
    site.path.unlink()
    site.alert("m0", "crash")
    site.run(20).restart()
    assert (site.core.plan, site.open_kinds, len(site.messages("/ack"))) == (plan, ["crash"], 1)


@pytest.mark.parametrize("jump_s", [-10 * 365 * 86_400, 10 * 365 * 86_400])
def test_a_jump_of_the_clock_changes_only_the_times_shown(jump_s):
    site = VirtualSite.formed(floor(10))
    site.wall_offset_s += jump_s
    site.run(900, step_s=5)
    assert (site.events, site.published) == ([], [])
    assert 0 <= site.now_s + site.wall_offset_s - site.mote("m0").last_seen_at <= 30
    assert len(site.store.battery_history("m0")) == 2


def test_a_steady_site_writes_only_its_history():
    site = VirtualSite.formed(floor(20))
    writes = site.core.counters["writes"]
    assert site.run(3600, step_s=10).core.counters["writes"] - writes <= 12


def test_a_smaller_capacity_after_a_restart_is_planned_for():
    site = VirtualSite.formed(floor(20))
    site.settings = VirtualSite(planning={"capacity": 5}).settings
    site.restart()
    assert site.run(100).problems_as_held() == []
