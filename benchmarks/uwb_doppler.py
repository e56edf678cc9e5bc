"""The simulated office walk: our filter beside that of Wang et al., on the same odometry and the same ranges."""

import argparse
import itertools
import math
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scoring import path_of, print_header, print_row

from radar_loc.compat.trilateration import trilaterate
from radar_loc.core.geometry import Array, Pose, Pose2
from radar_loc.core.measurements import Doppler, Imu, Odometry, Radio, Truth, TwoWay
from radar_loc.pipeline.replay import replay
from radar_loc.sensing.doppler.odometer import DopplerOdometer
from radar_loc.sensing.doppler.two_way import two_way_range
from radar_loc.simulation.scenario import load_scenario
from radar_loc.simulation.simulator import Simulator
from radar_loc.site import Site

FIX_SPAN = 0.15  # s within which three ranges make one fix
ABSENCE = 2.0  # s without a fix that end a pass through the zone
PARTS = 6  # of the walk, to show growth


class Settings(NamedTuple):
    """What the paper leaves to be tuned."""

    ratio: float  # Q / R
    radius: float  # m about the anchors' centre, within which fixes are used
    chord: float  # m of the filtered track, at the least, that the heading is taken from


GRID = [Settings(*values) for values in itertools.product((0.3, 3.0, 30.0), (2.5, 4.0, math.inf), (0.0, 2.0, 4.0))]


class Walk(NamedTuple):
    site: Site
    readings: list[Odometry | Radio]
    truth: Array  # rows of t, x, y
    start: Pose2


def record(simulator: Simulator) -> Walk:
    odometer, readings, truths = DopplerOdometer(simulator.site), [], []
    for event in simulator.events():
        reading: Odometry | Radio | None = None
        if isinstance(event, Truth):
            truths.append(event)
        elif isinstance(event, Doppler | Imu):
            reading = odometer.step(event)
        elif isinstance(event, TwoWay):
            reading = two_way_range(event)
        if reading:
            readings.append(reading)
    first = truths[0]
    return Walk(simulator.site, readings, np.array([t[:3] for t in truths]), Pose2(first.x, first.y, first.yaw or 0.0))


def fixes_of(walk: Walk) -> Array:
    """Rows of t, x, y."""
    anchors, (tag,) = walk.site.anchors, walk.site.radios.values()
    height = tag.pose.position[2]
    heard: dict[str, Radio] = {}
    fixes = []
    for radio in walk.readings:
        if isinstance(radio, Radio):
            heard = {name: old for name, old in heard.items() if radio.t - old.t < FIX_SPAN}
            heard[radio.target if radio.target in anchors else radio.observer] = radio
            if len(heard) == 3:
                stamps, ranges = np.array([(r.t, r.range) for r in heard.values()]).T
                x, y, _ = trilaterate([anchors[name].pose.position for name in heard], ranges, height)
                fixes.append((stamps.mean(), x, y))
                heard = {}
    return np.array(fixes)


def papers_filter(walk: Walk, odometry: Array, fixes: Array, settings: Settings) -> Array:
    """Rows of t, x, y. Points are complex numbers, and R is 1, since only Q / R matters.

    The paper's update of P reads the last P; here it reads the predicted one. Its heading is the direction between
    two successive outputs, which a `chord` of 0 gives. A longer one is kinder: it compares the pass so far with the
    same stretch of dead reckoning, so noise averages out and curves do no harm.
    """
    stamps, reckoned = odometry[:, 0], odometry[:, 1] + 1j * odometry[:, 2]
    centre = complex(*np.mean([anchor.pose.position[:2] for anchor in walk.site.anchors.values()], axis=0))
    fixes = fixes[np.abs(fixes[:, 1] + 1j * fixes[:, 2] - centre) < settings.radius]
    at_fixes = np.interp(fixes[:, 0], stamps, reckoned).tolist()
    point, turn = complex(*walk.start[:2]), complex(np.exp(1j * (walk.start.yaw - odometry[0, 3])))
    last, mark, variance = -math.inf, complex(reckoned[0]), 0.0
    track: list[tuple[complex, complex]] = []
    states = [(last, point, mark, turn)]
    for (t, x, y), here in zip(fixes.tolist(), at_fixes, strict=True):
        if t - last > ABSENCE:
            point, variance, track = point + turn * (here - mark), 100.0, []
        variance += settings.ratio
        gain = variance / (variance + 1)
        point, variance = point + gain * (complex(x, y) - point), (1 - gain) * variance
        track.append((point, here))
        old_point, old_here = track[0] if settings.chord else track[-2:][0]
        if abs(here - old_here) > max(settings.chord, 0.01):
            turn = (point - old_point) / (here - old_here)
            turn /= abs(turn)
        last, mark = t, here
        states.append((t, point, mark, turn))
    index = np.searchsorted([state[0] for state in states], stamps, side="right") - 1
    points, marks, turns = np.array([state[1:] for state in states])[index].T
    path = points + turns * (reckoned - marks)
    return np.column_stack((stamps, path.real, path.imag))


