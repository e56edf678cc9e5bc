"""Whether the simulated sensors are as bad as the thesis's: ./run python benchmarks/sensor_realism.py

Every figure comes from a run's readings and its truth, and none from the scenario's settings.
"""

import argparse
import math
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from radar_loc.core.geometry import Array, Pose, wrap_all
from radar_loc.core.measurements import Odometry, Radio, Truth, Wall
from radar_loc.simulation.scenario import load_scenario
from radar_loc.simulation.simulator import Simulator

SCENARIOS = ("university", "hospital", "office")
RING = 0.1  # rad: a radio whose stated azimuth noise is above this has a ring array
# The least that each figure may be. Where the thesis gives only words, the bound is this project's reading of them.
THESIS = {
    "Range σ, cm": 7.0,
    "Correlation of range errors 0.2 to 0.3 m apart": 0.3,
    "Planar azimuth σ within 10 m, °": 1.0,
    "Planar azimuth σ beyond 15 m, °": 5.0,
    "Ring azimuth σ, °": 15.0,
    "Odometry RMS over 1 m, cm": 2.0,
    "Odometry RMS over turns of 45°, ° per °": 0.016,
    "Wall distance σ, cm": 1.0,
    "Wall angle σ, °": 2.5,
    "Wall readings missing or wrong at doors, %": 50.0,
}


class Run(NamedTuple):
    simulator: Simulator
    events: dict[type, list[Any]]

    def mounted(self, times: Array, mount: Pose) -> tuple[Any, Array]:
        """A sensor's true place, as a complex number, and the robot's heading."""
        t, x, y, yaw = np.array([(row.t, row.x, row.y, row.yaw) for row in self.events[Truth]]).T
        heading = np.interp(times, t, np.unwrap(yaw))
        return np.interp(times, t, x + 1j * y) + np.exp(1j * heading) * complex(*mount.position[:2]), heading


def spread(errors: Array) -> float:
    """Sigma by the median deviation, so that outliers and blocked paths cannot make up for a kind sensor."""
    return float(1.4826 * np.median(np.abs(errors - np.median(errors))))


def radio_errors(run: Run) -> Iterator[tuple[str, Array]]:
    site, links = run.simulator.site, defaultdict(list)
    for row in run.events[Radio]:
        if row.target not in site.beacons:
            links[row.observer, row.target].append((row.t, row.range, row.azimuth))
    for (observer, target), rows in links.items():
        t, ranges, azimuths = np.array(rows).T
        fixed = observer in site.anchors
        anchor, radio = (
            site.anchors[observer if fixed else target].pose,
            site.radios[target if fixed else observer].pose,
        )
        place, heading = run.mounted(t, radio)
        way = np.column_stack((place.real, place.imag, np.full(len(t), radio.position[2]))) - anchor.position
        distance, seen = np.linalg.norm(way, axis=1), way @ anchor.rotation
        back = np.arctan2(-way[:, 1], -way[:, 0]) - heading - radio.rpy[2]
        turned = wrap_all(azimuths - (np.arctan2(seen[:, 1], seen[:, 0]) if fixed else back))
        error = ranges - distance - np.median(ranges - distance)  # an anchor's offset is neither noise nor correlation
        yield "range", error
        apart = np.abs(place[::3, None] - place[::3])
        pairs = error[::3][np.argwhere(np.triu((apart > 0.2) & (apart < 0.3)))]
        yield "pairs", pairs[np.abs(pairs).max(axis=1, initial=0) < 0.3]
        if site.sigma("azimuth", observer) > RING:
            yield "ring", turned[distance < 10]
        else:
            yield "near", turned[distance < 10]
            yield "far", turned[distance > 15]


def odometry_errors(run: Run) -> Iterator[tuple[str, Array]]:
    t, x, y, yaw = np.array(run.events[Odometry]).T
    (place, heading), reported = run.mounted(t, Pose()), x + 1j * y
    driven = np.cumsum(np.abs(np.diff(place, prepend=place[0])))
    marks = np.searchsorted(driven, np.arange(0.5, driven[-1]))
    yield "distance", np.abs(np.diff(reported[marks])) - np.abs(np.diff(place[marks]))
    swept = np.cumsum(np.abs(np.diff(heading, prepend=heading[0])))
    marks = np.searchsorted(swept, np.arange(0.1, swept[-1], math.pi / 4))
    turns = np.diff(heading[marks])
    whole = (np.abs(turns) > 0.7) & (np.diff(driven[marks]) < 2)  # one way, and with no long drive in between
    yield "turn", np.diff((np.unwrap(yaw) - heading)[marks])[whole] / turns[whole]


