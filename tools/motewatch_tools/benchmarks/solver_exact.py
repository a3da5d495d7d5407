"""Proofs: `exact` beside the plain MILP, and `bnb`, on the small reference graphs.

python -m motewatch_tools.benchmarks.solver_exact FOLDER
"""

import argparse
import math
from pathlib import Path

import mwccvc
from motewatch_tools.benchmarks.solver_cases import Case, Report, reference_cases
from motewatch_tools.benchmarks.solver_peers import plain_milp

EXACT_UP_TO_MOTES = 50
BNB_UP_TO_MOTES = 25
TIME_LIMIT_S = 120
REPEATS = 3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="graphs with a reference.csv")
    cases = [
        case for case in reference_cases(parser.parse_args().folder) if len(case.graph) <= EXACT_UP_TO_MOTES
    ]
    mwccvc.warm_up()
    report, faster, proved = Report(), [], []
    report.table("Graph", "Optimum", "exact, ms", "Plain MILP, ms", "bnb, ms")
    for case in cases:
        ours = min((case.solve("exact", TIME_LIMIT_S) for _ in range(REPEATS)), key=lambda run: run.seconds)
        peer = min((plain_milp(case, TIME_LIMIT_S) for _ in range(REPEATS)), key=lambda run: run.seconds)
        bnb = case.solve("bnb", TIME_LIMIT_S) if len(case.graph) <= BNB_UP_TO_MOTES else None
        faster.append(ours.seconds < peer.seconds)
        proved.append(_matches(case, ours) and (bnb is None or _matches(case, bnb)))
        times = [f"{run.seconds * 1000:.1f}" if run else "" for run in (ours, peer, bnb)]
        report.row([case.name, "none" if case.reference is None else f"{ours.weight:.2f}", *times])
    report.target(all(proved), f"the reference is proved on {sum(proved)} of {len(cases)} graphs")
    report.target(all(faster), f"exact is faster than the plain MILP on {sum(faster)} of {len(cases)} graphs")
    report.finish()


def _matches(case: Case, result: mwccvc.Result) -> bool:
    if case.reference is None:
        return result.status == "infeasible"
    return result.status == "optimal" and math.isclose(result.weight, case.reference, abs_tol=1e-3)


if __name__ == "__main__":
    main()
