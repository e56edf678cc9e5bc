"""The phase EKF on the simulated helix, and its speed beside FilterPy: ./run python benchmarks/phase.py"""

import argparse
import math
import time
from collections.abc import Callable

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter

from radar_loc.core.geometry import Array, wrap_all
from radar_loc.core.measurements import Phases, Truth
from radar_loc.estimation.filter.gating import ProbabilityGate
from radar_loc.estimation.motion.free import free_filter
from radar_loc.estimation.sensors.links import find_link
from radar_loc.estimation.sensors.phase import Aperture, phase_residuals, place_antenna, source_point
from radar_loc.evaluation.metrics import measure
from radar_loc.pipeline.replay import Replay
from radar_loc.simulation.scenario import load_scenario
from radar_loc.simulation.simulator import Simulator


def accuracy(name: str, seeds: int) -> None:
    """From a cold start. Every pose counts, from the first."""
    results: dict[str, list[tuple[float, ...]]] = {"phase": [], "ekf": []}
    for seed in range(seeds):
        simulator = Simulator(load_scenario(name), seed)
        events = list(simulator.events())
        truth = [event for event in events if isinstance(event, Truth)]
        readings = [event for event in events if not isinstance(event, Truth)]
        for estimator, runs in results.items():
            estimates = list(Replay(readings, simulator.site, estimator))
            metrics = measure(estimates, truth)
            runs.append((metrics.rmse**2, metrics.mean_nees, estimates[0].t - readings[0].t))
    for estimator, runs in results.items():
        squares, nees, first = np.array(runs).T
        print(
            f"| {name} | `{estimator}` | {100 * math.sqrt(squares.mean()):.2f} | {100 * math.sqrt(squares.max()):.2f} "
            f"| {nees.mean():.1f} | {first.max():.2f} |"
        )


class Contest:
    """One stamp of the helix, 3 x 8 phases, and two filters with the same 12 states."""

    def __init__(self) -> None:
        simulator = Simulator(load_scenario("helix"), 0)
        site, events = simulator.site, list(simulator.events())
        rows = [event for event in events if isinstance(event, Phases)][:3]
        truth = next(event for event in events if isinstance(event, Truth))
        antennas = [place_antenna(site, row.observer, None, False) for row in rows]
        self.phases = np.concatenate([row.phases for row in rows])
        self.aperture, self.link = Aperture(antennas, np.ones(24, bool)), find_link(site, *rows[0][1:3])
        self.ours = free_filter(site, ProbabilityGate(site.tuning.gate))
        self.ours.motion.place(0.0, [truth.x + 0.01, truth.y, truth.z - 0.01, 0, 0, 0], np.eye(6) * 1e-4)
        self.ours.motion.advance(0.01)
        self.start = self.ours.kalman.x.copy(), self.ours.kalman.P.copy()

        self.peer = ExtendedKalmanFilter(12, 21)
        self.elements, self.wavenumber = np.vstack([a.elements for a in antennas]), antennas[0].wavenumber
        self.differences = np.kron(np.eye(3), np.hstack([-np.ones((7, 1)), np.eye(7)]))
        self.peer.R = site.sigma("phase") ** 2 * self.differences @ self.differences.T

    def update(self) -> tuple[Array, Array]:
        kalman = self.ours.kalman
        kalman.x, kalman.P, kalman.steps = self.start[0].copy(), self.start[1].copy(), []
        frame = self.ours.motion.frame(0.01)
        point, arm = source_point(self.link, frame)
        sums = self.aperture.sums(np.array(point), self.phases)
        self.ours.fuse(phase_residuals(sums, self.link, frame, arm, (0, 1.0))[0])
        return kalman.x, kalman.P

    def update_filterpy(self) -> tuple[Array, Array]:
        peer = self.peer
        peer.x, peer.P = self.start[0].copy(), self.start[1].copy()
        peer.update(self.differences @ self.phases, self._slopes, self._predict, residual=lambda a, b: wrap_all(a - b))
        return peer.x, peer.P

    def _predict(self, x: Array) -> Array:
        return self.wavenumber * (self.differences @ np.linalg.norm(x[:3] - self.elements, axis=1))

    def _slopes(self, x: Array) -> Array:
        offsets, jacobian = x[:3] - self.elements, np.zeros((21, 12))
        jacobian[:, :3] = self.differences @ (offsets * (self.wavenumber / np.linalg.norm(offsets, axis=1))[:, None])
        return jacobian


def microseconds(call: Callable[[], object]) -> float:
    start = time.process_time()
    for _ in range(200):
        call()
    return (time.process_time() - start) * 1e6 / 200


def speed() -> None:
    contest = Contest()
    gap = max(np.abs(a - b).max() for a, b in zip(contest.update(), contest.update_filterpy(), strict=True))
    times = np.array([(microseconds(contest.update), microseconds(contest.update_filterpy)) for _ in range(25)])
    ours, peer = np.median(times, axis=0)
    print(f"One update: {ours:.1f} us, FilterPy {peer:.1f} us, {peer / ours:.2f} times; they differ by {gap:.0e}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20, help="0 for the speed alone")
    args = parser.parse_args()
    speed()
    if args.seeds:
        print("| Scenario | Estimator | RMSE, cm | Worst seed, cm | Mean NEES | Latest first pose, s |")
        print("|---|---|---|---|---|---|")
        for name in ("helix", "helix_multipath"):
            accuracy(name, args.seeds)


if __name__ == "__main__":
    main()
