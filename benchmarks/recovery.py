"""Simulated kidnappings and gross outliers: ./run python benchmarks/recovery.py"""

import argparse
import math
from dataclasses import replace

import numpy as np

from radar_loc.core.measurements import Truth
from radar_loc.evaluation.metrics import Comparison, Trajectory, compare
from radar_loc.pipeline.replay import Replay
from radar_loc.simulation.route import Kidnapping
from radar_loc.simulation.scenario import Scenario, load_scenario
from radar_loc.simulation.simulator import Simulator

RECOVERED = 0.5  # m, from then on
KIDNAPPED_AT = 10.0  # s


def errors(scenario: Scenario, seed: int) -> Comparison:
    simulator = Simulator(scenario, seed)
    events = list(simulator.events())
    estimates = list(Replay([event for event in events if not isinstance(event, Truth)], simulator.site))
    return compare(Trajectory.of(estimates), [event for event in events if isinstance(event, Truth)])


def recovery_time(scenario: Scenario, seed: int) -> float:
    """The robot is carried 8 m into the hall, in a random direction, and turned at random."""
    rng = np.random.default_rng(seed)
    direction, turn = rng.uniform(0.1, math.pi - 0.1), rng.uniform(-math.pi, math.pi)
    kidnapping = Kidnapping(KIDNAPPED_AT, by=(8 * math.cos(direction), 8 * math.sin(direction), turn))
    result = errors(replace(scenario, duration=KIDNAPPED_AT + 6, kidnappings=(kidnapping,)), seed)
    return float(result.estimate.t[result.error > RECOVERED].max()) - KIDNAPPED_AT


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    seeds = parser.parse_args().seeds
    for name in ("hall", "ranges"):
        scenario = load_scenario(name)
        times = np.array([recovery_time(scenario, seed) for seed in range(seeds)])
        print(f"{name}: {(times <= 3).sum()} of {seeds} recovered within 3 s; median {np.median(times):.2f} s")
        clean, dirty = (
            math.sqrt(np.mean([np.mean(errors(world, seed).error ** 2) for seed in range(max(seeds // 5, 1))]))
            for world in (scenario, replace(scenario, radio=replace(scenario.radio, outliers=0.1)))
        )
        print(f"{name}: RMSE {clean:.3f} m; with 10 % gross outliers {dirty:.3f} m ({dirty / clean - 1:+.1%})")


if __name__ == "__main__":
    main()
