"""Phase fingerprints on a simulated walk, beside the paper's methods: ./run python benchmarks/fingerprints.py"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from radar_loc.core.geometry import Array, Pose2, wrap_all
from radar_loc.core.measurements import Imu, Motion, TowerPhase, Truth
from radar_loc.estimation.methods.fingerprints.database import Database
from radar_loc.estimation.methods.fingerprints.localizer import FingerprintLocalizer
from radar_loc.estimation.methods.fingerprints.survey import build_database
from radar_loc.estimation.methods.particles.cloud import Cloud
from radar_loc.kinds.compass import Compass
from radar_loc.pipeline.odometry import OdometryModel
from radar_loc.sensing.steps import StepOdometer
from radar_loc.simulation.compass import CompassSettings
from radar_loc.simulation.simulator import Simulator
from radar_loc.simulation.tower_layouts import tower_scenarios
from radar_loc.site import FINGERPRINT_METHODS, Fingerprints

PAPER = ("steps", "particles", "weighted")
SWEEPS = {
    "Towers (30 fingerprints)": {n: (n, 30) for n in (2, 3, 5, 10, 15, 20)},
    "Fingerprints (15 towers)": {n: (15, n) for n in (4, 10, 30, 50, 100)},
}


class Walk:
    """One seed's survey and walk. Errors are taken at every fingerprint from the first, with no initial pose."""

    def __init__(self, towers: int, places: int, seed: int, distortion: float, duration: float | None) -> None:
        walk, survey = (
            replace(scenario, towers=replace(scenario.towers, distortion=distortion))
            for scenario in tower_scenarios(towers, places)
        )
        known = {**walk.site.calibration, "compass_offset": (0.0, 0.02)}
        walk = replace(walk, compass=CompassSettings(), site=replace(walk.site, calibration=known))
        self.site, self.seed = walk.site, seed
        events = list(Simulator(replace(survey, imu=replace(survey.imu, rate=1.0)), seed).events())
        self.database = build_database(events, [e for e in events if isinstance(e, Truth)], self.site)
        events = list(Simulator(replace(walk, duration=duration or walk.duration), seed).events())
        odometer, model = StepOdometer(self.site), OdometryModel(self.site.tuning)
        self.stream: list[Motion | TowerPhase | Compass] = []
        for event in events:
            if isinstance(event, TowerPhase | Compass):
                self.stream.append(event)
            elif isinstance(event, Imu) and (odometry := odometer.step(event)) and (motion := model.step(odometry)):
                self.stream.append(motion)
        self.rows = [row for row in self.stream if isinstance(row, TowerPhase)]
        self.times = np.array([row.t for row in self.rows[::towers]])
        truth = np.array([(e.t, e.x, e.y, e.yaw) for e in events if isinstance(e, Truth)])
        self.truth = np.column_stack([np.interp(self.times, truth[:, 0], truth[:, axis]) for axis in (1, 2)])

    def ours(self, method: str) -> float:
        settings = replace(self.site.fingerprints or Fingerprints(), method=method)
        localizer = FingerprintLocalizer(replace(self.site, fingerprints=settings), self.database, self.seed)
        last, points = self.rows[-1].target, []
        for measurement in self.stream if method == "steps" else self.rows:
            localizer.process(measurement)
            if isinstance(measurement, TowerPhase) and measurement.target == last:
                estimate = localizer.estimate()
                points.append(estimate.position[:2] if estimate else (np.nan, np.nan))
        return self._error(np.array(points))

    def paper(self, method: str) -> float:
        """Equations 10 to 21, with wrapped differences. It gets the same steps, gyroscope and compass as ours."""
        phases = np.reshape([row.phase for row in self.rows], (len(self.times), -1))
        names = [row.target for row in self.rows[: phases.shape[1]]]
        weights = 1 / _distances(phases[:, [names.index(name) for name in self.database.towers]], self.database)
        places = self.database.places[:, :2]
        if method == "weighted":
            return self._error(weights @ places / weights.sum(axis=1, keepdims=True))
        path = self._reckoned()
        path = np.column_stack([np.interp(self.times, path[:, 0], path[:, axis]) for axis in (1, 2)])
        steps = np.diff(path, axis=0, prepend=path[:1]) * (method == "steps")
        rng, sigma, points = np.random.default_rng(self.seed), 0.2 if method == "steps" else 1.0, []
        cloud = Cloud(rng.uniform(0, 100, (2, 1000)), rng, 2)
        for step, weight in zip(steps, weights, strict=True):
            cloud.states += step[:, None] + rng.normal(0, sigma, cloud.states.shape)
            nearest = ((places**2).sum(axis=1) - 2 * cloud.states.T @ places.T).argmin(axis=1)
            cloud.weigh(np.log(weight[nearest]))
            points.append(cloud.states @ cloud.weights)
            cloud.resample()
        return self._error(np.array(points))

    def _reckoned(self) -> Array:
        """Rows of t, x and y. The compass slowly corrects the gyroscope's heading."""
        rows, place, last, turn = [], 0j, Pose2(), 0j
        for reading in self.stream:
            if isinstance(reading, Compass):
                turn += (np.exp(1j * (reading.heading - last.yaw)) - turn) * 0.02
            elif isinstance(reading, Motion):
                place += (complex(*reading.pose[:2]) - complex(*last[:2])) * turn / (abs(turn) or 1.0)
                last = reading.pose
                rows.append((reading.t, place.real, place.imag))
        return np.array(rows)

    def _error(self, points: Array) -> float:
        """NaN if a pose is missing."""
        return float(np.linalg.norm(points - self.truth, axis=1).mean())


