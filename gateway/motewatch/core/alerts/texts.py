"""How the alerts of motes read to people."""

from collections.abc import Callable

from motewatch.core.alerts.book import Facts
from motewatch.core.alerts.findings import Finding
from motewatch.view import Severity

MAX_LISTED = 50

# For each kind of finding: the alert's kind, its severity and its sentence.
_WORDING: dict[str, tuple[str, Severity, str]] = {
    "silence": ("link_failing", "warning", "{receiver} no longer hears {sender}"),
    "loss": ("link_failing", "warning", "Delivery from {sender} to {receiver} has dropped"),
    "rssi": ("link_rssi", "info", "The signal from {sender} at {receiver} has shifted"),
    "forged": ("link_forged", "critical", "{receiver} gets forged frames in the name of {sender}"),
    "replay": ("link_replay", "critical", "{receiver} gets replayed frames of {sender}"),
    "flood": ("link_flood", "critical", "{receiver} is flooded with frames from {sender}"),
    "deaf": ("deaf", "warning", "{receiver} hears no other mote; check its antenna and channel"),
    "mac_flood": ("mac_flood", "critical", "{receiver} is flooded with frames from unknown senders"),
    "app_error": ("app_error", "warning", "The sensor code on {receiver} failed"),
    "readings_lost": ("readings_lost", "warning", "Readings of {receiver} were lost"),
    "bad_assignment": ("bad_assignment", "warning", "{receiver} refused its assignment"),
    "crash": ("crash", "warning", "{receiver} crashed and restarted"),
    "brownout": (
        "brownout",
        "warning",
        "The supply of {receiver} dipped and reset it; replace its battery or supply",
    ),
    "radio_reset": ("radio_reset", "info", "{receiver} reset itself, and that cured its radio"),
    "rejoined": ("rejoined", "info", "{receiver} lost the other motes and found them again"),
    "mote_alert": ("mote_alert", "warning", "{receiver} raised an alert"),
}
_FIGURES = {
    "silence": "nothing for {observed:g} s, expected a frame every {expected:g} s",
    "loss": "expected {expected:.0%}, observed {observed:.0%}",
    "rssi": "expected {expected:.0f} dBm, observed {observed:.0f} dBm",
    "flood": "{observed:g} in one period, expected at most {expected:g}",
}


def alert_kind_of(finding_kind: str) -> str:
    """The kind of alert that a finding shows as."""
    return _WORDING[finding_kind][0]


def finding_kinds_of(alert_kind: str) -> list[str]:
    """The kinds of finding that show as this kind of alert."""
    return [kind for kind, wording in _WORDING.items() if wording[0] == alert_kind]


def describe(finding: Finding, title_of: Callable[[str], str]) -> Facts:
    """A finding as an alert."""
    _, severity, sentence = _WORDING[finding.kind]
    sender, receiver = title_of(finding.peer), title_of(finding.mote)
    if finding.direction == "out":
        sender, receiver = receiver, sender
    text = sentence.format(sender=sender, receiver=receiver)
    if finding.kind in _FIGURES and finding.expected is not None and finding.observed is not None:
        text += f" ({_FIGURES[finding.kind].format(expected=finding.expected, observed=finding.observed)})"
    text += f": {finding.detail}" if finding.detail else "."
    return Facts(severity, text, (), finding.kind, finding.expected, finding.observed)