def mean_squares(path: Array, truth: Array) -> Array:
    """Of the position error in each part of the walk, from the path's first pose on."""
    t, x, y = truth.T
    squares = (np.interp(t, path[:, 0], path[:, 1]) - x) ** 2 + (np.interp(t, path[:, 0], path[:, 2]) - y) ** 2
    return np.array([part.mean() for part in np.array_split(squares[t >= path[0, 0]], PARTS)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--gyro-bias", type=float, help="its sigma at the start in rad/s, in place of the scenario's")
    parser.add_argument("--drift-sigma", type=float, help="the site's sigma of `heading_drift`, rad/s")
    args = parser.parse_args()
    scenario, papers = load_scenario("office_walk"), []
    cold: list[Array] = []
    warm: list[Array] = []
    if args.gyro_bias is not None and scenario.imu:
        scenario = replace(scenario, imu=replace(scenario.imu, gyro_bias=args.gyro_bias))
    if args.drift_sigma is not None:
        scenario = replace(
            scenario, site=replace(scenario.site, calibration={"heading_drift": (0.0, args.drift_sigma)})
        )
    for seed in range(args.seeds):
        walk = record(Simulator(scenario, seed))
        x, y, yaw = walk.start
        for results, start in ((cold, None), (warm, Pose((x, y, 0.0), (0.0, 0.0, yaw)))):
            site = replace(walk.site, initial_pose=start)
            results.append(mean_squares(path_of(replay(walk.readings, site)), walk.truth))
        odometry, fixes = np.array([r for r in walk.readings if isinstance(r, Odometry)]), fixes_of(walk)
        papers.append([mean_squares(papers_filter(walk, odometry, fixes, s), walk.truth) for s in GRID])
    best = int(np.mean(papers, axis=(0, 2)).argmin())
    literal = min((i for i, s in enumerate(GRID) if not s.chord), key=lambda i: np.mean(papers, axis=(0, 2))[i])
    rows = {
        "Ours, with no initial pose": np.array(cold),
        "Ours, given the start like the paper's": np.array(warm),
        f"The paper's, at its best: {GRID[best]}": np.array(papers)[:, best],
        f"The paper's, as printed: {GRID[literal]}": np.array(papers)[:, literal],
    }
    print_header("Filter", "RMSE, m", "Worst seed", *(f"Part {part + 1}" for part in range(PARTS)))
    for name, squares in rows.items():
        figures = (squares.mean(), squares.mean(axis=1).max(), *squares.mean(axis=0))
        print_row(name, *(f"{math.sqrt(figure):.3f}" for figure in figures))
    *ours, theirs, _ = (math.sqrt(squares.mean()) for squares in rows.values())
    ratios = " and ".join(f"{rmse / theirs:.3f}" for rmse in ours)
    print(
        f"\nRatios to the paper's best: {ratios} (target 0.5). {args.seeds} seeds, {time.process_time():.0f} s of CPU."
    )


if __name__ == "__main__":
    main()
