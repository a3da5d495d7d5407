"""Readings through a long outage of the broker, the gateway or the uplinks. Simulated."""

from collections.abc import Callable
from enum import StrEnum
from functools import partial
from typing import Annotated

import typer

from motewatch_tools.harness import Hardware, VirtualSite
from motewatch_tools.harness.broker import Message
from motewatch_tools.harness.delivery import Delivery
from motewatch_tools.harness.reading_audit import ReadingAudit

_CALM_S = 3600
_LONGEST_DRAIN_S = 24 * 3600
_HEAD = (
    "| Power | Outage of | Readings | Lost, doubled or misdated | Worst time error, of that allowed "
    "| Drained after | Reports meanwhile | Slowest alert meanwhile | Flash writes a mote |"
)


class Part(StrEnum):
    BROKER = "broker"
    GATEWAY = "gateway"
    UPLINK = "uplink"


def switches(site: VirtualSite, part: Part) -> tuple[Callable[[], object], Callable[[], object]]:
    """What begins an outage of this part, and what ends it."""
    if part == Part.BROKER:
        return site.broker.switch_off, site.broker.switch_on
    if part == Part.GATEWAY:
        return site.kill_gateway, site.start_gateway

    def switch(is_on: bool) -> None:
        for name in site.uplinks:
            (site[name].power_on if is_on else site[name].power_off)()

    return partial(switch, False), partial(switch, True)


def measure(motes: int, power: str, part: Part, hours: float, seed: int) -> tuple[str, list[str]]:
    """A row of the table, and what went wrong. Halfway through the outage, every relayed mote is reset."""
    hardware, gateway = Hardware(battery_mah=200_000), {"search": {"method": "off"}}
    site = VirtualSite(
        motes, uplinks=1, power=power, seed=seed, burst_s=1, hardware=hardware, gateway=gateway
    )
    audit, relayed = ReadingAudit(site), [mote for mote in site if mote.name not in site.uplinks]
    site.form()
    site.run(_CALM_S)
    writes_before = [mote.device.flash_writes for mote in relayed]
    begin, end = switches(site, part)
    begin()
    site.run(hours * 1800)
    for mote in relayed:
        mote.reset()
    site.run(hours * 1800)
    end()
    back_s = site.now_s
    site.run_until(
        lambda: all(m.state in ("online", "asleep") for m in site.view().motes), 7200, site.period_s
    )
    delivery, alert_s = Delivery(site, relayed), _alert_delays_s(site)
    site.run_until(lambda: audit.has_all_before(site.now_s - 300), _LONGEST_DRAIN_S, 60)
    drained_s = site.now_s
    delivery.stop()
    site.run(_CALM_S / 3)
    problems = audit.problems(drained_s) + [alert.text for alert in site.open_alerts("overloaded")]
    writes = max(
        mote.device.flash_writes - before for mote, before in zip(relayed, writes_before, strict=True)
    )
    cells = (
        *(power, part, f"{audit.taken:,}", "some" if problems else "0", f"{audit.worst_time_error():.0%}"),
        f"{(drained_s - back_s) / 60:.0f} min",
        f"{delivery.tally('report').share:.1%}",
        f"{max(alert_s):.0f} s",
        str(writes),
    )
    return f"| {' | '.join(cells)} |", problems


def _alert_delays_s(site: VirtualSite) -> list[float]:
    """Has each mote raise an alert now, and returns a list that grows with the time that each takes."""
    start_s, waiting, delays_s = site.now_s, {mote.id for mote in site}, []

    def note(message: Message) -> None:
        if message.json["kind"] == "probe" and message.mote_id in waiting:
            waiting.remove(message.mote_id)
            delays_s.append(site.now_s - start_s)

    site.broker.subscribe(f"{site.prefix}/motes/+/alert", note)
    for mote in site:
        mote.raise_alert("probe", "")
    return delays_s


def main(
    motes: int = 12,
    hours: float = 12,
    seed: int = 0,
    power: Annotated[list[str] | None, typer.Option(help="Without it, both modes.")] = None,
    of: Annotated[list[Part] | None, typer.Option(help="What fails. Without it, each in turn.")] = None,
) -> None:
    """Print a table, and exit with 1 if a reading is lost, doubled or misdated."""
    print(_HEAD, "|---" * (_HEAD.count("|") - 1) + "|", sep="\n")
    failed = False
    for mode in power or ("always-on", "battery"):
        for part in of or Part:
            row, problems = measure(motes, mode, part, hours, seed)
            print(row, *problems, sep="\n", flush=True)
            failed |= bool(problems)
    raise typer.Exit(failed)


if __name__ == "__main__":
    typer.run(main)
