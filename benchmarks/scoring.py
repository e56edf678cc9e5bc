"""Loads the real recordings and scores a path against their truth, the same way for every benchmark."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from radar_loc.core.errors import InputError
from radar_loc.core.estimate import Estimate
from radar_loc.core.files import open_text
from radar_loc.core.geometry import Array
from radar_loc.core.measurements import Odometry, Reading
from radar_loc.recordings.reader import open_recording
from radar_loc.site import Site
from radar_loc.site.file import load_site

COLD_START_GRACE = 60.0  # s left out of the score when there is no initial pose


@dataclass(frozen=True)
class Case:
    """One recording, in memory."""

    name: str
    folder: Path
    site: Site
    readings: Sequence[Reading]
    truth: Array  # rows of t, x, y
    baseline: Mapping[str, float]  # its row of baseline.csv: a textbook EKF's best RMSE, and the settings that gave it


class Score(NamedTuple):
    rmse: float  # m
    ratio: float  # to the baseline's
    nees: float  # the mean, in x and y: 2 is ideal


def planar_cases(folder: Path) -> list[Case]:
    """The recordings of the folder's baseline.csv that have odometry."""
    with open_text(folder / "baseline.csv") as table:
        rows = {row.pop("recording"): row for row in csv.DictReader(table)}
    cases = []
    for name, row in rows.items():
        path = folder / "recordings" / name
        site = load_site(path / "site.yaml")
        if site.motion == "planar":
            recording = open_recording(path, site)
            truth = np.array([pose[:3] for pose in recording.truth()])
            baseline = {key: float(cell) for key, cell in row.items()}
            cases.append(Case(name, path, site, list(recording.inputs(site)), truth, baseline))
    if not cases:
        raise InputError(f"{folder / 'baseline.csv'}: names no planar recording")
    return cases


def path_of(estimates: Iterable[Estimate]) -> Array:
    """What `score` takes: rows of t, x, y, cov_xx, cov_xy, cov_yy."""
    return np.array([(e.t, *e.position[:2], *e.covariance[:2], e.covariance[7]) for e in estimates])


def score(case: Case, path: Array, grace: float = 0.0) -> Score:
    """Errors at the truth's stamps within the odometry's span. A path that starts late or ends early is held."""
    stamps = [reading.t for reading in case.readings if isinstance(reading, Odometry)]
    t, true_x, true_y = case.truth[(case.truth[:, 0] >= stamps[0] + grace) & (case.truth[:, 0] <= stamps[-1])].T
    x, y, xx, xy, yy = (np.interp(t, path[:, 0], column) for column in path.T[1:])
    dx, dy = x - true_x, y - true_y
    rmse = float(np.sqrt(np.mean(dx**2 + dy**2)))
    nees = (yy * dx**2 - 2 * xy * dx * dy + xx * dy**2) / (xx * yy - xy**2)
    return Score(rmse, rmse / case.baseline["rmse"], float(nees.mean()))


def geometric_mean(values: Sequence[float] | Array) -> float:
    return float(np.exp(np.log(values).mean()))


def print_row(*cells: str) -> None:
    """One line of a Markdown table, at once, since the next may take a while."""
    print(f"| {' | '.join(cells)} |", flush=True)


def print_header(*cells: str) -> None:
    print_row(*cells)
    print("|---" * len(cells) + "|")
