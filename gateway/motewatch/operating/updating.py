"""Starting an update on a running gateway, and following it, through its API."""

import difflib
import re
import time
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from motewatch.client import GatewayClient
from motewatch.errors import InputError, MotewatchError
from motewatch.site import Site

POLL_S = 1
GATEWAY_AWAY_S = 300
PROGRESS_STEP_PCT = 10
_GOOD_STATES = ("updated", "current")
_ABSENT_STATES = ("offline", "never_seen")
_WORDS = {"trial": "on trial", "current": "up to date"}
Json = Mapping[str, Any]


def update_text(mote: Json, step_pct: int = 1) -> str:
    """What is pending for a mote, or how its last update ended."""
    update = mote.get("update")
    if mote.get("restarting"):
        return "restarting"
    if not update:
        return "needs one last flash" if mote.get("needs_flash") else ""
    text = _WORDS.get(update["state"], update["state"])
    if update["progress"] is not None:
        text += f" {int(100 * update['progress']) // step_pct * step_pct} %"
    if update["changes"]:
        text += f" ({', '.join(update['changes'])})"
    return f"{text}: {update['detail']}" if update["detail"] else text


def find_ids(motes: Sequence[Json], texts: Collection[str]) -> list[str]:
    """The motes that the user names by id, MAC or name."""
    found = []
    for text in texts:
        by_id = [m["id"] for m in motes if m["id"] in (text, re.sub(r"[-:]", "", text).lower())]
        ids = by_id[:1] or [mote["id"] for mote in motes if mote["name"] == text]
        if len(ids) > 1:
            raise InputError(f"{len(ids)} motes are called {text!r}; give one of the ids {', '.join(ids)}")
        if not ids:
            near = difflib.get_close_matches(
                text, [m[key] for m in motes for key in ("id", "name") if m[key]], 1
            )
            hint = f"did you mean {near[0]}?" if near else "`motewatch status` lists them"
            raise InputError(f"the site has no mote {text!r}; {hint}")
        found += ids
    return found


def follow(
    site: Site,
    mote_ids: Collection[str],
    say: Callable[[str], None],
    sleep: Callable[[float], None] = time.sleep,
) -> list[Json]:
    """Tell each step until no more can happen to these motes without one's return. Returns them."""
    told: dict[str, str] = {}
    away_s = 0
    while True:
        try:
            motes = [m for m in GatewayClient.for_site(site).get("/api/site")["motes"] if m["id"] in mote_ids]
            away_s = 0
        except MotewatchError:
            if away_s >= GATEWAY_AWAY_S:
                raise
            if not away_s:
                say("The gateway is away; the update goes on when it is back.")
            away_s += POLL_S
        else:
            for mote in motes:
                if told.get(mote["id"]) != (text := update_text(mote, PROGRESS_STEP_PCT)):
                    told[mote["id"]] = text
                    say(f"{mote['name'] or mote['id']}: {text}")
            if not any(map(_is_under_way, motes)):
                return motes
        sleep(POLL_S)


def is_good(mote: Json) -> bool:
    return bool(mote.get("update")) and mote["update"]["state"] in _GOOD_STATES


def tally_text(motes: Sequence[Json]) -> str:
    """How many motes are in each state of an update."""
    states = Counter(mote["update"]["state"] for mote in motes if mote.get("update"))
    return ", ".join(f"{count} {_WORDS.get(state, state)}" for state, count in sorted(states.items()))


def _is_under_way(mote: Json) -> bool:
    update = mote["update"]
    return bool(
        update
        and update["pending"]
        and not (update["state"] == "waiting" and mote["state"] in _ABSENT_STATES)
    )
