"""Errors of a person's distance and angle from the robot, on the simulated scenarios that have a beacon."""

import argparse
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from radar_loc.core.geometry import Array
from radar_loc.core.measurements import Motion, Odometry, Radio, Truth
from radar_loc.evaluation.beacons import beacon_errors, summarize_beacon
from radar_loc.following.tracker import BeaconTracker
from radar_loc.pipeline.odometry import OdometryModel
from radar_loc.pipeline.sequencer import Sequencer
from radar_loc.simulation.scenario import load_scenario
from radar_loc.simulation.simulator import Simulator

SCENARIOS = ("university", "hospital", "office")
VARIANTS = {"": {}, ", three times the stated noise": {"noise_scale": 3.0}, ", 3 Hz": {"rate": 3.0}}


def run(simulator: Simulator) -> Iterator[tuple[Array, int]]:
    """For each beacon, the errors at the odometry's stamps where it was tracked, and the number of all stamps."""
    site, truths, stamps = simulator.site, [], 0
    odometry, sequencer, tracker = OdometryModel(site.tuning), Sequencer(site), BeaconTracker(site)
    rows: dict[str, list[tuple[float, ...]]] = {name: [] for name in site.beacons}
    for event in simulator.events():
        if isinstance(event, Truth):
            truths.append(event)
        reading = odometry.step(event) if isinstance(event, Odometry) else event
        for measurement in sequencer.push(reading) if isinstance(reading, Motion | Radio) else ():
            tracker.process(measurement)
            if isinstance(measurement, Motion):
                stamps += 1
                for state in tracker.states(measurement.t):
                    if state.tracked:
                        rows[state.beacon].append((state.t, math.nan, math.nan, *state.relative.position[:2]))
    for name, found in rows.items():
        table = np.reshape(found, (-1, 5))
        truth = np.column_stack((table[:, 0], simulator.beacon_truth(name, table[:, 0])))
        yield beacon_errors(table, truth, truths), stamps


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=SCENARIOS)
    parser.add_argument("--seeds", type=int, default=20)
    args = parser.parse_args()
    print("| Scenario | Distance, 68 % / 95 % | Angle, 68 % / 95 % | Tracked |\n|---|---|---|---|")
    for name, (label, changes) in itertools.product(args.scenarios, VARIANTS.items()):
        scenario = load_scenario(name)
        scenario, name = replace(scenario, radio=replace(scenario.radio, **changes)), name + label
        if scenario.site.beacons:
            errors, stamps = zip(
                *(r for seed in range(args.seeds) for r in run(Simulator(scenario, seed))), strict=True
            )
            m = summarize_beacon(np.concatenate(errors))
            d68, d95, a68, a95 = np.array([m.distance_p68, m.distance_p95, m.angle_p68, m.angle_p95], float)
            distance, angle = f"{100 * d68:.1f} / {100 * d95:.1f} cm", f"{np.degrees(a68):.2f} / {np.degrees(a95):.2f}°"
            print(f"| {name} | {distance} | {angle} | {100 * m.compared / sum(stamps):.1f} % |", flush=True)


if __name__ == "__main__":
    main()
