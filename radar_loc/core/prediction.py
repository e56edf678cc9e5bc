"""What a pure sensor model takes and gives. One call serves one pose or many: every number may be an array.

The arrays broadcast against each other, so poses in a column and measurements in a row give pose by measurement.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from radar_loc.core.geometry import Array

Values = Array | float
Vectors = Sequence[Values]  # x, y and z
Rotations = Sequence[Vectors]  # the rows of the matrix


class FrameArrays(NamedTuple):
    """Poses of the base in the map. `FrameArrays(*frame)` takes a single `Frame`."""

    position: Vectors
    rotation: Rotations


class Prediction(NamedTuple):
    """What a sensor would read. The value is NaN where the model does not hold."""

    value: Values
    by_pose: Sequence[Values]  # the Jacobian by the base's x, y, z, and by small rotations about the map's x, y, z
    by_parameters: Sequence[Values] = ()  # by each of the model's parameters


def level_frames(position: Vectors, yaw: Values) -> FrameArrays:
    """With neither roll nor pitch."""
    return FrameArrays(position, yaw_rotations(np.cos(yaw), np.sin(yaw)))


def yaw_rotations(cosine: Values, sine: Values) -> Rotations:
    return (cosine, -sine, 0.0), (sine, cosine, 0.0), (0.0, 0.0, 1.0)


def rotate(rotation: Rotations, vector: Vectors) -> Vectors:
    """R v."""
    x, y, z = vector
    return [row[0] * x + row[1] * y + row[2] * z for row in rotation]


def rotate_back(rotation: Rotations, vector: Vectors) -> Vectors:
    """R^T v."""
    return rotate(list(zip(*rotation, strict=True)), vector)


def pose_jacobian(gradient: Vectors, arm: Vectors) -> Sequence[Values]:
    """Of a function with this gradient at a point that the base carries on `arm`, both along the map's axes.

    A small rotation w moves the point by w x arm, and gradient . (w x arm) = w . (arm x gradient).
    """
    gx, gy, gz = gradient
    ax, ay, az = arm
    return gx, gy, gz, ay * gz - az * gy, az * gx - ax * gz, ax * gy - ay * gx
