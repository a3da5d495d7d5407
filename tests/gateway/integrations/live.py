"""A site whose motes are plain MQTT clients, for tests through the real gateway and broker."""

import json
from contextlib import contextmanager

from paho.mqtt import client as mqtt
from paho.mqtt.publish import single

from motewatch.site import LOOPBACK, Site
from tests.support import wait_until


def make_site(folder, **settings):
    site = Site.create(
        folder / "site", {**LOOPBACK, "search.method": "off", "planning.debounce_s": 0} | settings
    )
    site.enrol("a", "{{ 6 * 7 }} kitchen")
    site.enrol("b")
    return site


def publish(gateway, login, topic, payload):
    auth = {"username": login.username, "password": login.password}
    single(topic, payload, 1, False, *gateway.broker_address, auth=auth)


def send(gateway, mote, channel, **fields):
    login = gateway.site.enrolments()[mote]
    publish(gateway, login, f"motewatch/motes/{mote}/{channel}", json.dumps({"v": 1} | fields))


def report(gateway, mote, **fields):
    neighbors = [{"id": "b" if mote == "a" else "a", "pdr": 1}]
    send(gateway, mote, "report", **{"interval_s": 600, "neighbors": neighbors} | fields)


def form_link(gateway):
    """`a` is the monitor, because `b` has less charge."""
    report(gateway, "a", battery_pct=90, fw="1.2")
    report(gateway, "b", battery_pct=40)
    wait_until(lambda: gateway.handle.plan_json()["monitors"] == ["a"], "the plan")


def raise_alert(gateway, seq=1, state="open"):
    send(gateway, "a", "alert", boot=0, seq=seq, kind="replay", state=state, peer="b", direction="in")


@contextmanager
def listening(gateway, login, *filters):
    """A growing list of the messages on these topics."""
    messages, subscribed = [], []
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.username_pw_set(login.username, login.password)
    client.on_connect = lambda *_: client.subscribe([(topic, 1) for topic in filters])
    client.on_subscribe = lambda *_: subscribed.append(True)
    client.on_message = lambda _client, _data, message: messages.append(message)
    client.connect(*gateway.broker_address)
    client.loop_start()
    try:
        wait_until(lambda: subscribed, "the subscription")
        yield messages
    finally:
        client.disconnect()
        client.loop_stop()
