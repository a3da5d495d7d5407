"""The integrations in the real gateway, through the embedded broker."""

import json

import httpx
import pytest

from motewatch.core.commands import Rename
from motewatch.integrations import home_assistant
from motewatch.integrations.discovery import Discovery
from motewatch.service import Gateway
from tests.gateway.integrations.live import form_link, listening, make_site, publish, raise_alert
from tests.gateway.integrations.receiver import receiving
from tests.support import wait_until

CONFIG = "homeassistant/device/motewatch/{}/config"
STATE = "motewatch/motes/{}/state"
FILTERS = (CONFIG.format("+"), STATE.format("+"))


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setattr(home_assistant, "SYNC_EVERY_S", 0.1)
    monkeypatch.setattr(home_assistant, "SHORTEST_PAUSE_S", 0.05)
    monkeypatch.setattr(home_assistant, "MAX_MOTES_PER_SYNC", 1)
    return make_site(tmp_path, **{"home_assistant.enabled": True})


def payloads(messages, topic):
    return [message.payload for message in messages if message.topic == topic]


def latest(messages, topic):
    return json.loads((payloads(messages, topic) or [b""])[-1] or b"{}")


def test_devices_are_announced_renewed_and_removed(site):
    login = site.add_subscriber("ha", home_assistant=True)
    with Gateway(site) as gateway, listening(gateway, login, *FILTERS) as messages:
        form_link(gateway)
        raise_alert(gateway)
        state = {
            "v": 1,
            "availability": "online",
            "battery_pct": 40,
            "battery_days_left": None,
            "role": "leaf",
            "alerts": ["link_replay"],
        }
        wait_until(lambda: latest(messages, STATE.format("b")) == state, "the state")

        gateway.handle.command(Rename("b", "Cellar"))
        wait_until(lambda: b"Cellar" in b"".join(payloads(messages, CONFIG.format("b"))), "the new name")
        with listening(gateway, login, *FILTERS) as late:
            wait_until(lambda: len({m.topic for m in late if m.retain}) == 4, "the retained messages")

        messages.clear()
        publish(gateway, login, "homeassistant/status", "online")
        wait_until(lambda: len({message.topic for message in messages}) == 4, "all messages again")

        site.revoke("b")
        wait_until(
            lambda: all(b"" in payloads(messages, t.format("b")) for t in (CONFIG, STATE)), "the removal"
        )
        assert latest(messages, CONFIG.format("a"))["device"]["sw_version"] == "1.2"


def test_a_mote_revoked_while_the_gateway_was_stopped_is_removed(site):
    login = site.add_subscriber("ha", home_assistant=True)
    site.revoke("b")
    with Gateway(site) as gateway, listening(gateway, login, *FILTERS) as messages:
        wait_until(lambda: payloads(messages, CONFIG.format("a")), "the other mote")
        publish(gateway, login, "homeassistant/status", "online")
        assert wait_until(lambda: payloads(messages, CONFIG.format("b")), "the removal") == [b""]


def test_a_device_left_on_the_broker_is_removed_after_a_restart(site):
    login = site.add_subscriber("ha", home_assistant=True)
    with Gateway(site) as gateway, listening(gateway, login, "homeassistant/#") as messages:
        other_site = "homeassistant/device/barn/left/config"
        for topic in (other_site, CONFIG.format("left")):
            gateway.handle.publish(topic, b"{}", retain=True)
        wait_until(lambda: payloads(messages, CONFIG.format("left")), "the old config")
        restarted = home_assistant.HomeAssistant(gateway.handle, Discovery("motewatch", "homeassistant"))
        restarted.start()
        try:
            wait_until(lambda: b"" in payloads(messages, CONFIG.format("left")), "the removal")
        finally:
            restarted.stop()
        assert payloads(messages, other_site) == [b"{}"]


def test_the_webhook_gets_what_the_alerts_topic_gets_and_discovery_is_off(tmp_path):
    with receiving() as receiver:
        site = make_site(tmp_path, **{"webhook.url": f"http://{receiver.address}/hook"})
        login = site.add_subscriber("reader")
        with Gateway(site) as gateway, listening(gateway, login, "motewatch/#") as messages:
            form_link(gateway)
            raise_alert(gateway)
            raise_alert(gateway, seq=2, state="clear")
            wait_until(lambda: len(payloads(messages, "motewatch/alerts")) == 2, "both events")
            delivered = 'motewatch_webhook_events_total{outcome="delivered"} 2.0'
            metrics = f"{gateway.http_url}/metrics"
            wait_until(lambda: delivered in httpx.get(metrics, trust_env=False).text, "the counter")
    events = [request.json for request in receiver.requests]
    assert events == [json.loads(payload) for payload in payloads(messages, "motewatch/alerts")]
    assert [event["state"] for event in events] == ["open", "clear"]
    assert not payloads(messages, STATE.format("a"))
