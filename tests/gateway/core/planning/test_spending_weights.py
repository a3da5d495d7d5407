"""Plans weigh what a mote spends, and do not chase what their own roles cause."""

import networkx as nx
import pytest

from tests.gateway.core.virtual_site import VirtualSite, links

INTERVAL_S, HOUR_S = 600, 3600


def spending_site(graph, current_ma):
    """Sleeping ESP32s at 80 %, each of which draws `current_ma(client)`."""
    site, last_s = VirtualSite(graph, interval_s=INTERVAL_S), {}

    def spend(client):
        span_s, last_s[client.id] = site.now_s - last_s.get(client.id, site.now_s), site.now_s
        awake_s = client.extras.get("awake_s", 0) + span_s * (current_ma(client) - 0.8) / 99.2
        client.battery_pct, client.extras = 80, {"sleeps": True, "radio_s": awake_s, "awake_s": awake_s}

    site.before_report = spend
    return site


def leaves(site):
    return {client.id for client in site.clients.values() if client.role == "leaf"}


def test_a_monitor_that_spends_much_is_relieved_and_stays_a_leaf_though_it_then_spends_little():
    costly = []
    site = spending_site(
        nx.complete_graph("abcd"), lambda c: 1.1 if c.role == "leaf" else 2.7 if c.id in costly else 1.8
    )
    costly.append(min(set("abcd") - leaves(site.run(HOUR_S, step_s=120))))
    assert leaves(site.run(8 * HOUR_S, step_s=120)) == set(costly)
    site.restart()
    site.clear_logs().run(70 * HOUR_S, step_s=INTERVAL_S)
    assert leaves(site) == set(costly) and not any(change.roles_changed for change in site.plans)
    assert site.mote(costly[0]).current_ma < 1.3


def test_equal_motes_keep_their_roles_and_weights_however_much_the_role_costs():
    site = spending_site(links("a-b b-c c-d d-e e-a a-c"), lambda client: 1 if client.role == "leaf" else 3)
    site.run(HOUR_S, step_s=120).clear_logs().run(70 * HOUR_S, step_s=INTERVAL_S)
    assert leaves(site) and not any(change.roles_changed for change in site.plans)
    assert [mote.weight for mote in site.view.motes] == [pytest.approx(1.25, rel=0.1)] * 5
