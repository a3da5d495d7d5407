"""Real brokers and clients for tests, all on loopback."""

import contextlib
import json
import os
import secrets
import signal
import socket
import subprocess
import threading

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

from motewatch.broker import mosquitto as mosquitto_files
from motewatch.broker.access import access_table
from motewatch.settings.address import Address
from tests.support import free_port, program, wait_until


def is_listening(address):
    with socket.socket() as probe:
        return probe.connect_ex(address) == 0


class Mosquitto:
    """Anonymous at first; `config` holds the lines after the first, or `use_logins_of` writes them."""

    def __init__(self, folder):
        self.folder = folder
        self.address = Address("127.0.0.1", free_port())
        self.url = f"mqtt://{self.address}"
        self.config = f"listener {self.address.port} 127.0.0.1\nallow_anonymous true\n"
        self.process = None
        folder.mkdir(exist_ok=True)

    def use_logins_of(self, *sites):
        table = [access for site in sites for access in access_table(site, site.registry())]
        mosquitto_files.write_access_files(self.folder, table)
        self.config = mosquitto_files.render_config(self.folder, self.address)

    def start(self):
        # As root it would change to a user who cannot read pytest's folders.
        stay_root = "user root\n" if os.geteuid() == 0 else ""
        (self.folder / "test.conf").write_text(f"{stay_root}pid_file {self.folder}/pid\n{self.config}")
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(
                [program("mosquitto"), "-c", self.folder / "test.conf"], stderr=log
            )
        wait_until(lambda: self.process.poll() is not None or is_listening(self.address), "Mosquitto")
        assert self.process.poll() is None, (self.folder / "log").read_text()
        return self

    def reload(self):
        self.process.send_signal(signal.SIGHUP)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()


class Peer:
    """An MQTT client that notes what happens to it. `refusal` is None if its login was taken."""

    def __init__(self, address, login=None, *, will=None, keepalive=60, clean=True, **other_login):
        fields = {**(login.model_dump() if login else {}), **other_login}
        self.messages, self.refusal = [], None
        self.dropped, answered, self._subscribed = threading.Event(), threading.Event(), threading.Event()
        client_id = fields.get("client_id") or secrets.token_hex(8)
        self.client = Client(CallbackAPIVersion.VERSION2, client_id, clean, reconnect_on_failure=False)
        self.client.username_pw_set(fields.get("username"), fields.get("password"))
        if will:
            self.client.will_set(will, b"offline", qos=1, retain=True)

        def on_connect(_client, _userdata, _flags, reason, _properties):
            self.refusal = str(reason) if reason.is_failure else None
            answered.set()

        def on_disconnect(*_):
            if not answered.is_set():
                self.refusal = "hung up"
            for event in (answered, self.dropped, self._subscribed):
                event.set()

        self.client.on_connect, self.client.on_disconnect = on_connect, on_disconnect
        self.client.on_subscribe = lambda *_: self._subscribed.set()
        self.client.on_message = lambda _c, _u, message: self.messages.append(
            (message.topic, message.payload)
        )
        self.client.connect(*address, keepalive=keepalive)
        self.client.loop_start()
        assert answered.wait(60)

    def subscribe(self, *topic_filters, qos=1):
        for topic_filter in topic_filters:
            self._subscribed.clear()
            self.client.subscribe(topic_filter, qos)
            assert self.dropped.is_set() or self._subscribed.wait(60)
        return self

    def publish(self, topic, payload, retain=False, qos=1):
        """Returns once the broker has answered, by acknowledging or by hanging up."""
        payload = json.dumps(payload) if isinstance(payload, dict) else payload
        sent = self.client.publish(topic, payload, qos, retain)
        with contextlib.suppress(RuntimeError):
            while not (sent.is_published() or self.dropped.is_set()):
                sent.wait_for_publish(0.02)

    def on(self, topic):
        return [payload for name, payload in list(self.messages) if name == topic]

    def expect(self, topic, payload):
        wait_until(lambda: payload in self.on(topic), f"{payload!r} on {topic}")

    def vanish(self):
        """Lose the connection without saying goodbye."""
        self.client.socket().shutdown(socket.SHUT_RDWR)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


@pytest.fixture
def connect():
    peers = []

    def connect(*args, **kwargs):
        peers.append(Peer(*args, **kwargs))
        return peers[-1]

    yield connect
    for peer in peers:
        peer.close()


@pytest.fixture
def mosquitto(tmp_path):
    broker = Mosquitto(tmp_path / "mosquitto")
    yield broker
    broker.kill()
