"""The thesis's three buildings, simulated, with no initial pose: ./run python benchmarks/hospital.py"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from radar_loc.core.measurements import Truth
from radar_loc.evaluation.metrics import Metrics, measure
from radar_loc.pipeline.replay import Replay
from radar_loc.pipeline.sensing import Sensing
from radar_loc.simulation.scenario import load_scenario
from radar_loc.simulation.simulator import Simulator
from radar_loc.site.file import load_site

BUILDINGS = ("university", "hospital", "office", "hospital_harsh")
SETTLED = 10.0  # s


def run(name: str, seed: int, estimators: list[str]) -> list[tuple[Metrics, Metrics]]:
    """Per estimator, over every pose from the first, and over those after `SETTLED`."""
    simulator = Simulator(load_scenario(name), seed)
    events = list(simulator.events())
    truth = [event for event in events if isinstance(event, Truth)]
    with tempfile.TemporaryDirectory() as folder:
        site = load_site(simulator.write_site(Path(folder)))
        readings = list(Sensing(site).convert(event for event in events if not isinstance(event, Truth)))
        paths = [list(Replay(readings, site, estimator)) for estimator in estimators]
    return [(measure(path, truth), measure([pose for pose in path if pose.t > SETTLED], truth)) for path in paths]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--buildings", nargs="+", default=BUILDINGS)
    parser.add_argument("--estimators", nargs="+", default=["ekf", "thesis"])
    args = parser.parse_args()
    print("| Building | Estimator | 68 %, cm | 95 %, cm | Heading RMS | After 10 s | Mean NEES | Worst 95 %, cm |")
    print("|---" * 8 + "|")
    for name in args.buildings:
        runs = [run(name, seed, args.estimators) for seed in range(args.seeds)]
        for estimator, results in zip(args.estimators, zip(*runs, strict=True), strict=True):
            p68, p95, nees = np.array([(whole.p68, whole.p95, whole.mean_nees) for whole, _ in results]).T
            squares = np.square(np.array([(whole.heading_rms, late.heading_rms) for whole, late in results], float))
            heading, settled = np.degrees(np.sqrt(squares.mean(axis=0)))
            print(
                f"| {name} | `{estimator}` | {100 * p68.mean():.1f} | {100 * p95.mean():.1f} "
                f"| {heading:.2f}° | {settled:.2f}° | {nees.mean():.2f} | {100 * p95.max():.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
