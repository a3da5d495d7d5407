"""Short visits to the site's broker, to learn whether a login works."""

import dataclasses
import secrets
import time
from collections.abc import Callable
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import MQTTErrorCode

from motewatch.broker.connection import Connection
from motewatch.errors import MotewatchError

TIMEOUT_S = 5


class Refused(MotewatchError):
    """The broker answered, and did not take the login."""


def visit(connection: Connection, echo_topic: str | None = None) -> None:
    """Log in, and with `echo_topic` check that a message comes back. Raises MotewatchError otherwise."""
    # Under another client id, so that the login's real user stays connected.
    client = dataclasses.replace(connection, client_id=f"doctor{secrets.token_hex(8)}").new_client()
    try:
        client.connect(*connection.url.address)
        _await_login(client, connection)
        if echo_topic:
            _await_echo(client, echo_topic)
    except OSError as error:
        raise MotewatchError(connection.explain_failure(error)) from None
    finally:
        client.disconnect()


def _await_login(client: Client, connection: Connection) -> None:
    reasons: list[Any] = []
    client.on_connect = lambda _client, _userdata, _flags, reason, _properties: reasons.append(reason)
    if not _run_until(client, lambda: bool(reasons)):
        raise MotewatchError(connection.explain_hang_up())
    if reasons[0].is_failure:
        raise Refused(connection.explain_refusal(reasons[0]))


def _await_echo(client: Client, topic: str) -> None:
    # Brokers acknowledge a message that their rules drop, so only its return proves anything.
    token, received = secrets.token_hex(8).encode(), []
    client.on_message = lambda _client, _userdata, message: received.append(message.payload)
    client.subscribe(topic)
    client.publish(topic, token, qos=1)
    if not _run_until(client, lambda: token in received):
        raise MotewatchError(
            f"the broker took the gateway's login, but a message on {topic} did not come back; "
            "let that login read and write all topics under the site's prefix"
        )


def _run_until(client: Client, condition: Callable[[], bool]) -> bool:
    deadline_s = time.monotonic() + TIMEOUT_S
    while not condition() and time.monotonic() < deadline_s:
        if client.loop(0.1) != MQTTErrorCode.MQTT_ERR_SUCCESS:
            break
    return condition()
