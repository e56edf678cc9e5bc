"""The range particle filter: ./run python benchmarks/particle.py [--data FOLDER]"""

import argparse
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from scoring import COLD_START_GRACE, path_of, planar_cases, print_header, print_row, score

from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.geometry import Array, Pose
from radar_loc.core.measurements import Radio, Reading, Sequenced, Truth
from radar_loc.estimation.methods.kalman import Localizer
from radar_loc.estimation.methods.particles.cloud import Cloud
from radar_loc.estimation.methods.particles.localizer import ParticleLocalizer
from radar_loc.evaluation.metrics import Comparison, Trajectory, compare
from radar_loc.pipeline.replay import Replay
from radar_loc.simulation.scenario import load_scenario
from radar_loc.simulation.simulator import Simulator
from radar_loc.site import Site

CONVERGED, HELD = 0.3, 2.0  # m, for so many seconds
SETTLED = 10.0  # s left out of the mean error
RIGHT, RIGHT_HEADING = 0.5, 0.35  # m and rad
TIMED = 30.0  # s
START = 7.0  # s of each run in which starts are compared


def record(
    name: str, seed: int, duration: float | None = None, outliers: float = 0.0
) -> tuple[Site, list[Reading], list[Truth]]:
    scenario = load_scenario(name)
    radio = replace(scenario.radio, outliers=outliers or scenario.radio.outliers)
    simulator = Simulator(replace(scenario, duration=duration or scenario.duration, radio=radio), seed)
    events = list(simulator.events())
    truth = [event for event in events if isinstance(event, Truth)]
    return replace(simulator.site, initial_pose=None), [e for e in events if not isinstance(e, Truth)], truth


def paper(readings: Sequence[Reading], site: Site, diffusion: float, drifts: bool) -> Iterator[Estimate]:
    """Qasem's filter: 1,000 points in the plane, Gaussian weights, and a diffusion in m/s.

    The paper drifts all particles "according to the received measurements": here, as the least-squares fix moves.
    """
    rng, names = np.random.default_rng(0), list(site.anchors)
    anchors = np.array([site.anchors[name].pose.position for name in names])
    rise = anchors[:, 2] - next(iter(site.radios.values())).pose.position[2]
    cloud = Cloud(rng.uniform(anchors.min(axis=0), anchors.max(axis=0), (1000, 3)).T[:2], rng, 2)
    ranges: dict[str, float] = {}
    last: tuple[float, Array] | None = None
    for radio in readings:
        if not isinstance(radio, Radio) or radio.range is None:
            continue
        ranges[radio.target if radio.target in names else radio.observer] = radio.range
        if len(ranges) < len(names):
            continue
        measured = np.array([ranges.pop(name) for name in names])
        known = (anchors[:, :2] ** 2).sum(axis=1) + rise**2 - measured**2
        fix = np.linalg.lstsq(2 * (anchors[:, :2] - anchors[:, :2].mean(axis=0)), known - known.mean(), rcond=None)[0]
        if last:
            cloud.states += drifts * (fix - last[1])[:, None]
            cloud.states += rng.normal(0, diffusion * (radio.t - last[0]), (2, 1000))
        last = radio.t, fix
        distances = np.sqrt(((cloud.states.T[:, None] - anchors[:, :2]) ** 2).sum(axis=2) + rise**2)
        cloud.weigh(-(((distances - measured) / site.sigma("range")) ** 2).sum(axis=1) / 2)
        x, y = cloud.states @ cloud.weights
        yield Estimate(radio.t, (x, y, 0.0), (0.0, 0.0, 0.0), (0.0,) * 36, Status.TRACKING)
        cloud = Cloud(cloud.states[:, rng.choice(1000, 1000, p=cloud.weights)], rng, 2)


def right_from(result: Comparison, right: Array) -> float:
    """The first stamp from which the poses are right for `HELD`."""
    t = result.estimate.t
    return next((float(start) for start in t[right] if right[(t >= start) & (t <= start + HELD)].all()), math.inf)


