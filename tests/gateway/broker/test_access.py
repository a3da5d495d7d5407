"""The same rules, tried on the embedded broker and on Mosquitto with the generated files.

Brokers acknowledge what their rules drop. So each test sends an allowed message after the forbidden one, and
looks at what had arrived by the time that one did.
"""

import itertools
import time

import pytest

from motewatch.broker.access import MAX_PAYLOAD_BYTES, access_table
from motewatch.broker.embedded import EmbeddedBroker
from motewatch.settings.address import Address
from motewatch.site import LOOPBACK, Site
from motewatch.topics import FROM_MOTE, TO_MOTE
from tests.gateway.broker.parts import Mosquitto
from tests.support import wait_until

_NUMBERS = itertools.count()


class Broker:
    def __init__(self, kind, folder):
        self.kind = kind
        self.site = Site.create(folder / "site", {**LOOPBACK, "home_assistant.enabled": True})
        self.a, self.b = self.site.enrol_many(["a", "b"])
        self.reader = self.site.add_subscriber("reader")
        self.home_assistant = self.site.add_subscriber("ha", home_assistant=True)
        if kind == "embedded":
            self.server = EmbeddedBroker(Address("127.0.0.1", 0), self._table())
            self.server.start()
            self.address, self.stop = self.server.listen, self.server.stop
        else:
            self.server = Mosquitto(folder / "mosquitto")
            self.server.use_logins_of(self.site)
            self.address, self.stop = self.server.start().address, self.server.kill

    def _table(self):
        return access_table(self.site, self.site.registry())

    def reload(self):
        if self.kind == "embedded":
            self.server.set_access(self._table())
        else:
            self.server.use_logins_of(self.site)
            self.server.reload()


@pytest.fixture(params=["embedded", "mosquitto"])
def broker(request, tmp_path):
    broker = Broker(request.param, tmp_path)
    yield broker
    broker.stop()


@pytest.fixture
def gateway(broker, connect):
    return connect(broker.address, broker.site.gateway_login()).subscribe("motewatch/#", "homeassistant/#")


def pass_marker(sender, receiver, topic):
    marker = b"marker %d" % next(_NUMBERS)
    sender.publish(topic, marker)
    receiver.expect(topic, marker)


def payloads(peer):
    return [payload for _, payload in peer.messages if not payload.startswith(b"marker")]


def test_only_a_right_login_gets_in(broker, connect):
    assert connect(broker.address).refusal
    assert connect(broker.address, username="a").refusal
    assert connect(broker.address, broker.a, password=broker.b.password).refusal
    assert connect(broker.address, broker.a, username="stranger").refusal
    assert connect(broker.address, broker.a).refusal is None


def test_a_mote_uses_its_own_topics(broker, gateway, connect):
    mote = connect(broker.address, broker.a).subscribe(*(f"motewatch/motes/a/{kind}" for kind in TO_MOTE))
    for kind in FROM_MOTE:
        pass_marker(mote, gateway, f"motewatch/motes/a/{kind}")
    for kind in TO_MOTE:
        pass_marker(gateway, mote, f"motewatch/motes/a/{kind}")


def test_a_mote_cannot_publish_elsewhere(broker, gateway, connect):
    victim = connect(broker.address, broker.b).subscribe("motewatch/motes/b/assignment")
    mote = connect(broker.address, broker.a)
    for topic in [
        *(f"motewatch/motes/b/{kind}" for kind in FROM_MOTE + TO_MOTE),
        *(f"motewatch/motes/a/{kind}" for kind in (*TO_MOTE, "report/more")),
        *("motewatch/alerts", "motewatch/gateway/status", "homeassistant/status"),
        *("motewatch.motes.b.report", "$MQTT/msgs/motewatch/motes/b/report"),
        "$MQTT/rmsgs/motewatch/motes/b/assignment",
    ]:
        for qos, retain in itertools.product((0, 1, 2), (False, True)):
            mote = connect(broker.address, broker.a) if mote.dropped.is_set() else mote
            mote.publish(topic, b"forged", retain, qos)
    pass_marker(mote, gateway, "motewatch/motes/a/data")
    pass_marker(gateway, victim, "motewatch/motes/b/assignment")
    latecomer = connect(broker.address, broker.reader).subscribe("motewatch/#")
    pass_marker(gateway, latecomer, "motewatch/alerts")
    assert payloads(gateway) == payloads(victim) == payloads(latecomer) == []


@pytest.mark.parametrize("qos", [0, 1])
def test_a_mote_cannot_read_elsewhere_nor_the_brokers_inner_topics(broker, gateway, connect, qos):
    gateway.publish("motewatch/motes/b/assignment", b"retained secret", retain=True)
    other = connect(broker.address, broker.b).subscribe("motewatch/motes/b/assignment")
    mote = connect(broker.address, broker.a).subscribe(
        *("#", "+/+/+/+", "motewatch/#", "motewatch/motes/+/assignment", "motewatch/motes/b/assignment"),
        *("$MQTT/sub/#", "$MQTT/sub/+", "$MQTT/#", "$MQTT/msgs/#", "+/sub/+", "$JS/#", "$SYS/#"),
        qos=qos,
    )
    mote.subscribe("motewatch/motes/a/ack")
    pass_marker(gateway, other, "motewatch/motes/b/assignment")
    pass_marker(other, gateway, "motewatch/motes/b/report")
    pass_marker(gateway, mote, "motewatch/motes/a/ack")
    assert {topic for topic, _ in mote.messages} == {"motewatch/motes/a/ack"}


