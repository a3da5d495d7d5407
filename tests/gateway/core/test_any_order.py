"""Every kind of event in random order, a few seconds apart, on a small site."""

import random

import pytest

from motewatch.core import commands
from tests.gateway.core.virtual_site import VirtualSite, floor


def random_event(site, rng, edges):
    a, b = rng.sample(rng.choice(edges), 2)
    client, alerts = site.clients[a], site.view.alerts
    known = {mote.id for mote in site.view.motes}
    relayed = {"relayed": True, "sleeps": rng.random() < 0.5, "parent": b, "via": rng.choice(edges)[0]}
    kind, state = rng.choice(["silence", "loss", "forged", "deaf"]), rng.choice(["open", "clear"])
    events = [
        lambda: site.kill(a) if client.alive else site.revive(a),
        lambda: setattr(client, "connected", not client.connected),
        lambda: setattr(client, "extras", rng.choice([{}, {"uplink": True}, relayed])),
        lambda: setattr(client, "battery_pct", rng.choice([None, 8, 50, 100])),
        lambda: site.set_link(a, b, rng.choice([0, 0.3, 0.55, 0.9])),
        lambda: site.broker_up and site.alert(a, kind, b, state=state),
        lambda: site.broker_up and site.send(a, "status", rng.choice([b"online", b"offline"])),
        lambda: site.broker(up=not site.broker_up or rng.random() < 0.6),
        lambda: a in known and site.command(rng.choice([commands.Forget(a), commands.Mute(a, None, 30)])),
        lambda: alerts and site.command(commands.Dismiss(rng.choice(alerts).id)),
        site.run_searches,
        site.restart,
    ]
    rng.choice(events)()


def mend(site, edges):
    site.broker(up=True)
    for client in site.clients.values():
        client.connected, client.extras, client.battery_pct = True, {}, 100
        site.revive(client.id)
    for a, b in edges:
        site.set_link(a, b, 0.9)


@pytest.mark.parametrize("seed", range(8))
def test_once_all_is_mended_the_plan_is_valid_and_no_alert_is_left(seed):
    graph, rng = floor(8, mean_degree=5, seed=seed), random.Random(seed)
    options = {"search": {"method": "hga-v2", "iterations": 1}, "links": {"flap_memory_s": 100}}
    site, edges = VirtualSite.formed(graph, interval_s=5, **options), sorted(graph.edges)
    for _ in range(150):
        random_event(site, rng, edges)
        site.run(rng.choice([0, 0, 1, 4, 20]))
        assert site.core.counters["plans_rejected"] == 0
    mend(site, edges)
    assert site.run(400).problems_as_held() == []
    assert set(site.open_kinds) <= {"network_split"}
    assert site.view.summary.links_acknowledged == len(edges)
