"""Five simulated rovers that position each other: ./run python benchmarks/fleet.py"""

import argparse
import heapq
import math

import numpy as np
from scoring import print_header, print_row

from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.measurements import Motion, Odometry, Truth
from radar_loc.estimation.methods.kalman import Localizer
from radar_loc.evaluation.metrics import Metrics, measure
from radar_loc.kinds.anchor_poses import from_estimate
from radar_loc.pipeline.odometry import OdometryModel
from radar_loc.simulation.scenario import Scenario, load_scenario
from radar_loc.simulation.simulator import Simulator

SETTLED = 10.0  # s
PERIOD = 0.099  # s between the poses that a rover shares


def run_fleet(
    scenario: Scenario, seed: int, killed: str = "", at: float = math.inf
) -> dict[str, tuple[Metrics, float]]:
    """By robot: its errors, and its share of `tracking`. The one that is `killed` shares no pose from then on."""
    names = [robot.name for robot in scenario.fleet]
    simulators = [Simulator(scenario.member(name), seed * len(names) + index) for index, name in enumerate(names)]
    localizers = [Localizer(simulator.site) for simulator in simulators]
    models = [OdometryModel(simulator.site.tuning) for simulator in simulators]
    paths: list[list[Estimate]] = [[] for _ in names]
    truths: list[list[Truth]] = [[] for _ in names]
    runs = ([(event.t, index, event) for event in simulator.events()] for index, simulator in enumerate(simulators))
    for t, index, event in heapq.merge(*runs, key=lambda entry: entry[:2]):
        if isinstance(event, Truth):
            truths[index].append(event)
        elif (names[index] != killed or t < at) and (
            step := models[index].step(event) if isinstance(event, Odometry) else event
        ):
            localizers[index].process(step)
            is_due = isinstance(step, Motion) and (not paths[index] or t - paths[index][-1].t > PERIOD)
            if is_due and (estimate := localizers[index].estimate()):
                paths[index].append(estimate)
                for other in localizers[:index] + localizers[index + 1 :]:
                    other.process(from_estimate(names[index], estimate))
    settled = ([pose for pose in path if pose.t > SETTLED] for path in paths)
    return {
        name: (measure(path, truth), float(np.mean([pose.status is Status.TRACKING for pose in path])))
        for name, path, truth in zip(names, settled, truths, strict=True)
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    args, scenario = parser.parse_args(), load_scenario("fleet")
    print_header("Run", *(robot.name for robot in scenario.fleet), "Tracking")
    for label, killed in (("All five", ""), ("rover1 killed at 30 s", "rover1")):
        runs = [run_fleet(scenario, seed, killed, 30.0) for seed in range(args.seeds)]
        rows = np.array([[(m.rmse, m.mean_nees, share) for m, share in run.values()] for run in runs]).mean(axis=0)
        print_row(label, *(f"{100 * rmse:.1f} cm ({nees:.1f})" for rmse, nees, _ in rows), f"{rows[:, 2].min():.1%}")


if __name__ == "__main__":
    main()
