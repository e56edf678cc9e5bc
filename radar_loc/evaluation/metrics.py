"""Errors of a trajectory at its own stamps, and the figures that sum them up."""

import itertools
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radar_loc.core.errors import InputError
from radar_loc.core.estimate import Estimate
from radar_loc.core.geometry import Array, wrap_all
from radar_loc.core.measurements import Truth
from radar_loc.recordings.results import Trajectory

ANGLES = ("roll", "pitch", "yaw")

_SAME_STAMP = 1e-6  # s
_NO_HEADING = 1.2  # rad: a sigma near the 1.8 of a uniform heading, and above the 1 that stands in for no covariance
_LONG_GAP, _GAP_PERIODS = 1.0, 3.0  # a gap is longer than both so many seconds and so many usual periods
_JUMP, _JUMP_RATE, _JUMP_RATIO = 0.5, 3.0, 5.0  # m or rad; per second; against the steps before and after


class Comparison(NamedTuple):
    """The poses that the truth covers. NaN marks what one side lacks."""

    estimate: Trajectory
    position: Array  # the truth at the estimate's stamps
    rpy: Array
    poses: int  # of the whole trajectory
    truth_start: float
    unknown: Collection[str] = ()  # the angles that the localizer says it cannot know

    @property
    def dimensions(self) -> int:
        return 3 if np.isfinite(self.position[:, 2] + self.estimate.position[:, 2]).all() else 2

    @property
    def offset(self) -> Array:
        """The estimate minus the truth, in `dimensions` axes."""
        return (self.estimate.position - self.position)[:, : self.dimensions]

    @property
    def error(self) -> Array:
        return np.linalg.norm(self.offset, axis=1)

    @property
    def angle_error(self) -> Array:
        """In roll, pitch and yaw; NaN for those that are unknown."""
        return np.where([name in self.unknown for name in ANGLES], np.nan, wrap_all(self.estimate.rpy - self.rpy))

    @property
    def heading_error(self) -> Array:
        return self.angle_error[:, 2]

    @property
    def attitude_error(self) -> Array:
        """The rotation from the true attitude to the estimate, as a vector in the map frame.

        An unknown or missing angle is taken to be right. NaN where that goes for both roll and pitch.
        """
        differences, turns = self.angle_error, np.full(self.rpy.shape, np.nan)
        rows = np.isfinite(differences[:, :2]).any(axis=1)
        if rows.any():
            from scipy.spatial.transform import Rotation  # slow to import, and planar runs need none

            true = np.nan_to_num(np.where(np.isnan(self.rpy), self.estimate.rpy, self.rpy))[rows]
            found = Rotation.from_euler("xyz", true + np.nan_to_num(differences[rows]))
            turns[rows] = (found * Rotation.from_euler("xyz", true).inv()).as_rotvec()
        return turns

    @property
    def degrees_of_freedom(self) -> int:
        """Height counts toward consistency only where it was estimated."""
        return 3 if self.dimensions == 3 and np.ptp(self.estimate.position[:, 2]) > 0 else 2

    @property
    def sigma(self) -> Array:
        """The filter's own standard deviation along x, y and z, in yaw, and about the map's x and y."""
        variance = self.estimate.covariance[:, [0, 2, 3, 4, 7, 8]]
        return np.sqrt(np.where(variance > 0, variance, np.nan))

    @property
    def nees(self) -> Array:
        """The squared Mahalanobis length of each position error; NaN where the covariance is not positive."""
        (dx, dy), (xx, xy, yy) = self.offset[:, :2].T, self.estimate.covariance[:, :3].T
        determinant = np.where((xx * yy > xy * xy) & (xx > 0), xx * yy - xy * xy, np.nan)

        def product(ax: Array, ay: Array, bx: Array, by: Array) -> Array:
            return (yy * ax * bx - xy * (ax * by + ay * bx) + xx * ay * by) / determinant

        nees = product(dx, dy, dx, dy)
        if self.degrees_of_freedom == 2:
            return nees
        # The part of the height's error, and of its variance, that x and y do not explain.
        xz, yz = np.nan_to_num(self.estimate.covariance[:, 5:7]).T
        rest = self.estimate.covariance[:, 3] - product(xz, yz, xz, yz)
        return nees + (self.offset[:, 2] - product(xz, yz, dx, dy)) ** 2 / np.where(rest > 0, rest, np.nan)


@dataclass(frozen=True)
class Metrics:
    """Metres, radians and seconds. None where the inputs do not give the figure."""

    rmse: float
    mean: float
    p68: float
    p95: float
    max: float
    horizontal_rmse: float
    heading_rms: float | None
    attitude_rms: float | None  # of the angle of the rotation between the true attitude and the estimate
    roll_rms: float | None
    pitch_rms: float | None
    vertical_rmse: float | None
    mean_nees: float | None
    within_3_sigma: float | None  # the share of poses with every axis inside its own bound
    degrees_of_freedom: int  # what a consistent filter's mean NEES is
    dimensions: int
    poses: int
    compared: int
    first_pose_after: float  # from the start of the truth to the first pose compared


