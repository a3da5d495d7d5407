import json
import os
import signal
import socket

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv5

from motewatch.broker.access import access_table
from motewatch.broker.embedded import EmbeddedBroker, find_nats_server
from motewatch.broker.scratch import scratch_folder
from motewatch.errors import MotewatchError
from motewatch.settings.address import Address
from motewatch.site import LOOPBACK, Site
from tests.gateway.broker.parts import is_listening
from tests.support import wait_until


@pytest.fixture
def site(tmp_path):
    return Site.create(tmp_path / "site", LOOPBACK)


@pytest.fixture
def start(site):
    brokers = []

    def start(port=0, **options):
        brokers.append(
            EmbeddedBroker(Address("127.0.0.1", port), access_table(site, site.registry()), **options)
        )
        brokers[-1].start()
        return brokers[-1]

    yield start
    for broker in brokers:
        broker.stop()


def fake_server(folder, monkeypatch, script):
    path = folder / "nats-server"
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)
    monkeypatch.setenv("PATH", str(folder))
    return str(path)


def test_it_returns_on_the_same_port_with_the_latest_logins(site, start, connect):
    broker = start()
    os.kill(broker.pid, signal.SIGKILL)
    mote = site.enrol("a")
    broker.set_access(access_table(site, site.registry()))
    wait_until(lambda: broker.restarts == 1 and is_listening(broker.listen), "the restart")
    assert connect(broker.listen, mote).refusal is None
    broker.stop()
    assert not is_listening(broker.listen)


def test_an_absent_subscriber_cannot_fill_its_store_for_good(site, start, connect):
    reader = site.add_subscriber("away")
    broker = start(max_store_bytes=2**20)
    connect(broker.listen, reader, clean=False).subscribe("motewatch/#").close()
    gateway = connect(broker.listen, site.gateway_login())
    for _ in range(25):
        gateway.publish("motewatch/alerts", bytes(60_000))
    wait_until(lambda: broker.restarts == 1 and is_listening(broker.listen), "the restart")
    gateway = connect(broker.listen, site.gateway_login()).subscribe("motewatch/alerts")
    gateway.publish("motewatch/alerts", b"again")
    gateway.expect("motewatch/alerts", b"again")


def test_it_takes_more_than_a_thousand_subscriptions(site, start, connect):
    broker = start()
    for number in range(6):
        peer = connect(broker.listen, site.gateway_login(), client_id=f"peer{number}")
        peer.client.subscribe([(f"motewatch/{number}/{n}", 1) for n in range(200)])
        peer.publish(f"motewatch/{number}/199", b"heard")
        peer.expect(f"motewatch/{number}/199", b"heard")


def test_its_nats_port_is_on_loopback_and_takes_no_login(site, start, caplog):
    caplog.set_level("DEBUG", "motewatch.broker.embedded")
    start()
    (line,) = [text for text in caplog.messages if "Listening for client connections on 127.0.0.1:" in text]
    login = site.gateway_login()
    with (
        socket.create_connection(("127.0.0.1", int(line.rpartition(":")[2]))) as raw,
        raw.makefile("rb") as replies,
    ):
        replies.readline()
        raw.sendall(f"CONNECT {json.dumps({'user': login.username, 'pass': login.password})}\r\n".encode())
        assert b"Authorization Violation" in replies.readline()


def test_its_log_names_a_refused_mote_and_no_secret(site, start, connect, caplog):
    caplog.set_level("DEBUG", "motewatch.broker.embedded")
    mote = site.enrol("barn")
    broker = start()
    connect(broker.listen, mote, password=mote.password[:-1])
    connect(broker.listen, mote).publish("motewatch/alerts", b"")
    wait_until(lambda: "Violation" in caplog.text and 'User "barn"' in caplog.text, "the log lines")
    assert mote.password[:-1] not in caplog.text
    assert mote.client_id not in caplog.text


def test_it_refuses_mqtt_5(site, start):
    client, reasons = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5), []
    client.username_pw_set(site.gateway_login().username, site.gateway_login().password)
    client.on_connect = lambda _client, _userdata, _flags, reason, _properties: reasons.append(str(reason))
    client.connect(*start().listen)
    wait_until(lambda: client.loop() or reasons, "the answer")
    assert reasons == ["Unsupported protocol version"]


def test_a_port_in_use_is_explained(start):
    with (
        socket.create_server(("127.0.0.1", 0)) as other,
        pytest.raises(MotewatchError, match=r"in use.*--broker"),
    ):
        start(other.getsockname()[1])


def test_a_server_on_the_path_wins_unless_it_is_old(tmp_path, monkeypatch):
    assert fake_server(tmp_path, monkeypatch, "echo nats-server: v2.99.0") == find_nats_server()
    assert fake_server(tmp_path, monkeypatch, "echo nats-server: v2.9.10") != find_nats_server()


def test_a_server_that_fails_to_start_is_quoted(tmp_path, monkeypatch, start):
    fake_server(tmp_path, monkeypatch, "echo v3.0 cannot go on")
    with pytest.raises(MotewatchError, match=r"did not start: v3\.0 cannot go on"):
        start()


def test_a_killed_gateways_scratch_folder_goes_and_a_live_ones_stays(tmp_path, monkeypatch):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))
    (tmp_path / "motewatch-broker-dead").mkdir()
    (tmp_path / "motewatch-broker-dead" / "locked").touch()
    with scratch_folder() as first, scratch_folder() as second:
        assert set(tmp_path.iterdir()) == {first, second}
    assert not any(tmp_path.iterdir())
