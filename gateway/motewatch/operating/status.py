"""A running site as text, from the JSON of its API."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from motewatch.operating.updating import is_good, tally_text, update_text
from motewatch.view import days_text

MAX_ROWS = 40
HEALTHY_STATES = ("online", "asleep")
_SEVERITY_STYLES = {"critical": "bold red", "warning": "yellow"}
Json = Mapping[str, Any]


def render_status(site: Json, health: Json, url: str, everything: bool = False) -> Iterator[RenderableType]:
    """Summary, alerts and motes. Long lists are cut, what is in trouble first, unless `everything`."""
    summary, limit = site["summary"], None if everything else MAX_ROWS
    yield _overview(site, health, url)
    if site["alerts"]:
        urgent = site.get("urgent_alerts", {})
        alerts = sorted(site["alerts"], key=lambda alert: str(alert["id"]) not in urgent)
        rows = [_alert_row(alert, urgent.get(str(alert["id"]), ""), summary["at"]) for alert in alerts]
        yield from _listing(["Alert", "Age", "Severity", "What"], rows, limit)
    if not site["motes"]:
        yield Text(
            "\nNo motes yet. Add one with `motewatch flash`, or `motewatch enrol` for another MQTT client."
        )
        return
    motes = sorted(site["motes"], key=lambda m: (m["state"] in HEALTHY_STATES, m["name"] or m["id"]))
    rows = [_mote_row(mote, summary["at"]) for mote in motes]
    yield from _listing(
        ["Mote", "Name", "State", "Role", "Links", "Battery", "Left (est.)", "Seen"], rows, limit
    )
    if any(mote.get("firmware") or update_text(mote) for mote in motes):
        motes.sort(key=lambda mote: not update_text(mote) or is_good(mote))
        yield from _listing(["Mote", "Firmware", "Update"], list(map(_firmware_row, motes)), limit)


def duration_text(seconds: float) -> str:
    for unit, length_s in (("d", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length_s:
            return f"{seconds / length_s:.0f} {unit}"
    return f"{max(seconds, 0):.0f} s"


def counts_text(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {name.replace('_', ' ')}" for name, count in counts.items() if count) or "none"


def plain(text: str) -> str:
    """Users' and motes' text, made harmless for a terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)


def _overview(site: Json, health: Json, url: str) -> Table:
    # A gateway that still runs release 0.1.0 gives no advice, urgency or battery estimates.
    summary, urgent = site["summary"], len(site.get("urgent_alerts", ()))
    links = (
        f"{summary['links']} in all, {summary['links_planned']} planned, "
        f"{summary['links_acknowledged']} acknowledged, {summary['links_down']} down"
    )
    lines = [
        ("Gateway", f"{url}, up {duration_text(health['uptime_s'])}"),
        ("Broker", "connected" if summary["broker_connected"] else "NOT connected"),
        *(("Problem", problem) for problem in health["problems"]),
        ("Motes", counts_text(summary["motes"])),
        ("Links", links),
        ("Alerts", f"{summary['open_alerts']} open" + (f", {urgent} urgent" if urgent else "")),
        *(("Battery", _first_battery_text(m)) for m in site["motes"] if m["id"] == site.get("first_battery")),
        ("Plan", _plan_text(summary["plan"]) + (", searching" if summary["searching"] else "")),
    ]
    if summary["plan"] and summary["plan"]["advice"]:
        lines.append(("Advice", summary["plan"]["advice"]))
    lines += [("Advice", advice["text"]) for advice in site.get("advice", ())]
    if tally := tally_text(site["motes"]):
        lines.append(("Update", tally))
    if rotation := site.get("key_rotation"):
        behind = {group: len(rotation[group]) for group in ("waiting", "away", "needs_flash")}
        lines.append(("Key change", f"{rotation['stage']}; motes behind: {counts_text(behind)}"))
    if any(summary["dropped"].values()):
        lines.append(("Dropped", counts_text(summary["dropped"])))
    table = Table.grid(padding=(0, 2))
    for label, text in lines:
        table.add_row(Text(label, "bold"), Text(plain(text)))
    return table


def _first_battery_text(mote: Json) -> str:
    name, days = mote["name"] or mote["id"], mote["battery_days_left"]
    if days is None:
        return f"{name} is likely to end first; its fall is not measured yet"
    return f"{name} ends first, in an estimated {days_text(days)}"


def _plan_text(plan: Json | None) -> str:
    if plan is None:
        return "none yet"
    gap = "" if plan["gap"] is None else f" (within {plan['gap']:.1%} of the best)"
    return (
        f"{plan['status']} at K={plan['capacity']}, monitors {plan['monitors']}, "
        f"weight {plan['weight']:.4g}{gap}, by {plan['method']}"
    )


def _alert_row(alert: Json, reason: str, now_at: float) -> list[Text]:
    marks = "".join(f" ({mark})" for mark in ("acknowledged", "muted") if alert[mark])
    severity = Text(alert["severity"], _SEVERITY_STYLES.get(alert["severity"], ""))
    age = duration_text(now_at - alert["opened_at"])
    return [
        Text(str(alert["id"])),
        Text(age),
        severity,
        Text(plain(f"{alert['text']} {reason}".strip()) + marks),
    ]


def _mote_row(mote: Json, now_at: float) -> list[Text]:
    percent = "unknown" if mote["battery_pct"] is None else f"{mote['battery_pct']:.0f} %"
    cells = [
        mote["id"],
        plain(mote["name"] or ""),
        mote["state"].replace("_", " "),
        (mote["role"] or "") + (" (sent)" if mote["role"] and not mote["acknowledged"] else ""),
        f"{len(mote['watches'])}/{mote['capacity']}" if mote["role"] == "monitor" else "",
        "mains" if mote["mains"] else percent,
        "" if mote.get("battery_days_left") is None else days_text(mote["battery_days_left"]),
        "never" if mote["last_seen_at"] is None else f"{duration_text(now_at - mote['last_seen_at'])} ago",
    ]
    return [Text(cell, "" if mote["state"] in HEALTHY_STATES else "yellow") for cell in cells]


def _firmware_row(mote: Json) -> list[Text]:
    return [
        Text(plain(cell)) for cell in (mote["name"] or mote["id"], mote["firmware"] or "", update_text(mote))
    ]


def _listing(headers: Sequence[str], rows: list[list[Text]], limit: int | None) -> Iterator[RenderableType]:
    table = Table(box=None, pad_edge=False)
    for header in headers:
        table.add_column(header, overflow="fold")
    for row in rows[:limit]:
        table.add_row(*row)
    yield from (Text(), table)
    if limit is not None and len(rows) > limit:
        yield Text(f"... and {len(rows) - limit} more; --all shows them")