def wall_errors(run: Run) -> Iterator[tuple[str, Array]]:
    """Against the corridor's two long walls, while the robot drives along them."""
    simulator, grid = run.simulator, run.simulator.grid
    assert grid
    for name, mount in simulator.site.wall_sensors.items():
        t, distances, angles = np.array([(row.t, *row[2:4]) for row in run.events[Wall] if row.sensor == name]).T
        period = np.diff(t).min()
        slots = np.rint((t - t[0]) / period).astype(int)
        readings = np.full((slots[-1] + 1, 2), np.nan)
        readings[slots] = np.column_stack((distances, angles))
        place, heading = run.mounted(t[0] + period * np.arange(len(readings)), mount)
        normal = np.copysign(math.pi / 2, np.sin(heading + mount.rpy[2]))
        depths = grid.cast(place.real[:, None] + np.linspace(-0.6, 0.6, 7), place.imag[:, None], normal[:, None], 3.0)
        depths = np.minimum(depths, 3.0)
        errors = readings - np.column_stack((depths[:, 3], wrap_all(normal - heading - mount.rpy[2])))
        along = (np.abs(np.sin(heading)) < 0.2) & (place.imag > 0.5)
        plain, door = along & (np.ptp(depths, axis=1) < 0.01), along & (depths[:, 3] > depths.min(axis=1) + 0.1)
        good = (np.abs(errors) < (0.05, 0.15)).all(axis=1)
        heard = plain & np.isfinite(errors[:, 0])
        # Of successive readings, so that the map's error, which changes slowly, does not count.
        yield "wall_distance", np.diff(errors[:, 0])[heard[1:] & heard[:-1]] / math.sqrt(2)
        yield "wall_angle", errors[heard, 1]
        yield "door", ~good[door]
        yield "plain", ~good[plain]


def measure(scenario: str, seeds: int) -> dict[str, float]:
    """The figures that this scenario's sensors have."""
    parts, loaded = defaultdict(list), load_scenario(scenario)
    loaded = replace(loaded, site=replace(loaded.site, laser=None))  # the thesis has no figure for it
    for seed in range(seeds):
        run = Run(Simulator(loaded, seed), defaultdict(list))
        for event in run.simulator.events():
            run.events[type(event)].append(event)
        for kind, values in (*radio_errors(run), *odometry_errors(run), *wall_errors(run)):
            parts[kind].append(values)
    errors, degrees = {kind: np.concatenate(values) for kind, values in parts.items()}, 180 / math.pi
    statistics = {
        "range": lambda values: 100 * spread(values),
        "pairs": lambda values: np.corrcoef(values.T)[0, 1],
        **dict.fromkeys(("near", "far", "ring"), lambda values: degrees * spread(values)),
        "distance": lambda values: 100 * np.sqrt(np.mean(values**2)),
        "turn": lambda values: np.sqrt(np.mean(values**2)),
        "wall_distance": lambda values: 100 * spread(values),
        "wall_angle": lambda values: degrees * spread(values),
        **dict.fromkeys(("door", "plain"), lambda values: 100 * np.mean(values)),
    }
    labels = zip((*THESIS, "The same at plain walls, %"), statistics.items(), strict=True)
    return {label: float(statistic(errors[kind])) for label, (kind, statistic) in labels if kind in errors}


def too_kind(figures: dict[str, float], slack: float = 0.1) -> list[str]:
    """`slack` is the share by which a figure may fall short, for the scatter of its estimate."""
    return [label for label, least in THESIS.items() if label in figures and figures[label] < (1 - slack) * least]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    seeds = parser.parse_args().seeds
    results = {name: measure(name, seeds) for name in SCENARIOS}
    print(f"| Simulated | {' | '.join(SCENARIOS)} | At least |\n|---|---|---|---|---|")
    for label in results[SCENARIOS[0]]:
        cells = [f"{figures[label]:#.3g}" if label in figures else "" for figures in results.values()]
        print(f"| {label} | {' | '.join(cells)} | {THESIS.get(label, '')} |")
    failures = [f"{name}: {label}" for name, figures in results.items() for label in too_kind(figures)]
    for failure in failures:
        print(f"Kinder than the thesis: {failure}", file=sys.stderr)
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
