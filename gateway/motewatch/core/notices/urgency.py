"""Which kinds of alert reach a person at once, and which wait for the daily digest."""

from motewatch.view import AlertView

AT_ONCE, DIGEST = True, False

URGENCY = {
    # An attack
    "link_forged": AT_ONCE,
    "link_replay": AT_ONCE,
    "link_flood": AT_ONCE,
    "mac_flood": AT_ONCE,
    "relay_forged": AT_ONCE,
    # A mote that is lost, or soon will be
    "mote_offline": AT_ONCE,
    "mote_isolated": AT_ONCE,
    "deaf": AT_ONCE,
    "outage": AT_ONCE,
    "low_battery": AT_ONCE,
    "brownout": AT_ONCE,
    # The gateway cannot do its work
    "broker_down": AT_ONCE,
    "storage": AT_ONCE,
    "second_gateway": AT_ONCE,
    "key_rotation": AT_ONCE,
    "key_file": AT_ONCE,
    "delivery_failing": AT_ONCE,
    # Links come and go. One that is important, or leaves a mote on its last path, is told at once even so.
    "link_failing": DIGEST,
    "link_rssi": DIGEST,
    # The site carries on
    "relay_drops": DIGEST,
    "crash": DIGEST,
    "update_failed": DIGEST,
    "radio_reset": DIGEST,
    "mote_moved": DIGEST,
    "overloaded": DIGEST,
    "app_error": DIGEST,
    "readings_lost": DIGEST,
    "bad_assignment": DIGEST,
    "mote_alert": DIGEST,
    "never_seen": DIGEST,
    "network_split": DIGEST,
    "mixed_channels": DIGEST,
    "capacity": DIGEST,
    "home_assistant": DIGEST,
}


def is_urgent(alert: AlertView) -> bool:
    """A kind that the table lacks is told at once, unless it is mere information."""
    return URGENCY.get(alert.kind, alert.severity != "info")
