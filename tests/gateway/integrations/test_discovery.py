import json
import re

from hypothesis import given
from hypothesis import strategies as st

from motewatch.core.commands import Mute
from motewatch.integrations.discovery import Discovery, states_of
from motewatch.integrations.reading_entities import values_of
from motewatch.view import FieldView
from tests.gateway.web.rig import Rig

prefixes = st.text("a2f_-/é", min_size=1, max_size=6)


@given(prefixes, prefixes)
def test_each_site_has_a_valid_topic_of_its_own(one, other):
    topics = [Discovery(prefix, "ha").config_topic("m") for prefix in (one, other)]
    assert re.fullmatch(r"ha/device/[a-zA-Z0-9_-]+/m/config", topics[0])
    assert (topics[0] == topics[1]) == (one == other)


def test_a_device_needs_both_gateway_and_mote():
    config = json.loads(Discovery("barn", "ha").config("m", None, None))
    assert config["components"].keys() == {"battery", "days_left", "role", "problem"}
    assert [entry["topic"] for entry in config["availability"]] == [
        "barn/gateway/status",
        "barn/motes/m/state",
    ]
    assert config["availability_mode"] == "all"


def test_asleep_is_available_and_a_muted_alert_is_no_problem():
    def each(key):
        return {mote: json.loads(state)[key] for mote, state in states_of(rig.view()).items()}

    rig = Rig()
    rig.report_fields["a"] = {"sleeps": True}
    rig.run().silent.add("d")
    rig.run(60)
    assert each("availability") == {"a": "online", "b": "online", "c": "online", "d": "offline"}
    assert each("alerts") == {"a": [], "b": [], "c": [], "d": ["mote_offline"]}
    rig.command(Mute("d"))
    assert each("alerts")["d"] == []


def test_each_field_is_an_entity_and_a_kind_counts_only_with_a_unit_that_fits():
    fields = [
        FieldView("t", 1, 0, 0, "number", "°C", "temperature"),
        FieldView("wrong", 1, 0, 0, "number", "C", "temperature"),
        FieldView("door", True, 0, 0, "boolean", None, "door"),
        FieldView("'}}{{ x", "word", 0, 0, "text", "m", "distance"),
    ]
    entities = list(
        json.loads(Discovery("barn", "ha").config("m", None, None, fields))["components"].values()
    )
    assert [(e["platform"], e.get("device_class"), e.get("unit_of_measurement")) for e in entities[-4:]] == [
        ("sensor", "temperature", "°C"),
        ("sensor", None, "C"),
        ("binary_sensor", "door", None),
        ("sensor", None, None),
    ]
    assert entities[-1]["value_template"].count("{{") == 1


def test_a_value_from_a_backlog_is_not_given_as_the_present_one():
    fields = [FieldView("new", 1, 0, 120), FieldView("old", 2, 0, 7200), FieldView("undated", 3, None, 0)]
    assert values_of(fields) == {"number": {"new": 1, "old": None, "undated": None}}
