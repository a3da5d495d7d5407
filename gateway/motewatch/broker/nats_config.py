"""The configuration file of the embedded nats-server."""

import json
from pathlib import Path
from typing import Any

from motewatch.broker.access import MAX_PAYLOAD_BYTES, Access
from motewatch.settings.address import Address


def render_nats_config(table: list[Access], listen: Address, store_dir: Path, store_bytes: int) -> str:
    config = {
        "server_name": "motewatch",
        # The NATS port cannot be closed. It is on loopback, and no login is valid there.
        "listen": "127.0.0.1:-1",
        "logtime": False,
        "max_payload": MAX_PAYLOAD_BYTES,
        "jetstream": {
            "store_dir": str(store_dir),
            "max_file_store": store_bytes,
            # Each QoS 1 subscription is a consumer. By default the 1,001st is refused: the 334th mote's.
            "limits": {"default_max_consumers": -1},
        },
        "mqtt": {
            "host": listen.host,
            "port": listen.port,
            "consumer_memory_storage": True,
            # A client's subscriptions share 65535 of these, and Home Assistant makes about a hundred.
            "max_ack_pending": 250,
            # After this long without an answer from its store, the server drops the client.
            "js_api_timeout": "20s",
            "authorization": {"timeout": 10},
        },
        "authorization": {"users": [_user(access) for access in table]},
    }
    return json.dumps(config, ensure_ascii=False)


def _user(access: Access) -> dict[str, Any]:
    return {
        "user": access.login.username,
        "password": access.login.password,
        "allowed_connection_types": ["MQTT"],
        "permissions": {"publish": _permission(access.publish), "subscribe": _permission(access.subscribe)},
    }


def _permission(topic_filters: list[str]) -> dict[str, list[str]]:
    if not topic_filters:
        return {"deny": [">"]}  # An empty allow list would allow everything.
    subjects = [topic_filter.replace("/", ".").replace("#", ">") for topic_filter in topic_filters]
    # In MQTT, a/# also matches a.
    return {"allow": subjects + [subject[:-2] for subject in subjects if subject.endswith(".>")]}
