"""Errors of beacons, in the map and as the robot sees them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Array, wrap_all
from radar_loc.core.measurements import Truth
from radar_loc.evaluation.metrics import Comparison, compare
from radar_loc.recordings.results import Trajectory

TRUTH_FILE = "beacon_truth.csv"


@dataclass(frozen=True)
class BeaconMetrics:
    """The 68th and 95th percentiles, in metres and radians. None where the inputs do not give the figure."""

    compared: int
    position_p68: float | None
    position_p95: float | None
    distance_p68: float | None
    distance_p95: float | None
    angle_p68: float | None
    angle_p95: float | None


def beacon_errors(rows: Array, truth: Array, robot: Sequence[Truth]) -> Array:
    """The errors of position, distance and angle, for each row that the truth covers; NaN where there is none.

    `rows` are t, x, y, relative x, relative y, and `truth` is t, x, y.
    """
    person = _truth_at(rows[:, 0], [Truth(*row) for row in truth.tolist()])
    base = _truth_at(rows[:, 0], robot)
    dx, dy = (person - base)[:, :2].T
    errors = (
        np.hypot(*(rows[:, 1:3] - person[:, :2]).T),
        np.hypot(rows[:, 3], rows[:, 4]) - np.hypot(dx, dy),
        wrap_all(np.arctan2(rows[:, 4], rows[:, 3]) - np.arctan2(dy, dx) + base[:, 2]),
    )
    return np.abs(np.column_stack(errors))[np.isfinite(person[:, 0])]


def summarize_beacon(errors: Array) -> BeaconMetrics:
    known = (column[np.isfinite(column)] for column in errors.T)
    figures = [float(np.percentile(column, share)) if len(column) else None for column in known for share in (68, 95)]
    return BeaconMetrics(len(errors), *figures)


def measure_beacons(
    beacons: Mapping[str, Array], truths: Mapping[str, Array], robot: Sequence[Truth]
) -> dict[str, BeaconMetrics]:
    """For each beacon that has a truth. One that was never tracked has no row compared."""
    never = np.zeros((0, 5))
    return {name: summarize_beacon(beacon_errors(beacons.get(name, never), t, robot)) for name, t in truths.items()}


def _truth_at(t: Array, truths: Sequence[Truth]) -> Array:
    """x, y and yaw, interpolated by the same rules as for the robot."""
    poses, blank = np.full((len(t), 3), np.nan), np.zeros((len(t), 5))
    rows = np.arange(len(t)).astype(object)  # in place of the status, to tell which were kept
    try:
        comparison: Comparison = compare(Trajectory(t, blank[:, :3], blank[:, :3], blank, rows), truths)
    except InputError:  # it covers none
        return poses
    poses[comparison.estimate.status.astype(int)] = np.column_stack((comparison.position[:, :2], comparison.rpy[:, 2]))
    return poses
