"""Poses and angles, by REP 103.

Rotations are in closed form, and tested against SciPy: importing its `Rotation` takes longer than a short replay.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radar_loc.core.records import quick

Array = NDArray[np.float64]
Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]  # x, y, z, w

SPEED_OF_LIGHT = 299_792_458.0


def wrap(angle: float) -> float:
    """The same direction, in [-pi, pi)."""
    return (angle + math.pi) % math.tau - math.pi


def norm(vector: Sequence[float]) -> float:
    """The length of a vector of three."""
    return math.hypot(vector[0], vector[1], vector[2])


def median(values: Array) -> float:
    """Of values with no NaN. NumPy's own is slow on few, and imports the masked arrays."""
    ordered = np.sort(values, axis=None)
    return (ordered.item(len(ordered) // 2) + ordered.item((len(ordered) - 1) // 2)) / 2


def wrap_all(angles: Array) -> Array:
    """`wrap` for arrays."""
    return (angles + math.pi) % math.tau - math.pi


@quick
class Pose2(NamedTuple):
    """A pose on the floor."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    def compose(self, step: "Pose2") -> "Pose2":
        """Where `step`, taken in this pose's frame, leads."""
        c, s = math.cos(self.yaw), math.sin(self.yaw)
        return Pose2(self.x + c * step.x - s * step.y, self.y + s * step.x + c * step.y, wrap(self.yaw + step.yaw))

    def step_to(self, other: "Pose2") -> "Pose2":
        """`other` as seen from this pose."""
        c, s = math.cos(self.yaw), math.sin(self.yaw)
        dx, dy = other.x - self.x, other.y - self.y
        return Pose2(c * dx + s * dy, c * dy - s * dx, wrap(other.yaw - self.yaw))

    def inverse(self) -> "Pose2":
        return self.step_to(Pose2())


@quick
class Pose(NamedTuple):
    """A pose in space; `rpy` turns about fixed x, y and z, as in URDF."""

    position: Vector = (0.0, 0.0, 0.0)
    rpy: Vector = (0.0, 0.0, 0.0)

    @property
    def rotation(self) -> Array:
        """The matrix that takes this frame's coordinates to its parent's."""
        (cr, sr), (cp, sp), (cy, sy) = ((math.cos(angle), math.sin(angle)) for angle in self.rpy)
        return np.array(
            [
                [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
                [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
                [-sp, cp * sr, cp * cr],
            ]
        )

    @property
    def planar(self) -> Pose2:
        return Pose2(self.position[0], self.position[1], self.rpy[2])


def quaternion_from_rpy(roll: float, pitch: float, yaw: float) -> Quaternion:
    cr, sr = math.cos(roll / 2), math.sin(roll / 2)
    cp, sp = math.cos(pitch / 2), math.sin(pitch / 2)
    cy, sy = math.cos(yaw / 2), math.sin(yaw / 2)
    return (
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
        cr * cp * cy + sr * sp * sy,
    )


def rpy_from_quaternion(x: float, y: float, z: float, w: float) -> Vector:
    """Right at any attitude and for any length. The zero quaternion, which ROS leaves unset, is no rotation."""
    above, below = math.hypot(w + y, z - x), math.hypot(w - y, z + x)
    if above == below == 0:
        return 0.0, 0.0, 0.0
    half_sum, half_difference = math.atan2(z + x, w - y), math.atan2(z - x, w + y)
    pitch = 2 * math.atan2(above, below) - math.pi / 2
    return wrap(half_sum - half_difference), pitch, wrap(half_sum + half_difference)


def from_rpy_rows(rpy: Array) -> Array:
    """A rotation matrix for each row of roll, pitch and yaw."""
    (cr, cp, cy), (sr, sp, sy) = np.cos(rpy.T), np.sin(rpy.T)
    rows = (
        (cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr),
        (sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr),
        (-sp, cp * sr, cp * cr),
    )
    return np.array(rows).transpose(2, 0, 1)