def measure(estimates: Iterable[Estimate], truths: Iterable[Truth], unknown: Collection[str] = ()) -> Metrics:
    """The figures of a run that is in memory. `unknown` is that of the localizer's summary."""
    return summarize(compare(Trajectory.of(estimates), truths, unknown))


def compare(trajectory: Trajectory, truths: Iterable[Truth], unknown: Collection[str] = ()) -> Comparison:
    """Interpolate the truth to the trajectory's stamps, though never across a gap or a jump."""
    rows = (tuple(np.nan if value is None else value for value in truth) for truth in truths)
    table = np.fromiter(itertools.chain.from_iterable(rows), np.float64).reshape(-1, len(Truth._fields))
    table = table[np.isfinite(table[:, :3]).all(axis=1)]
    if not len(table) or not len(trajectory.t):
        raise InputError(f"the {'trajectory' if len(table) else 'truth'} holds no pose")
    times, first = np.unique(table[:, 0], return_index=True)
    poses, t = table[first, 1:], trajectory.t
    steps = np.diff(poses, axis=0, append=poses[-1:])
    steps[:, 3:] = wrap_all(steps[:, 3:])
    periods = np.diff(times, append=np.inf)

    before = np.maximum(np.searchsorted(times, t + _SAME_STAMP, side="right") - 1, 0)
    elapsed = t - times[before]
    exact = np.abs(elapsed) <= _SAME_STAMP
    covered = exact | ((elapsed > 0) & _smooth(periods, steps)[before])
    if not covered.any():
        raise InputError(
            f"the truth covers no pose: the trajectory runs from {t[0]:.3f} to {t[-1]:.3f} s, "
            f"the truth from {times[0]:.3f} to {times[-1]:.3f} s"
        )
    moved = np.where(exact[:, None], 0.0, steps[before] * (elapsed / periods[before])[:, None])
    truth = (poses[before] + moved)[covered]
    kept = Trajectory._make(column[covered] for column in trajectory)
    vague = trajectory.covariance[:, 4] > _NO_HEADING**2
    if "yaw" not in unknown and vague[-1] and vague.mean() > 0.5:  # not a heading that was found late, or lost late
        unknown = (*unknown, "yaw")
    return Comparison(kept, truth[:, :3], wrap_all(truth[:, 3:]), len(t), float(times[0]), unknown)


def _smooth(periods: Array, steps: Array) -> NDArray[np.bool_]:
    """Whether the truth may be interpolated from each sample to the next."""
    usual = np.median(periods[:-1]) if len(periods) > 1 else 0.0
    smooth = periods <= max(_LONG_GAP, _GAP_PERIODS * usual)
    known = np.nan_to_num(steps)
    for size in (np.linalg.norm(known[:, :3], axis=1), np.abs(known[:, 5])):
        rate = size / periods
        around = np.maximum(np.roll(rate, 1), np.roll(rate, -1))
        smooth &= ~((size > _JUMP) & (rate > _JUMP_RATE) & (rate > _JUMP_RATIO * around))
    return smooth


def summarize(comparison: Comparison) -> Metrics:
    error, axes = comparison.error, comparison.degrees_of_freedom
    roll, pitch, heading = map(_rms, comparison.angle_error.T)
    worst = np.max(np.abs(comparison.offset[:, :axes]) / comparison.sigma[:, :axes], axis=1)
    return Metrics(
        rmse=float(np.sqrt(np.mean(error**2))),
        mean=float(error.mean()),
        p68=float(np.percentile(error, 68)),
        p95=float(np.percentile(error, 95)),
        max=float(error.max()),
        horizontal_rmse=float(np.linalg.norm(comparison.offset[:, :2]) / np.sqrt(len(error))),
        heading_rms=heading,
        attitude_rms=_rms(np.linalg.norm(comparison.attitude_error, axis=1)),
        roll_rms=roll,
        pitch_rms=pitch,
        vertical_rmse=_rms(comparison.offset[:, 2]) if comparison.dimensions == 3 else None,
        mean_nees=_mean(comparison.nees),
        within_3_sigma=_mean(np.where(np.isnan(worst), np.nan, worst <= 3)),
        degrees_of_freedom=axes,
        dimensions=comparison.dimensions,
        poses=comparison.poses,
        compared=len(error),
        first_pose_after=max(0.0, float(comparison.estimate.t[0]) - comparison.truth_start),
    )


def _rms(values: Array) -> float | None:
    mean = _mean(values**2)
    return None if mean is None else float(np.sqrt(mean))


def _mean(values: Array) -> float | None:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else None
