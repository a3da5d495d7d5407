"""Following a change of the network key on a running gateway, through its API."""

import time
from collections.abc import Callable, Mapping
from typing import Any

from motewatch.client import GatewayClient
from motewatch.errors import MotewatchError
from motewatch.operating.status import plain
from motewatch.site import Site

POLL_S = 0.5
GATEWAY_AWAY_S = 300
_DOING = {
    "announcing": "1/3: motes learn the new key",
    "switching": "2/3: motes sign with the new key",
    "retiring": "3/3: motes drop the old key",
}
Json = Mapping[str, Any]


def follow(
    site: Site, say: Callable[[str], None], *, to_the_end: bool, sleep: Callable[[float], None] = time.sleep
) -> Json:
    """The site's view once the gateway has taken the change on, or when it has ended or is held up."""
    step, told, away_s = site.network.step, "", 0.0
    while True:
        try:
            view = GatewayClient.for_site(site).get("/api/site")
            rotation = view["key_rotation"]
            if not rotation or rotation["step"] < step:
                raise MotewatchError("the gateway has not read the new key; see its log")
        except MotewatchError:
            if away_s >= GATEWAY_AWAY_S:
                raise
            away_s += POLL_S
            text = "Waiting for the gateway." if away_s > 4 * POLL_S else told
        else:
            if not to_the_end or rotation["stage"] == "done" or _is_held_up(rotation):
                return view
            away_s, text = 0, f"Step {_DOING[rotation['stage']]}; waiting for {len(rotation['waiting'])}."
        if text != told:
            say(told := text)
        sleep(POLL_S)


def outcome_of(view: Json) -> tuple[list[str], bool]:
    """Lines for the user, and whether every mote that reports has only the new key."""
    rotation, names = view["key_rotation"], {mote["id"]: mote["name"] for mote in view["motes"]}
    is_done = rotation["stage"] == "done"
    remarks = {
        "needs_flash": "its firmware cannot follow; flash it once more, or revoke it",
        "ahead": "holds a later key than the site; set this machine's clock, and run this again",
        "waiting": "has not answered; it gets the key as soon as it can be reached" * is_done,
        "away": "is not reporting; it gets the key when it is back, if its firmware can follow",
    }
    lines = [
        plain(f"{names.get(mote_id) or mote_id}: {remark}")
        for group, remark in remarks.items()
        for mote_id in rotation[group]
        if remark
    ]
    if is_done:
        count = f"{rotation['motes'] - len(lines)} of {rotation['motes']}"
        lines.append(f"The key is replaced on {count} motes. Make a new backup: older ones hold the old key.")
    elif _is_held_up(rotation):
        lines.append("The old key stays in use until then; the gateway goes on by itself.")
    else:
        lines.append("The gateway is replacing the key; `motewatch status` shows how far.")
    return lines, is_done and not any(rotation[group] for group in ("needs_flash", "ahead", "waiting"))


def _is_held_up(rotation: Json) -> bool:
    return rotation["stage"] == "announcing" and bool(rotation["needs_flash"])
