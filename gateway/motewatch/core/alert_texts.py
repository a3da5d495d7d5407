"""How the alerts of motes read to people."""

from collections.abc import Callable

from motewatch.core.alert_book import Facts
from motewatch.core.findings import Finding
from motewatch.core.view import Severity

# For each kind of finding: the alert's kind, its severity, its sentence, and the form of its figures.
_WORDING: dict[str, tuple[str, Severity, str, str]] = {
    "silence": ("link_failing", "warning", "{receiver} no longer hears {sender}", "{:.0f} s"),
    "loss": ("link_failing", "warning", "Delivery from {sender} to {receiver} has dropped", "{:.0%}"),
    "rssi": ("link_rssi", "info", "The signal from {sender} at {receiver} has shifted", "{:.0f} dBm"),
    "forged": ("link_forged", "critical", "{receiver} gets forged frames in the name of {sender}", "{:g}"),
    "replay": ("link_replay", "critical", "{receiver} gets replayed frames of {sender}", "{:g}"),
    "flood": ("link_flood", "critical", "{receiver} is flooded with frames from {sender}", "{:g} a period"),
    "deaf": ("deaf", "warning", "{receiver} hears no other mote; check its antenna and channel", "{:g}"),
    "mac_flood": ("mac_flood", "critical", "{receiver} is flooded with frames from unknown senders", "{:g}"),
    "app_error": ("app_error", "warning", "The sensor code on {receiver} failed", "{:g}"),
    "bad_assignment": ("bad_assignment", "warning", "{receiver} refused its assignment", "{:g}"),
    "crash": ("crash", "warning", "{receiver} crashed and restarted", "{:g}"),
    "mote_alert": ("mote_alert", "warning", "{receiver} raised an alert", "{:g}"),
}


def alert_kind_of(finding_kind: str) -> str:
    """The kind of alert that a finding shows as."""
    return _WORDING[finding_kind][0]


def finding_kinds_of(alert_kind: str) -> list[str]:
    """The kinds of finding that show as this kind of alert."""
    return [kind for kind, wording in _WORDING.items() if wording[0] == alert_kind]


def describe(finding: Finding, title_of: Callable[[str], str]) -> Facts:
    """A finding as an alert."""
    _, severity, sentence, figure = _WORDING[finding.kind]
    sender, receiver = title_of(finding.peer), title_of(finding.mote)
    if finding.direction == "out":
        sender, receiver = receiver, sender
    text = sentence.format(sender=sender, receiver=receiver)
    figures = {"expected": finding.expected, "observed": finding.observed}
    known = [f"{word} {figure.format(value)}" for word, value in figures.items() if value is not None]
    if known:
        text += f" ({', '.join(known)})"
    text += f": {finding.detail}" if finding.detail else "."
    return Facts(severity, text, (), finding.kind, finding.expected, finding.observed)
