"""The log lines for alerts and plans."""

import logging

from motewatch.core.actions import Notify, PlanChanged

log = logging.getLogger(__name__)


def log_alert(event: Notify) -> None:
    if event.change == "open":
        log.warning("alert %d (%s): %s", event.alert.id, event.alert.kind, event.alert.text)
    else:
        log.info("alert %d (%s) cleared", event.alert.id, event.alert.kind)


def log_plan(event: PlanChanged) -> None:
    plan = event.plan
    log.info(
        "plan (%s, by %s): monitors %d, links %d, unwatched %d, weight %.4g, roles changed %d",
        event.reason,
        plan.method,
        plan.monitors,
        plan.links,
        plan.unwatched,
        plan.weight,
        event.roles_changed,
    )
