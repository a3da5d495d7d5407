import pytest
from hypothesis import given
from hypothesis import strategies as st

from motewatch_tools.harness.broker import ADDRESS, Broker
from motewatch_tools.harness.scheduler import Scheduler

ACCEPTED, REFUSED = b"\x20\2\0\0", b"\x20\2\0\5"


def field(text):
    return len(text).to_bytes(2) + text


def packet(first_byte, body):
    return bytes([first_byte, len(body)]) + body


class Client:
    def __init__(self, broker, client_id=b"one", password=b"right"):
        self.broker, self.received, self.closed = broker, b"", False
        self.server = broker.dial((ADDRESS, 1883), self)
        fields = (client_id, b"wills/" + client_id, b"gone", b"user", password)
        self.answer = self.ask(packet(0x10, b"\0\4MQTT\4\xee\0\x0a" + b"".join(map(field, fields))))

    def ask(self, data=b""):
        self.server.receive(data)
        self.broker.scheduler.run_to(self.broker.scheduler.now_s + 0.1)
        answer, self.received = self.received, b""
        return answer

    def on_connected(self):
        pass

    def on_data(self, data):
        self.received += data

    def on_closed(self, error):
        self.closed = True


@pytest.fixture
def broker():
    broker = Broker(Scheduler())
    broker.logins = {"user": "right"}
    return broker


def test_a_wrong_password_is_refused_and_leaves_the_live_client_alone(broker):
    live, intruder = Client(broker), Client(broker, password=b"wrong")
    assert (live.answer, live.closed) == (ACCEPTED, False)
    assert (intruder.answer, intruder.closed) == (REFUSED, True)
    assert broker.retained == {}


def test_qos_1_retain_and_wildcards(broker):
    client, seen = Client(broker), []
    broker.subscribe("a/+", seen.append)
    broker.subscribe("b/#", seen.append)
    assert client.ask(packet(0x33, field(b"a/b") + b"\0\7" + b"hi")) == b"\x40\2\0\7"
    assert [(message.topic, message.payload) for message in seen] == [("a/b", b"hi")]
    suback, retained = packet(0x90, b"\0\1\1"), packet(0x33, field(b"a/b") + b"\0\1hi")
    assert client.ask(packet(0x82, b"\0\1" + field(b"a/b") + b"\1")) == suback + retained
    broker.publish("a/b", b"", retain=True)
    assert client.ask() == packet(0x32, field(b"a/b") + b"\0\2")
    assert broker.retained == {}


def test_a_will_follows_silence_and_takeover_but_no_clean_exit(broker):
    Client(broker, b"polite").ask(b"\xe0\0")
    Client(broker, b"silent")
    evicted, _ = Client(broker, b"twice"), Client(broker, b"twice")
    assert evicted.closed and list(broker.retained) == ["wills/twice"]
    broker.scheduler.run_to(15)
    assert "wills/silent" not in broker.retained
    broker.scheduler.run_to(16)
    assert list(broker.retained) == ["wills/twice", "wills/silent"]


def test_a_killed_broker_resets_connections_and_sends_no_will(broker):
    client = Client(broker)
    broker.switch_off()
    assert (client.ask(b"\xc0\0"), client.closed, broker.retained) == (b"", True, {})
    assert Client(broker).closed


@given(st.binary(max_size=40))
def test_arbitrary_bytes_at_most_close_their_own_connection(data):
    broker = Broker(Scheduler())
    bystander, client = Client(broker, b"other"), Client(broker)
    client.ask(data)
    assert client.closed or not broker.protocol_errors
    assert bystander.ask(b"\xc0\0") == b"\xd0\0"
