"""Faults in random simulated rooms: ./run python benchmarks/integrity.py

A pose is good if it is `tracking` and within 0.3 m. It misleads if it is `tracking`, over 0.3 m off, and over 5 of its
own sigmas off. The first 10 s are left out, or 25 s for the faults that only a turn can show.
"""

import argparse
from typing import NamedTuple

import numpy as np

from radar_loc.core.measurements import Truth
from radar_loc.evaluation.claims import shares
from radar_loc.pipeline.replay import Replay
from radar_loc.simulation.random_rooms import CASES, faulty_room
from radar_loc.simulation.simulator import Simulator


class Outcome(NamedTuple):
    tracking: float  # shares of the time
    good: float
    misleading: float
    findings: list[dict[str, str]]


def run(kind: str, seed: int, estimator: str = "ekf") -> Outcome:
    simulator = Simulator(faulty_room(kind, seed), seed)
    events = list(simulator.events())
    replay = Replay([event for event in events if not isinstance(event, Truth)], simulator.site, estimator)
    estimates, truth = list(replay), [event for event in events if isinstance(event, Truth)]
    return Outcome(*shares(estimates, truth, CASES[kind].settling), replay.summary().get("findings", []))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--estimator", default="ekf")
    args = parser.parse_args()
    seeds, misleading = range(args.first_seed, args.first_seed + args.seeds), []
    print("| Fault | Tracking | Good | Misleading | Worst seed: good, misleading | Findings, in how many rooms |")
    print("|---" * 6 + "|")
    for kind in args.kinds:
        outcomes = [run(kind, seed, args.estimator) for seed in seeds]
        table = 100 * np.array([outcome[:3] for outcome in outcomes])
        (tracking, good, wrong), least, most = table.mean(axis=0), table[:, 1].argmin(), table[:, 2].argmax()
        found = [name for outcome in outcomes for name in {finding["kind"] for finding in outcome.findings}]
        listed = ", ".join(f"{name} {found.count(name)}" for name in sorted(set(found), key=found.count, reverse=True))
        worst = f"{table[least, 1]:.0f} % ({seeds[least]}), {table[most, 2]:.1f} % ({seeds[most]})"
        print(f"| `{kind}` | {tracking:.1f} % | {good:.1f} % | {wrong:.2f} % | {worst} | {listed} |", flush=True)
        misleading += [wrong] * (kind != "none")
    print(f"\nMisleading over all faults: {np.mean(misleading or [0]):.2f} %")


if __name__ == "__main__":
    main()