def test_a_will_on_another_motes_topic_is_not_sent(broker, gateway, connect):
    forger = connect(broker.address, broker.a, will="motewatch/motes/b/status", client_id="forger")
    if forger.refusal is None:
        forger.vanish()
    connect(broker.address, broker.a, will="motewatch/motes/a/status").vanish()
    gateway.expect("motewatch/motes/a/status", b"offline")
    pass_marker(gateway, gateway, "motewatch/alerts")
    assert gateway.on("motewatch/motes/b/status") == []


def test_a_mote_that_loses_power_is_reported(broker, gateway, connect):
    mote = connect(broker.address, broker.a, will="motewatch/motes/a/status", keepalive=1)
    mote.client._check_keepalive = lambda: None  # The socket stays open, and no ping comes.
    gateway.expect("motewatch/motes/a/status", b"offline")


def test_only_the_secret_client_id_evicts_a_mote(broker, gateway, connect):
    victim = connect(broker.address, broker.b).subscribe("motewatch/motes/b/assignment")
    connect(broker.address, broker.a, client_id="b")
    assert connect(broker.address, broker.b, password="wrong").refusal
    pass_marker(gateway, victim, "motewatch/motes/b/assignment")

    # Which is why the id is a secret. Even so, the thief inherits no subscription.
    thief = connect(broker.address, broker.a, client_id=broker.b.client_id, clean=False)
    assert victim.dropped.wait(60)
    gateway.publish("motewatch/motes/b/assignment", b"secret")
    pass_marker(gateway, thief.subscribe("motewatch/motes/a/ack"), "motewatch/motes/a/ack")
    assert payloads(thief) == []


def test_subscribers_read_and_cannot_write(broker, gateway, connect):
    reader = connect(broker.address, broker.reader)
    reader.subscribe("motewatch/motes/+/data", "motewatch/alerts", "homeassistant/#")
    gateway.publish("homeassistant/device/x/config", b"for Home Assistant alone")
    pass_marker(connect(broker.address, broker.a), reader, "motewatch/motes/a/data")
    for topic in ("motewatch/motes/a/report", "motewatch/alerts", "homeassistant/status"):
        reader.publish(topic, b"forged", retain=True)
    pass_marker(gateway, reader, "motewatch/alerts")
    pass_marker(gateway, gateway, "homeassistant/device/x/config")
    assert b"forged" not in payloads(gateway)
    assert payloads(reader) == []


def test_home_assistant_reads_discovery_and_announces_itself(broker, gateway, connect):
    gateway.publish("homeassistant/device/s/a/config", b"config", retain=True)
    home_assistant = connect(broker.address, broker.home_assistant)
    # It subscribes twice for each kind of entity, and once for each of our devices.
    home_assistant.subscribe(*(f"homeassistant/kind{n}/+/config" for n in range(80)))
    home_assistant.subscribe(*(f"motewatch/motes/m{n}/state" for n in range(300)), qos=0)
    home_assistant.subscribe("homeassistant/device/+/+/config")
    home_assistant.expect("homeassistant/device/s/a/config", b"config")
    home_assistant.publish("homeassistant/device/s/a/config", b"forged")
    pass_marker(home_assistant, gateway, "homeassistant/status")
    assert b"forged" not in payloads(gateway)


def test_an_oversize_message_stops_at_the_broker(broker, gateway, connect):
    connect(broker.address, broker.a).publish("motewatch/motes/a/data", bytes(MAX_PAYLOAD_BYTES + 1))
    connect(broker.address, broker.b).publish("motewatch/motes/b/data", bytes(60_000))
    gateway.expect("motewatch/motes/b/data", bytes(60_000))
    assert gateway.on("motewatch/motes/a/data") == []


def test_a_reload_admits_the_enrolled_expels_the_revoked_and_leaves_the_rest(broker, gateway, connect):
    gateway.publish("motewatch/motes/a/assignment", b"kept", retain=True)
    stays = connect(broker.address, broker.a).subscribe("motewatch/motes/a/ack")
    goes = connect(broker.address, broker.b)
    new = broker.site.enrol("c")
    assert connect(broker.address, new).refusal
    broker.site.revoke("b")
    broker.reload()

    assert goes.dropped.wait(60)
    wait_until(lambda: connect(broker.address, new).refusal is None, "the new login")
    assert connect(broker.address, broker.b).refusal
    time.sleep(0.2)  # nats-server goes through its clients after it has changed its users.
    pass_marker(gateway, stays, "motewatch/motes/a/ack")
    pass_marker(stays, gateway, "motewatch/motes/a/report")
    stays.subscribe("motewatch/motes/a/assignment").expect("motewatch/motes/a/assignment", b"kept")
