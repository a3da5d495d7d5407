"""A whole new firmware on every mote: the time that it takes, its charge, and the reports that still arrive.

Simulated: the firmware and the gateway's core on virtual time, with modelled currents and bursty loss.
"""

from statistics import fmean
from typing import Annotated

import typer

from motewatch.updates.package import FIRMWARE_PLACES, pack
from motewatch_tools.harness.delivery import Delivery
from motewatch_tools.harness.site import VirtualSite
from motewatch_tools.harness.updating import finish_update, installed_firmware, start_update
from motewatch_tools.harness.world import DEFAULT_BURST_S

UPLINKS = 3
LIMITS_H = {"always-on": 0.5, "battery": 12}
LIMIT_MAH = 20
SETTLING_PERIODS = 30
CALM_PERIODS = 60


def _verdict(is_met: bool) -> str:
    return "met" if is_met else "MISSED"


def main(
    network: Annotated[
        str, typer.Argument(help="A topology file, or a number of motes on a generated floor.")
    ],
    power: str = "always-on",
    seed: int = 0,
) -> None:
    """No simulated mote has the firmware as files yet, so each is sent all of them."""
    topology = int(network) if network.isdigit() else network
    gateway = {"search": {"method": "off"}}
    site = VirtualSite(
        topology, uplinks=UPLINKS, burst_s=DEFAULT_BURST_S, power=power, seed=seed, gateway=gateway
    )
    site.form()
    site.run(SETTLING_PERIODS * site.period_s)
    motes = site.reachable()
    sleepers = [mote for mote in motes if power == "battery" and mote.name not in site.uplinks]

    def used_mah() -> list[float]:
        return [mote.battery.used_mas(site.now_s) / 3600 for mote in sleepers]

    calm_from_mah = used_mah()
    site.run(CALM_PERIODS * site.period_s if sleepers else 0)
    before_mah, started_s, delivery = used_mah(), site.now_s, Delivery(site, motes)
    site.notices.clear()
    start_update(site, [mote.name for mote in motes])
    outcomes = finish_update(site, 4 * 3600 * LIMITS_H[power])
    took_s, after_mah = site.now_s - started_s, used_mah()
    delivery.stop()
    site.run(5 * site.period_s)

    wanted = {f"/{path}": content for path, content in installed_firmware().items()}
    done = sum(outcomes[m.name].state == "updated" and wanted.items() <= m.files.items() for m in motes)
    is_in_time = done == len(motes) and took_s <= 3600 * LIMITS_H[power]
    sent_bytes = len(pack(installed_firmware(), FIRMWARE_PLACES, (), {}))
    print(
        f"{power}: {sent_bytes} bytes on {done} of {len(motes)} motes "
        f"in {took_s / 60:.0f} min: {_verdict(is_in_time)}"
    )
    reports = delivery.tally("report")
    alerts = [notice.alert.kind for _, notice in site.notices if notice.change == "open"]
    print(
        f"{reports.share:.2%} of {reports.made} reports: {_verdict((reports.share or 0) >= 0.99)}; "
        f"alerts: {alerts}"
    )
    if sleepers:
        spans = took_s / (CALM_PERIODS * site.period_s)
        all_mah = [after - before for before, after in zip(before_mah, after_mah, strict=True)]
        extra_mah = [
            total - (before - calm_from) * spans
            for total, calm_from, before in zip(all_mah, calm_from_mah, before_mah, strict=True)
        ]
        print(
            f"{fmean(extra_mah):.1f} mAh a mote above its usual drain (most {max(extra_mah):.1f}): "
            f"{_verdict(max(extra_mah) <= LIMIT_MAH)}; "
            f"with that drain {fmean(all_mah):.1f} (most {max(all_mah):.1f})"
        )


if __name__ == "__main__":
    typer.run(main)
