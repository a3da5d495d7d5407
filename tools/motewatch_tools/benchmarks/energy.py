"""What a battery site draws, beside the targets, and that nothing is lost for it.

Simulated: the firmware and the gateway's core on virtual time, with modelled currents and bursty loss.
"""

from typing import Annotated, NamedTuple

import typer

from motewatch_tools.harness import Hardware, Topology, VirtualSite
from motewatch_tools.harness.experiment import measure
from motewatch_tools.harness.topology import TopologySource
from motewatch_tools.harness.world import DEFAULT_BURST_S

LEAF_SHARE = 0.5
DELIVERED = 0.999
ROOM_MOTES, ROOM_MA = 25, 3.0


class Case(NamedTuple):
    chip: str
    round_s: int
    reading_s: int | None
    mean_ma: float | None = None
    busiest_ma: float | None = None
    processor_factor: float = 1.0
    noise_factor: float = 1.0


CASES = {
    "esp32": Case("esp32", 60, 60, 2.0, 3.0),
    "c3": Case("esp32-c3", 300, None, 0.34, 0.55),
    "slow": Case("esp32", 60, 60, processor_factor=2),
    "noisy": Case("esp32", 60, 60, noise_factor=3),
}


def _against(value: float, limit: float | None, digits: int = 2) -> str:
    verdict = "" if limit is None else f" ({limit:g}: {'met' if value <= limit else 'MISSED'})"
    return f"{value:.{digits}f}{verdict}"


def _delivered(share: float | None, count: int) -> str:
    return "-" if share is None else f"{share:.2%} of {count}{'' if share >= DELIVERED else ' MISSED'}"


def _row(name: str, case: Case, topology: TopologySource, rounds: int, seed: int) -> str:
    noise = Hardware().sleep_noise * case.noise_factor
    hardware = Hardware.of_chip(case.chip, processor_factor=case.processor_factor, sleep_noise=noise)
    site = VirtualSite(
        topology,
        uplinks=3,
        power="battery",
        round_s=case.round_s,
        burst_s=DEFAULT_BURST_S,
        hardware=hardware,
        seed=seed,
    )
    # A healthy site raises next to no alerts, so each mote is given one in 120 rounds.
    result = measure(
        site, rounds * case.round_s / 3600, reading_s=case.reading_s, test_alerts_per_hour=30 / case.round_s
    )
    leaf_ma, monitor_ma = (
        (current_ma or 0) - hardware.light_sleep_ma
        for current_ma in (result.leaf_current_ma, result.monitor_current_ma)
    )
    digits = 2 if hardware.light_sleep_ma > 0.5 else 3
    cells = (
        name,
        _against(result.mean_current_ma or 0, case.mean_ma, digits),
        _against(result.max_current_ma or 0, case.busiest_ma, digits),
        _against(leaf_ma / monitor_ma, LEAF_SHARE if case == CASES["esp32"] else None),
        _delivered(result.reports_delivered, result.reports_due),
        _delivered(result.alerts_delivered, result.alerts_raised),
        _delivered(result.readings_delivered, result.readings_due),
        str(sum(alert["change"] == "open" for alert in result.gateway_alerts)),
    )
    return f"| {' | '.join(cells)} |"


def main(
    network: Annotated[str, typer.Argument(help="A topology file, a number of motes on a floor, or room.")],
    case: Annotated[list[str] | None, typer.Option(help=f"Of {', '.join(CASES)}; all by default.")] = None,
    rounds: int = 120,
    seed: int = 0,
) -> None:
    """Print a row for each case. `slow` doubles processor times, and `noisy` triples the clock's noise."""
    if unknown := set(case or ()) - CASES.keys():
        raise typer.BadParameter(f"there is no case {', '.join(sorted(unknown))}", param_hint="--case")
    cases = {name: CASES[name] for name in case or CASES}
    topology: TopologySource = int(network) if network.isdigit() else network
    if network == "room":
        topology, cases = Topology.room(ROOM_MOTES, seed), {"esp32": Case("esp32", 60, 60, ROOM_MA)}
    print("| Case | Mean mA | Busiest mA | Leaf's share | Reports | Test alerts | Readings | Other alerts |")
    print("|---|---|---|---|---|---|---|---|")
    for name, chosen in cases.items():
        print(_row(name, chosen, topology, rounds, seed), flush=True)


if __name__ == "__main__":
    typer.run(main)
