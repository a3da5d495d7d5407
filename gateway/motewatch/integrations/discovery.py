"""The messages that make each mote a device in Home Assistant."""

import json
from collections import defaultdict
from collections.abc import Iterable
from importlib.metadata import version
from typing import Any

from motewatch.integrations.presence import is_available
from motewatch.integrations.reading_entities import entities_of, escaped, values_of
from motewatch.topics import Topics, is_mote_id
from motewatch.view import FieldView, MoteView, SiteView

_ENTITIES: dict[str, dict[str, Any]] = {
    "battery": {
        "platform": "sensor",
        "device_class": "battery",
        "state_class": "measurement",
        "unit_of_measurement": "%",
        "value_template": "{{ value_json.battery_pct }}",
    },
    "days_left": {
        "platform": "sensor",
        "name": "Battery left (estimate)",
        "device_class": "duration",
        "unit_of_measurement": "d",
        "icon": "mdi:battery-clock",
        "value_template": "{{ value_json.battery_days_left }}",
    },
    "role": {
        "platform": "sensor",
        "name": "Role",
        "device_class": "enum",
        "options": ["monitor", "leaf"],
        "icon": "mdi:access-point-network",
        "value_template": "{{ value_json.role }}",
    },
    "problem": {
        "platform": "binary_sensor",
        "device_class": "problem",
        "value_template": "{{ 'ON' if value_json.alerts else 'OFF' }}",
        "json_attributes_template": "{{ {'alerts': value_json.alerts} | tojson }}",
    },
}


class Discovery:
    """Topics and payloads for one site. Sites that share a Home Assistant differ in their node id."""

    def __init__(self, prefix: str, discovery_prefix: str) -> None:
        self._topics = Topics(prefix)
        self._node_id = escaped(prefix)
        self._configs = f"{discovery_prefix}/device/{self._node_id}"
        self._origin = {"name": "motewatch", "sw_version": version("motewatch")}
        self.birth_topic = f"{discovery_prefix}/status"
        self.config_filter = self.config_topic("+")

    def config_topic(self, mote_id: str) -> str:
        return f"{self._configs}/{mote_id}/config"

    def state_topic(self, mote_id: str) -> str:
        return self._topics.mote(mote_id, "state")

    def mote_of(self, config_topic: str) -> str | None:
        mote_id = config_topic.split("/")[-2]
        return mote_id if is_mote_id(mote_id) else None

    def config(
        self, mote_id: str, name: str | None, firmware: str | None, fields: Iterable[FieldView] = ()
    ) -> bytes:
        """The device config. Names go only where Home Assistant reads text, never into a template."""
        device_id = f"{self._node_id}.{mote_id}"
        state_topic = self.state_topic(mote_id)
        entities = _ENTITIES | entities_of(fields)
        components = {key: {**entity, "unique_id": f"{device_id}.{key}"} for key, entity in entities.items()}
        components["problem"]["json_attributes_topic"] = state_topic
        device = {
            "identifiers": [device_id],
            "name": name or f"Mote {mote_id}",
            "manufacturer": "motewatch",
            "model": "Mote",
            "serial_number": mote_id,
        }
        config = {
            "device": device | ({"sw_version": firmware} if firmware else {}),
            "origin": self._origin,
            "components": components,
            "state_topic": state_topic,
            # The gateway's verdict, not the mote's own will: a mote behind a relay has no connection to lose.
            "availability": [
                {"topic": self._topics.gateway_status},
                {"topic": state_topic, "value_template": "{{ value_json.availability }}"},
            ],
            "availability_mode": "all",
        }
        return json.dumps(config).encode()


def states_of(site: SiteView) -> dict[str, bytes]:
    """Each mote's state payload. A link's alert counts for both of its ends; a muted one for neither."""
    kinds: defaultdict[str | None, set[str]] = defaultdict(set)
    for alert in site.alerts:
        if not alert.muted:
            for mote_id in (alert.mote, alert.peer):
                kinds[mote_id].add(alert.kind)
    return {mote.id: _state(mote, sorted(kinds[mote.id])) for mote in site.motes}


def _state(mote: MoteView, alerts: list[str]) -> bytes:
    days = mote.battery_days_left
    state = {
        "v": 1,
        "availability": "online" if is_available(mote) else "offline",
        "battery_pct": None if mote.battery_pct is None else round(mote.battery_pct),
        # Two digits are all that it deserves, and each change is a message.
        "battery_days_left": None if days is None else float(f"{days:.2g}"),
        "role": mote.role,
        "alerts": alerts,
    }
    return json.dumps(state | ({"readings": values_of(mote.readings)} if mote.readings else {})).encode()