def train(seeds: int) -> None:
    rows: dict[str, list[tuple[float, int]]] = {}
    for seed in range(seeds):
        site, readings, truth = record("train", seed)
        methods = {
            "`particle`": Replay(readings, site, "particle"),
            "`ekf`": Replay(readings, site),
            "The paper's, with drift and 0.05 m/s": paper(readings, site, 0.05, True),
            "The paper's, with no drift and 0.5 m/s": paper(readings, site, 0.5, False),
        }
        for name, estimates in methods.items():
            result = compare(Trajectory.of(estimates), truth)
            found = right_from(result, result.error < CONVERGED)
            ranges = sum(isinstance(reading, Radio) and reading.t <= found for reading in readings)
            rows.setdefault(name, []).append((result.error[result.estimate.t > SETTLED].mean(), ranges))
    print_header("Method", "Mean error, cm", "Worst seed, cm", "Ranges to converge, median", "Worst seed")
    for name, runs in rows.items():
        errors, counts = np.transpose(runs)
        cells = f"{100 * errors.mean():.2f}", f"{100 * errors.max():.2f}", f"{np.median(counts):g}", f"{counts.max():g}"
        print_row(name, *cells)


def speed() -> None:
    site, readings, _ = record("train", 0, TIMED)
    print_header("Particles", "Times real time", "CPU per particle, against 1,000")
    costs = []
    list(Replay(readings[:4], site, "particle"))  # so that no import is timed
    for count in (1000, 10_000, 100_000):
        began = time.process_time()
        list(Replay(readings, replace(site, tuning=replace(site.tuning, particles=count)), "particle"))
        seconds = time.process_time() - began
        costs.append(seconds / count)
        print_row(f"{count:,}", f"{TIMED / seconds:.1f}", f"{costs[-1] / costs[0]:.2f}")


class HandOver(Localizer):
    """The paper's future work: particles find the robot, and the EKF goes on from their mean and covariance."""

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._cloud: ParticleLocalizer | None = ParticleLocalizer(site)

    def process(self, measurement: Sequenced) -> None:
        if self._cloud:
            self._cloud.process(measurement)
            if self._cloud.status is Status.TRACKING and (found := self._cloud.estimate()):
                self.set_pose(Pose(found.position, found.rpy), found.covariance)
                self._cloud = None
        if not (self._cloud and isinstance(measurement, Radio)):
            super().process(measurement)


def start(readings: Sequence[Reading], site: Site, truth: Sequence[Truth], particles: bool) -> tuple[float, ...]:
    """When the EKF's pose is right, whether its first was over 4 sigmas and `RIGHT` off, and the CPU until that."""
    run, estimates, cpu = Replay(readings, site), [], math.inf
    if particles:
        run.localizer = HandOver(site)
    began = time.process_time()
    for estimate in run:
        if estimates or estimate.status is Status.TRACKING:
            cpu = min(cpu, time.process_time() - began)
            estimates.append(estimate)
    if not estimates:
        return math.inf, False, cpu
    result = compare(Trajectory.of(estimates), truth)
    right = (result.error < RIGHT) & (np.abs(result.heading_error) < RIGHT_HEADING)
    return right_from(result, right), result.error[0] > RIGHT and result.nees[0] > 16, cpu


def starts(seeds: int) -> None:
    print_header("Radios", "Start", "Right pose after, median s", "Worst seed, s", "Wrong starts", "CPU, median ms")
    for (name, radios), outliers in product((("ranges", "Ranges only"), ("hall", "Bilateral")), (0.0, 0.2)):
        label = radios + (f", {outliers:.0%} outliers" if outliers else "")
        runs = [record(name, seed, START, outliers) for seed in range(seeds)]
        for method in ("Search", "Particles"):
            times, wrong, cpu = np.transpose([start(r, s, t, method == "Particles") for s, r, t in runs])
            cells = f"{np.median(times):.2f}", f"{times.max():.2f}", f"{wrong.sum():g}", f"{1e3 * np.median(cpu):.0f}"
            print_row(label, method, *cells)


def real(folder: Path) -> None:
    print_header("Recording", "RMSE, m", "Ratio to the textbook EKF", "Mean NEES")
    for case in planar_cases(folder):
        if case.name in ("labyrinth_a", "plaza2"):
            path = path_of(Replay(case.readings, replace(case.site, initial_pose=None), "particle"))
            rmse, ratio, nees = score(case, path, COLD_START_GRACE)
            print_row(case.name, f"{rmse:.3f}", f"{ratio:.2f}", f"{nees:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--data", type=Path, help="the folder of the real recordings")
    args = parser.parse_args()
    train(args.seeds)
    speed()
    starts(args.seeds)
    if args.data:
        real(args.data)


if __name__ == "__main__":
    main()
