"""Motes that are somebody else's MQTT client, and keep to the contract only loosely."""

import networkx as nx
import pytest

from tests.gateway.core.virtual_site import VirtualSite, links

TRIANGLE = "a-b b-c c-a"


def never_counts(client):
    client.seq = 0


def boots_for_each_report(client):
    client.boot, client.seq = client.boot + 1, 0


def has_no_counters(client):
    client.extras = {"seq": None, "boot": 0}


def has_no_battery(client):
    client.battery_pct = None


def never_acknowledges(client):
    client.acknowledges = False


@pytest.mark.parametrize(
    "habit", [never_counts, boots_for_each_report, has_no_counters, has_no_battery, never_acknowledges]
)
def test_links_come_and_go_and_a_death_is_found_whatever_the_clients_habit(habit):
    site = VirtualSite(links(TRIANGLE))
    site.before_report = habit
    assert (site.run(600).problems_as_held(), site.events, site.core.dropped) == ([], [], {})
    site.set_link("a", "b", 0)
    assert (site.run(35).problems_as_held(), site.open_kinds) == ([], ["link_failing"])
    site.set_link("a", "b", 0.9)
    assert (site.run(35).problems_as_held(), site.open_kinds) == ([], [])
    site.kill("c")
    assert (site.run(100).problems_as_held(), site.open_kinds) == ([], ["mote_offline"])


def test_a_report_repeated_with_the_new_epoch_acknowledges():
    site = VirtualSite()
    for seq in (1, 2):
        report = {"seq": seq, "neighbors": []}
        site.send("a", "report", report)
    site.run(1).send("a", "report", report | {"epoch": site.mote("a").epoch})
    assert site.mote("a").acknowledged


def test_odd_ids_are_planned_and_stored():
    ids = ["0", "00", "-", "_", "a", "A", "None", "motes", "1e3", "x" * 32]
    site = VirtualSite.formed(nx.cycle_graph(ids))
    site.alert("0", "forged", "00")
    site.restart()
    assert (site.run(100).problems_as_held(), site.plans, site.open_kinds) == ([], [], ["link_forged"])


def test_a_client_that_counts_from_one_again_loses_no_alert():
    site = VirtualSite.formed(links("a-b"))
    (monitor,) = site.monitors
    (peer,) = site.clients[monitor].links
    for state in ("open", "clear"):
        site.alert(monitor, "forged", peer, state=state)
    site.clients[monitor].seq = site.clients[monitor].alert_seq = 0
    site.send(monitor, "status", b"online")
    site.report(monitor)
    site.alert(monitor, "forged", peer)
    assert site.run(400).open_kinds == ["link_forged"]


def test_alerts_without_numbers_count_in_order_of_arrival_and_get_no_ack():
    site = VirtualSite.formed(links("a-b"))
    (monitor,) = site.monitors
    (peer,) = site.clients[monitor].links
    for state in ("open", "clear", "open"):
        site.send(monitor, "alert", {"kind": "forged", "peer": peer, "state": state})
    site.restart()
    assert [event[0] for event in site.run(400).events] == ["open", "clear", "open"]
    assert site.messages("/ack") == []


def test_a_client_that_keeps_logging_in_but_never_reports_goes_offline():
    site = VirtualSite.formed(links(TRIANGLE))
    site.kill("a")
    for _ in range(10):
        site.send("a", "status", b"online")
        site.run(20)
    assert site.events == [("open", "mote_offline", "a", None)]


def test_a_client_stuck_at_an_impossible_epoch_causes_few_writes():
    site = VirtualSite.formed(links("a-b"))
    site.clients["a"].extras, site.clients["a"].acknowledges = {"epoch": 2**31}, False
    site.run(3600, step_s=10)
    assert len(site.messages("a/assignment")) < 10
