"""Checks a pose that the user gives."""

from collections.abc import Sequence

import numpy as np

from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Array, Pose
from radar_loc.core.measurements import MAX_COORDINATE

INITIAL_SIGMA = 0.1  # m and rad: of a given pose that states none


def given_covariance(pose: Pose, covariance: Sequence[float], axes: Sequence[int], scale: float = 1.0) -> Array:
    """The positive definite part of a 6 x 6 covariance that is on `axes`. A zero variance means unspecified."""
    if not all(abs(value) <= MAX_COORDINATE for value in (*pose.position, *pose.rpy)):
        raise InputError(f"initial pose refused: position {pose.position} and rpy {pose.rpy} must be finite")
    matrix = np.reshape(np.array(covariance, dtype=float), (6, 6))[np.ix_(axes, axes)]
    if not (np.abs(matrix) <= 1e12).all():
        raise InputError("initial pose refused: its covariance holds a NaN, an infinity or a huge value")
    usual = np.where(np.array(axes) < 3, scale, 1.0) * INITIAL_SIGMA
    matrix = (matrix + matrix.T) / 2 + np.diag(np.where(matrix.diagonal() == 0, usual**2, 0))
    if np.linalg.eigvalsh(matrix)[0] < -1e-9:
        raise InputError("initial pose refused: its covariance is not positive semi-definite")
    return np.asarray(matrix + 1e-8 * np.eye(len(axes)))
