"""The thesis's three buildings, simulated, with no initial pose: ./run python benchmarks/hospital.py"""

import argparse
import math
import tempfile
from pathlib import Path

import numpy as np

from radar_loc.evaluation.metrics import Metrics, measure
from radar_loc.measurements import Truth
from radar_loc.replay import Replay
from radar_loc.sensing import Sensing
from radar_loc.simulation.scenario import load_scenario
from radar_loc.simulation.simulator import Simulator
from radar_loc.site_file import load_site

BUILDINGS = ("university", "hospital", "office")


def run(name: str, seed: int, estimators: list[str]) -> list[Metrics]:
    """Every pose counts, from the first."""
    simulator = Simulator(load_scenario(name), seed)
    events = list(simulator.events())
    truth = [event for event in events if isinstance(event, Truth)]
    with tempfile.TemporaryDirectory() as folder:
        site = load_site(simulator.write_site(Path(folder)))
        readings = list(Sensing(site).convert(event for event in events if not isinstance(event, Truth)))
        return [measure(list(Replay(readings, site, estimator)), truth) for estimator in estimators]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--buildings", nargs="+", default=BUILDINGS)
    parser.add_argument("--estimators", nargs="+", default=["ekf", "thesis"])
    args = parser.parse_args()
    print("| Building | Estimator | 68 %, cm | 95 %, cm | Heading RMS | Mean NEES | Worst seed's 95 %, cm |")
    print("|---|---|---|---|---|---|---|")
    for name in args.buildings:
        runs = [run(name, seed, args.estimators) for seed in range(args.seeds)]
        for estimator, results in zip(args.estimators, zip(*runs, strict=True), strict=True):
            p68, p95, heading, nees = np.array([(m.p68, m.p95, m.heading_rms, m.mean_nees) for m in results]).T
            print(
                f"| {name} | `{estimator}` | {100 * p68.mean():.1f} | {100 * p95.mean():.1f} "
                f"| {math.degrees(math.sqrt(np.mean(heading**2))):.2f}° | {nees.mean():.2f} | {100 * p95.max():.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
