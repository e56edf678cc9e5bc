"""How an error weighs a particle: by Student's t, so that one outlier cannot empty the cloud."""

import numpy as np

from radar_loc.core.geometry import Array

TAIL = 8.0  # degrees of freedom of the Student-t likelihood
OUTLIER = 4.0  # sigmas
MIN_EXPLAINING = 0.01  # of the cloud's weight: if less is within `OUTLIER` of a reading, it contradicts the cloud


def log_student(squares: Array) -> Array:
    """The log of the density, but for a constant, at squared errors in sigmas."""
    return -(TAIL + 1) / 2 * np.log1p(squares / TAIL)


def robust_weights(squares: Array) -> Array:
    """The share of a Kalman update that such errors get."""
    return np.minimum((TAIL + 1) / (TAIL + squares), 1.0)


def is_explained(weights: Array, squares: Array) -> bool:
    return bool(weights @ (squares < OUTLIER**2) >= MIN_EXPLAINING)
