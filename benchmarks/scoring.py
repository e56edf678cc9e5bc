"""Loads the real recordings and scores a path against their truth, the same way for every benchmark."""

import csv
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from baseline import Settings, best_baseline

from radar_loc.core.errors import InputError
from radar_loc.core.estimate import Estimate
from radar_loc.core.geometry import Array
from radar_loc.core.measurements import Imu, Odometry, Reading
from radar_loc.recordings.reader import open_recording
from radar_loc.site import Site
from radar_loc.site.file import load_site

COLD_START_GRACE = 60.0  # s left out of the score when there is no initial pose
START_GRACE = 2.0  # s left out where there is no odometry


@dataclass(frozen=True)
class Case:
    """One recording, in memory."""

    name: str
    folder: Path
    site: Site
    readings: Sequence[Reading]
    truth: Array  # rows of t, x, y, and z where it has one
    tabled: float | None = None  # the baseline's RMSE, if a table gives it

    @cached_property
    def has_odometry(self) -> bool:
        return any(isinstance(reading, Odometry) for reading in self.readings)

    @cached_property
    def span(self) -> tuple[float, float]:
        stamps = [r.t for r in self.readings if isinstance(r, Odometry) == self.has_odometry and type(r) is not Imu]
        return stamps[0] + START_GRACE * (not self.has_odometry), stamps[-1]

    @cached_property
    def baseline(self) -> tuple[float, Settings]:
        """The textbook EKF's best RMSE, and the settings that gave it."""
        return best_baseline(self.readings, self.site, lambda t, path: _rms(self.errors(t, path)[1]))

    @property
    def baseline_rmse(self) -> float:
        return self.tabled or self.baseline[0]

    def errors(self, t: Array, positions: Array, grace: float = 0.0) -> tuple[Array, Array]:
        """The truth's stamps, and the error by axis. A path that starts late or ends early is held."""
        at, *axes = self.truth[(self.truth[:, 0] >= self.span[0] + grace) & (self.truth[:, 0] <= self.span[1])].T
        return at, np.array([np.interp(at, t, ours) - true for ours, true in zip(positions.T, axes, strict=False)])


class Score(NamedTuple):
    rmse: float  # m
    ratio: float  # to the baseline's
    nees: float  # the mean, in x and y: 2 is ideal


def tabled_baselines(data: Path) -> dict[str, float]:
    """By recording, the least RMSE in any of the folder's tables `baseline*.csv`."""
    least: dict[str, float] = {}
    for path in data.glob("baseline*.csv"):
        for row in csv.DictReader(path.read_text().splitlines()):
            least[row["recording"]] = min(float(row["rmse"]), least.get(row["recording"], math.inf))
    return least


def load_cases(folder: Path) -> list[Case]:
    """Each folder in this one that has a site and a truth."""
    cases = []
    baselines = tabled_baselines(folder.parent)
    for path in sorted(file.parent for file in folder.glob("*/truth.csv")):
        site = load_site(path / "site.yaml")
        recording = open_recording(path, site)
        truth = np.array([pose[: 3 if pose.z is None else 4] for pose in recording.truth()])
        cases.append(Case(path.name, path, site, list(recording.inputs(site)), truth, baselines.get(path.name)))
    if not cases:
        raise InputError(f"{folder}: holds no recording with a truth.csv")
    return cases


def planar_cases(folder: Path) -> list[Case]:
    return [case for case in load_cases(folder / "recordings") if case.has_odometry]


def path_of(estimates: Iterable[Estimate]) -> Array:
    """What `score` takes: rows of t, x, y, cov_xx, cov_xy, cov_yy, and optionally z."""
    return np.array([(e.t, *e.position[:2], *e.covariance[:2], e.covariance[7], e.position[2]) for e in estimates])


def score(case: Case, path: Array, grace: float = 0.0) -> Score:
    t, errors = case.errors(path[:, 0], np.delete(path, [0, 3, 4, 5], axis=1), grace)
    (dx, dy), (xx, xy, yy) = errors[:2], (np.interp(t, path[:, 0], column) for column in path.T[3:6])
    nees = (yy * dx**2 - 2 * xy * dx * dy + xx * dy**2) / (xx * yy - xy**2)
    return Score(_rms(errors), _rms(errors) / case.baseline_rmse, float(nees.mean()))


def _rms(errors: Array) -> float:
    return float(np.sqrt(np.square(errors).sum(axis=0).mean()))


def geometric_mean(values: Sequence[float] | Array) -> float:
    return float(np.exp(np.log(values).mean()))


def print_row(*cells: str) -> None:
    """One line of a Markdown table, at once, since the next may take a while."""
    print(f"| {' | '.join(cells)} |", flush=True)


def print_header(*cells: str) -> None:
    print_row(*cells)
    print("|---" * len(cells) + "|")
