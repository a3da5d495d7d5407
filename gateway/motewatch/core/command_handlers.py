"""Carries out the user's commands."""

import math
from typing import assert_never

from motewatch.core import commands
from motewatch.core.commands import MAX_NAME_LENGTH, Command, NotFoundError
from motewatch.core.site_state import SiteState
from motewatch.core.topology.network import pair_of
from motewatch.errors import InputError


def carry_out(state: SiteState, command: Command) -> None:
    """Apply a command wholly, or raise `InputError` and change nothing."""
    match command:
        case commands.Rename(mote_id, name):
            _rename(state, mote_id, name.strip())
        case commands.Move(positions):
            _move(state, positions)
        case commands.Acknowledge(alert_id):
            state.book.acknowledge(state.book.find(alert_id))
        case commands.Mute(mote_id, peer_id, duration_s):
            if duration_s is not None and not duration_s > 0:
                raise InputError(f"a mute lasts a positive number of seconds, not {duration_s}")
            state.book.mute(_subject(state, mote_id, peer_id), duration_s or math.inf)
        case commands.Unmute(mote_id, peer_id):
            state.book.unmute(pair_of(mote_id, peer_id) if peer_id else (mote_id,))
        case commands.Dismiss(alert_id):
            state.diagnosis.dismiss(state.book.find(alert_id))
        case commands.DismissLink(a, b):
            _dismiss_link(state, a, b)
        case commands.Forget(mote_id):
            _require(state, mote_id)
            state.forget(mote_id)
        case commands.MarkImportant(a, b, important):
            _mark_important(state, a, b, important)
        case commands.Update(release, mote_ids):
            state.updates.start(release, mote_ids)
        case commands.CancelUpdate():
            state.updates.cancel()
        case commands.Restart(mote_id):
            state.updates.restart(mote_id)
        case _:
            assert_never(command)


def _require(state: SiteState, mote_id: str) -> None:
    if mote_id not in state.roster:
        raise NotFoundError(f"the site has no mote {mote_id!r:.40}")


def _subject(state: SiteState, mote_id: str, peer_id: str | None) -> tuple[str, ...]:
    subject = pair_of(mote_id, peer_id) if peer_id else (mote_id,)
    for end in subject:
        _require(state, end)
    return subject


def _rename(state: SiteState, mote_id: str, name: str) -> None:
    _require(state, mote_id)
    if len(name) > MAX_NAME_LENGTH:
        raise InputError(f"a name has at most {MAX_NAME_LENGTH} characters, and this one has {len(name)}")
    if any(
        character < " " or "\x7f" <= character <= "\x9f" or "\ud800" <= character <= "\udfff"
        for character in name
    ):
        raise InputError("a name cannot hold line breaks or control characters")
    state.roster.label(mote_id).name = name or None
    state.diagnosis.touch_alerts()
    state.checks.shape_changed = True


def _move(state: SiteState, positions: dict[str, tuple[float, float]]) -> None:
    for mote_id, (x, y) in positions.items():
        _require(state, mote_id)
        if not (math.isfinite(x) and math.isfinite(y)):
            raise InputError(f"the position of {mote_id} must be two finite numbers")
    for mote_id, (x, y) in positions.items():
        state.roster.label(mote_id).position = (x, y)


def _dismiss_link(state: SiteState, a: str, b: str) -> None:
    link = state.network.links_of(a).get(b)
    if link is None or link.state != "down":
        raise NotFoundError(f"no link between {a!r:.40} and {b!r:.40} is down")
    state.network.remove_link(link)


def _mark_important(state: SiteState, a: str, b: str, important: bool) -> None:
    _require(state, a)
    _require(state, b)
    if important and b not in state.network.links_of(a):
        raise NotFoundError(f"{a!r:.40} and {b!r:.40} have no link that is or was planned")
    state.notifier.important.mark(pair_of(a, b), important)
    state.notifier.touch_link(pair_of(a, b))
