"""The gateway against Home Assistant's own MQTT integration. docs/guides/integrations.md runs this."""

import json
import os
import subprocess
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest

from motewatch.integrations.discovery import Discovery
from motewatch.integrations.reading_entities import _BINARY_KINDS, _UNITS
from motewatch.service import Gateway
from motewatch.view import FieldView
from tests.gateway.integrations.live import form_link, make_site, publish, raise_alert, report
from tests.support import wait_until

PYTHON = os.environ.get("MOTEWATCH_HOME_ASSISTANT_PYTHON")
pytestmark = pytest.mark.skipif(not PYTHON, reason="MOTEWATCH_HOME_ASSISTANT_PYTHON is not set")


@contextmanager
def home_assistant(folder, gateway, login):
    """Its entities by unique id, kept current. Any warning that it logs fails the test."""
    entities, log = {}, folder / "home-assistant.log"
    host, port = gateway.broker_address
    broker = {"broker": host, "port": port, "username": login.username, "password": login.password}
    command = [PYTHON, "-P", Path(__file__).with_name("home_assistant_probe.py"), folder]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}

    def follow():
        for line in process.stdout:
            entities["now"] = json.loads(line)

    def current():
        assert process.poll() is None, log.read_text()
        return entities.get("now", {})

    with log.open("w") as errors, subprocess.Popen(command, stderr=errors, **pipes) as process:
        print(json.dumps(broker), file=process.stdin, flush=True)
        reader = threading.Thread(target=follow)
        reader.start()
        try:
            yield current
            assert log.read_text() == ""
        finally:
            process.stdin.close()
            reader.join()


def test_home_assistant_shows_motes_as_they_are(tmp_path):
    site = make_site(tmp_path, **{"home_assistant.enabled": True, "alerts.offline_grace_s": 0})
    login = site.add_subscriber("ha", home_assistant=True)
    with Gateway(site) as gateway, home_assistant(tmp_path, gateway, login) as entities:

        def expect(mote, *states):
            def shown():
                ids = [f"motewatch.{mote}.{key}" for key in ("battery", "role", "problem")]
                return tuple(entities()[entity]["state"] for entity in ids if entity in entities())

            wait_until(lambda: shown() == states, f"{mote} to be {states}")

        gone = ("unavailable",) * 3
        expect("a", *gone)
        form_link(gateway)
        expect("a", "90", "monitor", "off")
        expect("b", "40", "leaf", "off")
        assert entities()["motewatch.a.battery"]["friendly_name"] == "{{ 6 * 7 }} kitchen Battery"
        days_left = entities()["motewatch.a.days_left"]
        assert (days_left["state"], days_left["unit_of_measurement"]) == ("unknown", "d")

        raise_alert(gateway)
        report(gateway, "a", battery_pct=None)
        expect("a", "unknown", "monitor", "on")
        wait_until(lambda: entities()["motewatch.b.problem"].get("alerts") == ["link_replay"], "the kinds")

        report(gateway, "b", interval_s=0.2)
        expect("b", *gone)
        site.revoke("b")
        expect("b")

        assert entities()["motewatch.a.problem"]["state"] != "unavailable"
        gateway.handle.publish("motewatch/gateway/status", b"offline")
        expect("a", *gone)


def test_readings_appear_as_sensors_with_every_kind_and_unit_that_is_offered(tmp_path):
    site = make_site(tmp_path, **{"home_assistant.enabled": True})
    login = site.add_subscriber("ha", home_assistant=True)
    with Gateway(site) as gateway, home_assistant(tmp_path, gateway, login) as entities:

        def states(mote):
            found = entities().items()
            return {each["friendly_name"]: each["state"] for key, each in found if f".{mote}." in key}

        form_link(gateway)
        for reading, shown in (
            ({"t": 21.5, "on": True, "{{ 6 * 7 }}": "{{ 1 }}"}, ["21.5", "on", "{{ 1 }}"]),
            ({"t": None, "on": False, "{{ 6 * 7 }}": None}, ["unknown", "off", "unknown"]),
            ({"t": -1, "on": None, "{{ 6 * 7 }}": "x"}, ["-1", "unknown", "x"]),
        ):
            publish(gateway, site.enrolments()["b"], "motewatch/motes/b/data", json.dumps(reading))
            wanted = {f"Mote b {name}": state for name, state in zip(reading, shown, strict=True)}
            wait_until(lambda wanted=wanted: wanted.items() <= states("b").items(), str(wanted))

        pairs = [("number", unit, kind) for kind, units in _UNITS.items() for unit in units.split(" ")]
        pairs += [("boolean", None, kind) for kind in _BINARY_KINDS.split()]
        fields = [FieldView(f"f{n}", 1, 0, 0, *pair) for n, pair in enumerate(pairs)]
        discovery = Discovery("other", "homeassistant")
        config = json.loads(discovery.config("c", None, None, fields))
        config |= {
            "state_topic": "motewatch/motes/c/state",
            "availability": [{"topic": "motewatch/gateway/status"}],
        }
        for entity in config["components"].values():
            entity.pop("json_attributes_topic", None)
        gateway.handle.publish(discovery.config_topic("c"), json.dumps(config).encode())
        wait_until(lambda: len(states("c")) == len(config["components"]), "every entity")
