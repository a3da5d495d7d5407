"""What a user can do to a running site."""

import math

import pytest

from motewatch.core import commands
from motewatch.errors import InputError
from tests.gateway.core.virtual_site import VirtualSite, links


@pytest.fixture
def site():
    return VirtualSite.formed(links("a-b b-c c-a"))


def test_names_positions_and_acknowledgements_last(site):
    name = "<img src=x onerror=…> {0} '; --"
    site.alert("a", "crash")
    site.command(commands.Rename("a", name))
    site.command(commands.Move({"a": (1.5, -2), "b": (3, 4)}))
    site.command(commands.Acknowledge(site.view.alerts[0].id))
    site.restart()
    assert (site.mote("a").name, site.mote("a").position) == (name, (1.5, -2))
    assert [(a.text, a.acknowledged) for a in site.view.alerts] == [(f"{name} crashed and restarted.", True)]


def test_an_empty_name_goes_back_to_the_enrolled_one(site):
    site.do(site.core.on_enrolments({"a": "Shed"}, [], site.now_s))
    site.command(commands.Rename("a", "Barn"))
    site.command(commands.Rename("a", " "))
    assert site.mote("a").name == "Shed"


@pytest.mark.parametrize("mute", [commands.Mute("b", duration_s=100), commands.Mute("b", "a", 100)])
def test_a_muted_alert_is_listed_and_announced_only_when_the_mute_ends(site, mute):
    site.command(mute)
    site.restart()
    site.alert("a", "forged", "b")
    site.alert("a", "forged", "c")
    assert [(alert.peer, alert.muted) for alert in site.view.alerts] == [("c", False), ("b", True)]
    assert site.run(99).events == [("open", "link_forged", "a", "c")]
    assert site.run(2).events[1:] == [("open", "link_forged", "a", "b")]


def test_a_dismissed_alert_stays_away_until_its_cause_comes_again(site):
    site.kill("a")
    site.command(commands.Dismiss(site.run(100).view.alerts[0].id))
    site.restart()
    assert site.run(500).open_kinds == []
    site.revive("a")
    site.run(200).kill("a")
    assert [event[0] for event in site.run(100).events] == ["open", "clear", "open"]


def test_forgetting_a_mote_leaves_no_trace(site):
    site.command(commands.Rename("a", "Shed"))
    site.command(commands.Mute("a"))
    site.alert("b", "forged", "a")
    site.kill("a")
    site.command(commands.Forget("a"))
    site.run(400)
    assert (site.retained["a"], site.store.battery_history("a"), site.problems_as_held()) == (b"", [], [])
    assert not any("a" in key.split() for records in site.store.load().values() for key in records)


def test_a_revoked_mote_is_forgotten_and_refused(site):
    site.do(site.core.on_enrolments({}, ["a"], site.now_s))
    assert [mote.id for mote in site.run(60).view.motes] == ["b", "c"]
    assert site.core.dropped["revoked"] == 2


@pytest.mark.parametrize(
    "command",
    [
        commands.Rename("nobody", "x"),
        commands.Rename("a", "x" * 101),
        commands.Rename("a", "two\nlines"),
        commands.Move({"a": (0, 0), "b": (math.nan, 0)}),
        commands.Acknowledge(99),
        commands.Dismiss(99),
        commands.DismissLink("a", "b"),
        commands.Mute("a", "nobody"),
        commands.Mute("a", duration_s=-1),
        commands.Forget("nobody"),
    ],
    ids=repr,
)
def test_a_bad_command_is_refused_and_changes_nothing(site, command):
    before = site.view
    with pytest.raises(InputError):
        site.command(command)
    assert site.view == before
