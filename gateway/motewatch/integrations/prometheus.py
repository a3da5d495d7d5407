"""A site's state as Prometheus metrics."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TypeVar, get_args

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from motewatch.core.notices.outbox import WEBHOOK
from motewatch.handle import Health
from motewatch.integrations.courier import Courier
from motewatch.integrations.presence import is_available
from motewatch.view import LinkView, MoteState, MoteView, Severity, SiteView, Summary

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

Labels = TypeVar("Labels", bound=tuple[str, ...])


def exposition(
    site: SiteView, health: Health, couriers: Mapping[str, Courier], *, links: bool = False
) -> bytes:
    """The text that Prometheus scrapes. An unknown value has no sample, so that it never reads as 0."""
    metrics = [*_site(site), *_plan(site.summary), *_gateway(site.summary, health), *_motes(site.motes)]
    metrics += _readings(site.motes)
    if links:
        metrics += _links(site.links)
    if webhook := couriers.get(WEBHOOK):
        metrics.append(_single("webhook_queued", "Alert events that wait for the webhook.", webhook.queued))
        metrics.append(_counter("webhook_events", "Webhook events by outcome.", "outcome", webhook.outcomes))
    if queued := {(name,): courier.queued for name, courier in couriers.items() if name != WEBHOOK}:
        metrics.append(
            _gauge("notifications_queued", "Messages that wait for a service.", ["service"], queued)
        )
    return generate_latest(_Snapshot(metrics))


class _Snapshot:
    def __init__(self, metrics: list[Metric]) -> None:
        self._metrics = metrics

    def collect(self) -> Iterable[Metric]:
        return self._metrics


def _site(site: SiteView) -> Iterator[Metric]:
    summary = site.summary
    states = {(state,): summary.motes.get(state, 0) for state in get_args(MoteState)}
    yield _gauge("motes", "Motes by state.", ["state"], states)
    yield _single("links", "Links that should be watched.", summary.links)
    yield _single("links_planned", "Links that have a monitor.", summary.links_planned)
    yield _single("links_acknowledged", "Links whose monitor has confirmed.", summary.links_acknowledged)
    yield _single("links_down", "Links that failed and have not recovered.", summary.links_down)
    heard = Counter(alert.severity for alert in site.alerts if not alert.muted)
    severities = {(severity,): heard[severity] for severity in get_args(Severity)}
    yield _gauge("alerts_open", "Open alerts that are not muted.", ["severity"], severities)


def _plan(summary: Summary) -> Iterator[Metric]:
    yield _single("search_running", "1 while the background search runs.", summary.searching)
    if (plan := summary.plan) is None:
        return
    kind = {(plan.method, plan.status): 1}
    yield _gauge("plan_info", "The plan's method and status.", ["method", "status"], kind)
    yield _single("plan_monitors", "Monitors in the plan.", plan.monitors)
    yield _single("plan_weight", "The sum of the monitors' weights.", plan.weight)
    yield _single("plan_lower_bound", "No plan weighs less than this.", plan.lower_bound)
    yield _single("plan_unwatched_links", "Links left out because K is too small.", plan.unwatched)
    yield _single("plan_solve_seconds", "The time that solving took.", plan.seconds)


def _gateway(summary: Summary, health: Health) -> Iterator[Metric]:
    yield _single("broker_connected", "1 while connected to the broker.", health.broker_connected)
    yield _single("storage_ok", "1 while the database can be written.", health.storage_error is None)
    yield _single("uptime_seconds", "Time since the gateway started.", health.uptime_s)
    yield _counter("events", "Reports accepted, plans made and other events.", "event", summary.counters)
    dropped = {**summary.dropped, "inbox_full": health.inbox_dropped, "outbox_full": health.outbox_dropped}
    yield _counter("messages_dropped", "Messages dropped.", "reason", dropped)
    yield CounterMetricFamily("motewatch_internal_errors", "Faults that were logged.", health.internal_errors)
    restarts = {"broker": health.broker_restarts, "solver": health.solver_restarts}
    yield _counter("restarts", "Restarts of the gateway's child processes.", "process", restarts)


def _motes(motes: tuple[MoteView, ...]) -> Iterator[Metric]:
    def each(name: str, text: str, value_of: Callable[[MoteView], float | None]) -> Metric:
        return _gauge(f"mote_{name}", text, ["mote"], {(mote.id,): value_of(mote) for mote in motes})

    names = {(mote.id, mote.name or mote.id): 1 for mote in motes}
    yield _gauge("mote_info", "A mote's name.", ["mote", "name"], names)
    yield each("up", "1 while online or asleep.", is_available)
    yield each("monitor", "1 for a monitor.", lambda mote: mote.role == "monitor")
    yield each("watched_links", "Links that the mote watches.", lambda mote: len(mote.watches))
    yield each("battery_ratio", "Remaining charge, 0 to 1.", lambda mote: _over(mote.battery_pct, 100))
    yield each("battery_volts", "Battery voltage.", lambda mote: _over(mote.battery_mv, 1000))
    yield each("battery_days_left", "An estimate, from time awake and fall.", lambda m: m.battery_days_left)
    yield each("radio_ratio", "Share of time with the radio on.", lambda mote: mote.radio_share)
    yield each("awake_ratio", "Share of time awake.", lambda mote: mote.awake_share)
    yield each("current_amperes", "An estimate from time awake.", lambda mote: _over(mote.current_ma, 1000))
    yield each("last_seen_timestamp_seconds", "Time of the last report.", lambda mote: mote.last_seen_at)


def _readings(motes: tuple[MoteView, ...]) -> Iterator[Metric]:
    fields = [(mote.id, field) for mote in motes for field in mote.readings]
    values = {
        (mote_id, field.name, field.unit or "", field.kind or ""): value
        for mote_id, field in fields
        if not isinstance(value := field.present_value, str)
    }
    times = {(mote_id, field.name): field.at for mote_id, field in fields}
    yield _gauge("reading", "The latest value of a field.", ["mote", "field", "unit", "kind"], values)
    yield _gauge("reading_timestamp_seconds", "When it was taken.", ["mote", "field"], times)


def _links(links: tuple[LinkView, ...]) -> Iterator[Metric]:
    heard = {(link.a, link.b): link.a_to_b for link in links} | {
        (link.b, link.a): link.b_to_a for link in links
    }
    ratios = {ends: direction.pdr if direction else 0 for ends, direction in heard.items()}
    signals = {ends: direction.rssi for ends, direction in heard.items() if direction}
    yield _gauge("link_delivery_ratio", "Share of beacons that arrive.", ["sender", "receiver"], ratios)
    yield _gauge("link_rssi_dbm", "Signal strength at the receiver.", ["sender", "receiver"], signals)


def _over(value: float | None, divisor: float) -> float | None:
    return None if value is None else value / divisor


def _single(name: str, text: str, value: float | None) -> Metric:
    return _gauge(name, text, [], {(): value})


def _gauge(name: str, text: str, labels: list[str], series: Mapping[Labels, float | None]) -> Metric:
    family = GaugeMetricFamily(f"motewatch_{name}", text, labels=labels)
    for label_values, value in series.items():
        if value is not None:
            family.add_metric(label_values, float(value))
    return family


def _counter(name: str, text: str, label: str, counts: Mapping[str, int]) -> Metric:
    family = CounterMetricFamily(f"motewatch_{name}", text, labels=[label])
    for label_value, count in counts.items():
        family.add_metric([label_value], count)
    return family
