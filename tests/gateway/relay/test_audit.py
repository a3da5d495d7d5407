"""Which relay is accused, from made-up trails."""

from types import SimpleNamespace

import pytest

from motewatch.relay.audit import Sighting, Trail, find_droppers
from motewatch.relay.envelopes import short_address
from motewatch.relay.inbox import Inbox

GOOD, BAD, X, Y, Z = (f"02000000000{number}" for number in range(1, 6))
INTERVAL_S = 30


def sighting(at_s):
    return Sighting(at_s, INTERVAL_S, dict.fromkeys((GOOD, BAD, X, Y, Z), 0.95), False, 6, steady_from_s=0)


def trail_through(relay_id, at_s):
    return Trail(Inbox(1, 0), True, at_s, relay_id, (short_address(relay_id),))


@pytest.mark.parametrize(("step_s", "accused"), [(1, []), (2 * INTERVAL_S, [BAD])])
def test_gaps_that_show_all_at_once_are_an_outage_and_not_a_relays_doing(step_s, accused):
    trail, now_s = trail_through(BAD, 0), 600
    find_droppers({X: trail}, {X: sighting(0)}, now_s)
    for seq in range(2, 30, 2):
        now_s += step_s
        trail.note_gap(1)
        trail.inbox.add(SimpleNamespace(seq=seq, part=0, parts=1, chunk=b""))
        trail.at_s = now_s
    assert list(find_droppers({X: trail}, {X: sighting(now_s), BAD: sighting(now_s)}, now_s)) == accused


@pytest.mark.parametrize(("other_child", "accused"), [(Y, [BAD]), (None, [GOOD])])
def test_a_working_relay_is_not_blamed_for_a_child_that_may_have_changed_to_a_dropper(other_child, accused):
    trails = {X: trail_through(GOOD, 0), Z: trail_through(GOOD, 600)}
    if other_child:
        trails[other_child] = trail_through(BAD, 0)
    sightings = {X: sighting(0), Y: sighting(0), Z: sighting(600), GOOD: sighting(600), BAD: sighting(600)}
    assert list(find_droppers(trails, sightings, 600)) == accused


@pytest.mark.parametrize(("other_relay", "accused"), [(GOOD, [BAD]), (BAD, [GOOD])])
def test_a_silent_child_is_looked_for_behind_the_parent_that_it_was_told_unless_that_works(
    other_relay, accused
):
    trails = {X: trail_through(GOOD, 0), Z: trail_through(other_relay, 600)}
    sightings = {X: sighting(0), Z: sighting(600), GOOD: sighting(600), BAD: sighting(600)}
    sightings[X].told_parent = BAD
    assert list(find_droppers(trails, sightings, 600)) == accused


def test_a_relay_that_stood_in_once_is_not_blamed_for_the_parent():
    trails = {X: trail_through(GOOD, 0), Z: trail_through(GOOD, 600)}
    sightings = {X: sighting(0), Z: sighting(600), GOOD: sighting(600), BAD: sighting(600)}
    sightings[X].parent, sightings[X].told_parent = BAD, GOOD
    assert list(find_droppers(trails, sightings, 600)) == [BAD]


def test_a_mote_that_last_reported_on_its_own_connection_is_evidence_against_no_relay():
    sightings = {X: sighting(0), GOOD: sighting(600)}
    assert list(find_droppers({X: trail_through(GOOD, 0)}, sightings, 600)) == [GOOD]
    sightings[X].is_relayed = False
    assert find_droppers({X: trail_through(GOOD, 0)}, sightings, 600) == {}
