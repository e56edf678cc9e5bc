"""A position in 3D from one measurement of range, azimuth and elevation."""

import math

import numpy as np

from radar_loc.core.geometry import Array
from radar_loc.core.measurements import Radio


def position_fix(radio: Radio) -> tuple[Array, Array] | None:
    """The target's position in the observer's frame and its covariance, or None unless all three were measured.

    Noise of sigma s shrinks an angle's cosine and sine by exp(-s^2 / 2) on average, which pulls the plain conversion
    toward the observer. That factor is divided out. The covariance is exact for a target at the measured values.
    """
    if radio.range is None or radio.azimuth is None or radio.elevation is None:
        return None
    (ca, sa), around = _moments(radio.azimuth, radio.azimuth_sigma or 0.0)
    (ce, se), upward = _moments(radio.elevation, radio.elevation_sigma or 0.0)
    shrink_a, shrink_e = (
        math.exp(-((sigma or 0.0) ** 2) / 2) for sigma in (radio.azimuth_sigma, radio.elevation_sigma)
    )
    plain = radio.range * np.array([ce * ca, ce * sa, se])
    second = np.empty((3, 3))
    second[:2, :2] = upward[0, 0] * around
    second[:2, 2] = second[2, :2] = upward[0, 1] * np.array([ca, sa])
    second[2, 2] = upward[1, 1]
    covariance = (radio.range**2 + (radio.range_sigma or 0.0) ** 2) * second - np.outer(plain, plain)
    return plain / [shrink_a * shrink_e, shrink_a * shrink_e, shrink_e], covariance


def _moments(angle: float, sigma: float) -> tuple[tuple[float, float], Array]:
    """The cosine and sine, and the second moments of their noisy values once the shrinking is divided out."""
    c, s = (f(2 * angle) * math.exp(-2 * sigma**2) for f in (math.cos, math.sin))
    return (math.cos(angle), math.sin(angle)), np.array([[1 + c, s], [s, 1 - c]]) * math.exp(sigma**2) / 2