def _distances(phases: Array, database: Database) -> Array:
    """Over all pairs of towers: fingerprint by place."""
    one, other = np.triu_indices(phases.shape[1], 1)
    heard, stored = (values[:, one] - values[:, other] for values in (phases, database.phases))
    return np.column_stack([np.linalg.norm(wrap_all(heard - row), axis=1) for row in stored]) + 1e-12


def errors(case: tuple[int, int], args: argparse.Namespace) -> dict[tuple[str, str], Array]:
    """The mean error of each seed, by whose method and which."""
    results: dict[tuple[str, str], list[float]] = {}
    for seed in range(args.seeds):
        walk = Walk(*case, seed, args.distortion, args.duration)
        for method in args.methods:
            results.setdefault(("radar_loc", method), []).append(walk.ours(method))
            if method in PAPER:
                results.setdefault(("paper", method), []).append(walk.paper(method))
    return {key: np.array(values) for key, values in results.items()}


def table(args: argparse.Namespace) -> None:
    print("| Towers | Fingerprints | Method | Mean error, m | Worst seed, m | The paper's method, m |")
    print("|---|---|---|---|---|---|")
    for case in ((5, 30), (15, 50)):
        results = errors(case, args)
        for method in args.methods:
            ours, paper = results["radar_loc", method], results.get(("paper", method))
            cells = *case, f"`{method}`", f"{ours.mean():.3f}", f"{ours.max():.3f}"
            print("|", *(f"{cell} |" for cell in cells), "|" if paper is None else f"{paper.mean():.2f} |", flush=True)


def curves(args: argparse.Namespace) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4.2), layout="constrained")
    for axes, (label, cases) in zip(figure.subplots(1, 2, sharey=True), SWEEPS.items(), strict=True):
        results = [errors(case, args) for case in cases.values()]
        for whose, method in results[0]:
            means = [result[whose, method].mean() for result in results]
            style, colour = "o-" if whose == "radar_loc" else "x--", f"C{FINGERPRINT_METHODS.index(method)}"
            axes.semilogy(list(cases), means, style, color=colour, label=f"{whose}: {method}")
            print(label, whose, method, np.round(means, 2), flush=True)
        axes.set(xlabel=label, xticks=list(cases))
        axes.grid(alpha=0.3, which="both")
    figure.axes[0].set_ylabel("Mean error, m (simulated)")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")
    figure.savefig(args.curves, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--methods", nargs="+", choices=FINGERPRINT_METHODS, default=FINGERPRINT_METHODS)
    parser.add_argument("--distortion", type=float, default=0.0, help="m of smooth error in each tower's path")
    parser.add_argument("--duration", type=float, help="s of the walk; by default a whole lap")
    parser.add_argument("--curves", type=Path, metavar="PNG", help="plot the error against towers and fingerprints")
    args = parser.parse_args()
    (curves if args.curves else table)(args)


if __name__ == "__main__":
    main()
