"""Readings through the real gateway, its broker and its files."""

import json

from motewatch.client import GatewayClient
from motewatch.service import Gateway
from motewatch_tools.harness import LiveWorld
from tests.gateway.integrations.live import listening, make_site, publish
from tests.support import wait_until

APP = "INTERVAL_S = 0.2\nn = 0\ndef read():\n    global n\n    n += 1\n    return {'n': n}"


def values_of(gateway, mote_id):
    answer = GatewayClient(gateway.http_url).get(f"/api/motes/{mote_id}/readings")
    return [reading["values"] for reading in answer["readings"]]


def test_a_mote_and_a_plain_client_are_stored_once_each_and_outlive_a_restart(tmp_path):
    site = make_site(tmp_path, **{"motes.beacon_s": 0.5})
    reader = site.add_subscriber("reader")
    with LiveWorld({("x", "y"): 1.0}, site=site) as world:
        mote = world["x"]
        mote.install_app(APP)
        with Gateway(site) as gateway, listening(gateway, reader, "motewatch/motes/+/data") as data:
            world.use_broker(f"mqtt://{gateway.broker_address}")
            publish(gateway, site.enrolments()["a"], "motewatch/motes/a/data", "21.5")
            world.run_until(lambda: len(data) > 25, timeout_s=60, step_s=0.2)
            wait_until(lambda: values_of(gateway, "a"), "the plain reading")
    with Gateway(site) as gateway:
        stored = values_of(gateway, mote.id)
        assert stored == [{"n": n + 1} for n in range(len(stored))] and values_of(gateway, "a") == [
            {"value": 21.5}
        ]
    assert [json.loads(each.payload) for each in data if mote.id in each.topic][:25] == stored[:25]


def test_simulated_motes_whose_keys_no_gateway_has_still_get_their_data_published(mosquitto, connect):
    reader = connect(mosquitto.start().address)
    reader.subscribe("motewatch/motes/+/data")
    with LiveWorld({("x", "y"): 1.0}, broker=mosquitto.url, beacon_s=0.5) as world:
        world["x"].install_app(APP)
        topic = world.topic("x", "data")
        world.run_until(lambda: len(reader.on(topic)) >= 3, timeout_s=60, step_s=0.2)
    assert reader.on(topic)[:3] == [b'{"n": 1}', b'{"n": 2}', b'{"n": 3}']
