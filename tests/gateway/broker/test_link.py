"""The paho adapter against a real Mosquitto."""

import subprocess

import pytest

from motewatch.broker import link as link_module
from motewatch.broker.connection import external_connection
from motewatch.broker.link import MqttLink
from motewatch.errors import InputError
from motewatch.site import LOOPBACK, Site
from tests.support import program, wait_until


@pytest.fixture
def site(tmp_path):
    return Site.create(tmp_path / "site", LOOPBACK)


@pytest.fixture
def start(site):
    links = []

    def start(url, **broker_settings):
        connection = external_connection(Site.open(site.directory, {"broker": broker_settings}), url)
        events = []
        link = MqttLink(
            connection, "status", ["in/+"], lambda *message: events.append(message), events.append
        )
        link.events = events
        links.append(link)
        link.start(timeout_s=60)
        return link

    yield start
    for link in links:
        link.stop()


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    """Two self-signed ones, for 127.0.0.1."""
    folder = tmp_path_factory.mktemp("tls")
    for name in ("server", "client"):
        options = (
            f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN={name} "
            f"-addext subjectAltName=IP:127.0.0.1 -keyout {name}.key -out {name}.pem"
        )
        subprocess.run([program("openssl"), *options.split()], cwd=folder, check=True, capture_output=True)
    return folder


def add_login(mosquitto, anonymous=False):
    path = mosquitto.folder / "passwords"
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", path, "me", "right"], check=True)
    mosquitto.config += f"password_file {path}\nallow_anonymous {str(anonymous).lower()}\n"


def add_tls(mosquitto, certificates):
    mosquitto.config += f"certfile {certificates}/server.pem\nkeyfile {certificates}/server.key\n"
    return f"mqtts://{mosquitto.address}"


def test_tls_with_a_login(mosquitto, start, certificates):
    url, ca_file = add_tls(mosquitto, certificates), certificates / "server.pem"
    add_login(mosquitto)
    mosquitto.start()
    link = start(url, ca_file=ca_file, username="me", password="right")
    link.publish("in/1", b"over TLS")
    wait_until(lambda: link.events == [True, ("in/1", b"over TLS", False)], "the echo")
    assert "check broker.username" in start(url, ca_file=ca_file, username="me", password="wrong").problem
    assert "is not trusted" in start(url, username="me", password="right").problem
    assert "needs mqtts://" in start(mosquitto.url).problem


def test_a_certificate_for_another_name_is_refused(mosquitto, start, certificates):
    url = add_tls(mosquitto, certificates).replace("127.0.0.1", "localhost")
    mosquitto.start()
    assert "mismatch" in start(url, ca_file=certificates / "server.pem").problem


def test_a_client_certificate(mosquitto, start, certificates):
    url, ca_file = add_tls(mosquitto, certificates), certificates / "server.pem"
    mosquitto.config += f"require_certificate true\ncafile {certificates}/client.pem\n"
    mosquitto.start()
    assert "cert_file" in start(url, ca_file=ca_file).problem
    own = {"cert_file": certificates / "client.pem", "key_file": certificates / "client.key"}
    assert start(url, ca_file=ca_file, **own).connected
    with pytest.raises(InputError, match=r"broker\.ca_file absent\.pem: No such file"):
        start(url, ca_file="absent.pem")


def test_tls_to_a_plain_port_is_explained(mosquitto, start):
    assert "speaks TLS" in start(f"mqtts://{mosquitto.start().address}").problem


def test_without_a_login_it_connects_to_a_broker_that_knows_only_other_users(mosquitto, start):
    add_login(mosquitto, anonymous=True)
    assert start(mosquitto.start().url).connected


def test_it_waits_for_a_late_broker_and_keeps_the_newest_messages_in_order(mosquitto, start, monkeypatch):
    monkeypatch.setattr(link_module, "MAX_OUTBOX", 5)
    link = start(mosquitto.url)
    assert "Connection refused" in link.problem
    for number in range(7):
        link.publish("in/n", b"%d" % number)
    mosquitto.start()
    wait_until(lambda: len(link.events) == 6, "the held messages")
    assert [event[1] for event in link.events[1:]] == [b"2", b"3", b"4", b"5", b"6"]
    assert (link.dropped, link.problem) == (2, None)


def test_subscriptions_outlast_a_restart_and_a_failing_callback(mosquitto, start, connect):
    link, heard = start(mosquitto.start().url), []
    link.subscribe("extra", lambda *_: 1 / 0)
    cancel = link.subscribe("extra", lambda *message: heard.append(message))
    mosquitto.kill()
    mosquitto.start()
    wait_until(lambda: link.events == [True, False, True], "the reconnection")
    peer = connect(mosquitto.address).subscribe("status")
    peer.expect("status", b"online")
    peer.publish("extra", b"1")
    wait_until(lambda: heard == [("extra", b"1", False)], "the message")
    cancel()
    peer.publish("extra", b"2")
    peer.publish("in/1", b"3")
    wait_until(lambda: link.events[3:] == [("in/1", b"3", False)], "the last message")
    assert len(heard) == 1
    link.stop()
    peer.expect("status", b"offline")
