"""The antenna arrays that a site can name, and what follows from an array's shape."""

import math

import numpy as np
from numpy.typing import ArrayLike

from radar_loc.core.geometry import Array, Vector

# 6.4 x 3.1 cm, placed by annealing for the lowest sidelobe at 24 GHz between any two directions within 60 degrees,
# and with y and z nearly uncorrelated, so that an error in azimuth does not become one in elevation.
_PLANAR = (
    (0.0, -0.032, 0.0146),
    (0.0, -0.0058, -0.0081),
    (0.0, 0.0053, 0.005),
    (0.0, 0.0064, -0.0155),
    (0.0, 0.0083, -0.0058),
    (0.0, 0.0121, 0.0155),
    (0.0, 0.0215, 0.0029),
    (0.0, 0.032, 0.0086),
)


def _ring(count: int, radius: float) -> tuple[Vector, ...]:
    angles = (math.tau * index / count for index in range(count))
    return tuple((round(radius * math.cos(angle), 6), round(radius * math.sin(angle), 6), 0.0) for angle in angles)


# Neighbours on a ring are 9 mm apart, which leaves room for a 24 GHz patch.
NAMED_ARRAYS: dict[str, tuple[Vector, ...]] = {"planar": _PLANAR, "ring8": _ring(8, 0.012), "ring16": _ring(16, 0.023)}


def is_ring(elements: ArrayLike) -> bool:
    """Whether five or more elements lie on a circle about a vertical axis."""
    points = np.asarray(elements, float)
    radii = np.linalg.norm((points - points.mean(axis=0))[:, :2], axis=1)
    return len(points) >= 5 and bool(np.ptp(radii) < 0.2 * radii.mean() < np.ptp(points[:, :2], axis=0).min())


def boresights(elements: ArrayLike) -> Array:
    """Where each element looks: outward on a ring, and along +x otherwise."""
    points = np.asarray(elements, float)
    if not is_ring(points):
        return np.tile([1.0, 0.0, 0.0], (len(points), 1))
    outward = (points - points.mean(axis=0)) * [1.0, 1.0, 0.0]
    return np.asarray(outward / np.linalg.norm(outward, axis=1, keepdims=True))
