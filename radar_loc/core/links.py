"""The sensor models of a radio link between the robot and an anchor, in either direction. They are pure functions.

The base is at p with the rotation R. It carries its antenna on the lever l, the anchor is at a, and the observer is
mounted with the rotation M. Then

    d = p + R l - a     leads from the anchor to the antenna, along the map's axes;
    s = M^T d           is the antenna as an observing anchor sees it;
    s = -M^T R^T d      is the anchor as an observer on the robot sees it.

Each Jacobian is `Prediction.by_pose`. "The thesis" is the one that docs/methods.md names.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from radar_loc.core.geometry import Vector
from radar_loc.core.models import Frame
from radar_loc.core.prediction import FrameArrays, Values, Vectors, pose_jacobian, rotate, rotate_back
from radar_loc.core.rotations import Matrix, times, transposed_times

QUANTITIES = ("range", "azimuth", "elevation")
_NEAR = 1e-6  # m: keeps the derivatives finite at and straight above an antenna


class Link(NamedTuple):
    anchor: str
    anchor_position: Vector
    lever: Vector  # the robot's antenna, in the base frame
    on_robot: bool  # whether the observer is
    mount: Matrix  # the observer's rotation, in the base frame or in the map


def stack(links: Sequence[Link]) -> Link:
    """One link whose numbers are rows, with an entry for each of `links`. `on_robot` is that of the first."""
    positions: Any = np.array([link.anchor_position for link in links]).T.copy()
    levers: Any = np.array([link.lever for link in links]).T.copy()
    mounts: Any = np.array([link.mount for link in links]).transpose(1, 2, 0).copy()
    return Link("", positions, levers, links[0].on_robot, mounts)


def offset(frames: FrameArrays, link: Link) -> Vectors:
    """d = p + R l - a. A position fix measures this directly: with the fix in place of a, it reads zero."""
    arm = rotate(frames.rotation, link.lever)
    return [frames.position[axis] + (arm[axis] - link.anchor_position[axis]) for axis in range(3)]


def offset_jacobian(frames: FrameArrays, link: Link, axis: int) -> Sequence[Values]:
    gradient = [float(axis == other) for other in range(3)]
    return pose_jacobian(gradient, rotate(frames.rotation, link.lever))


def distance(frames: FrameArrays, link: Link) -> Values:
    """The range |d|: the thesis, equation 5.1, with a lever."""
    x, y, z = offset(frames, link)
    return np.sqrt(x * x + y * y + z * z)


def distance_jacobian(frames: FrameArrays, link: Link) -> Sequence[Values]:
    """The gradient is d / |d|."""
    length = np.maximum(distance(frames, link), _NEAR)
    gradient = [part / length for part in offset(frames, link)]
    return pose_jacobian(gradient, rotate(frames.rotation, link.lever))


def difference(frames: FrameArrays, link: Link, reference: Link) -> Values:
    """A time difference of arrival as a distance, |d| - |d_reference|: the thesis, section 1.2."""
    return distance(frames, link) - distance(frames, reference)


def difference_jacobian(frames: FrameArrays, link: Link, reference: Link) -> Sequence[Values]:
    added = distance_jacobian(frames, link)
    subtracted = distance_jacobian(frames, reference)
    return [added[axis] - subtracted[axis] for axis in range(6)]


def azimuth(frames: FrameArrays, link: Link) -> Values:
    """atan2(s_y, s_x): the thesis, equation 5.4, in the observer's frame."""
    x, y, _ = _seen(frames, link)
    return np.arctan2(y, x)


def azimuth_jacobian(frames: FrameArrays, link: Link) -> Sequence[Values]:
    """The gradient by s is (-s_y, s_x, 0) / f^2, with f^2 = s_x^2 + s_y^2."""
    x, y, _ = _seen(frames, link)
    flat_squared = np.maximum(x * x + y * y, _NEAR**2)
    return _angle_jacobian(frames, link, (-y / flat_squared, x / flat_squared, 0.0))


def elevation(frames: FrameArrays, link: Link) -> Values:
    """asin(s_z / |s|), computed as atan2(s_z, f): the thesis, equation 5.4, in the observer's frame."""
    x, y, z = _seen(frames, link)
    return np.arctan2(z, np.sqrt(x * x + y * y))


def elevation_jacobian(frames: FrameArrays, link: Link) -> Sequence[Values]:
    """The gradient by s is (-s_x s_z / f, -s_y s_z / f, f) / |s|^2."""
    x, y, z = _seen(frames, link)
    flat = np.maximum(np.sqrt(x * x + y * y), _NEAR)
    length_squared = flat * flat + z * z
    outward = -z / (flat * length_squared)
    return _angle_jacobian(frames, link, (x * outward, y * outward, flat / length_squared))


ANGLES = {"azimuth": azimuth, "elevation": elevation}


def _seen(frames: FrameArrays, link: Link) -> Vectors:
    """s."""
    target = offset(frames, link)
    if link.on_robot:
        target = [-part for part in rotate_back(frames.rotation, target)]
    return rotate_back(link.mount, target)


def _angle_jacobian(frames: FrameArrays, link: Link, by_seen: Vectors) -> Sequence[Values]:
    """From the gradient by s. Turning an observer on the robot is like swinging the anchor about it the other way."""
    gradient = rotate(link.mount, by_seen)
    if not link.on_robot:
        return pose_jacobian(gradient, rotate(frames.rotation, link.lever))
    gradient = [-part for part in rotate(frames.rotation, gradient)]
    return pose_jacobian(gradient, [link.anchor_position[axis] - frames.position[axis] for axis in range(3)])


class LinkGeometry:
    """`distance`, `azimuth` and `elevation` with their Jacobians, for one pose and one link.

    The Kalman filter calls this for every measurement. It is a second form of the same equations because it compiles
    to C on plain numbers, where the array form pays for some hundred Python operations. A test keeps the two equal.
    """

    def __init__(self, link: Link, frame: Frame) -> None:
        self._look(link, frame)

    def _look(self, link: Link, frame: Frame) -> None:
        _, (ax, ay, az), (x, y, z), self._on_robot, self._mount = link
        (px, py, pz), self._rotation = frame
        lx, ly, lz = times(self._rotation, x, y, z)
        dx, dy, dz = px + lx - ax, py + ly - ay, pz + lz - az  # from the anchor to the robot
        if self._on_robot:  # turning the observer is like swinging the anchor about the base the other way
            self._arm = ax - px, ay - py, az - pz
            x, y, z = transposed_times(self._rotation, -dx, -dy, -dz)
        else:
            self._arm = lx, ly, lz
            x, y, z = dx, dy, dz
        x, y, z = transposed_times(self._mount, x, y, z)
        self._offset, self._local = (dx, dy, dz), (x, y, z)
        self.flat = max(math.hypot(x, y), _NEAR)  # the distance in the observer's xy plane
        self.range = math.hypot(self.flat, z)

    def predict(self, quantity: str) -> tuple[float, tuple[float, ...]]:
        """A quantity's value, and its Jacobian as in `Residual`."""
        x, y, z = self._local
        flat, distance = self.flat, self.range
        if quantity == "range":
            dx, dy, dz = self._offset
            value, gx, gy, gz = distance, dx / distance, dy / distance, dz / distance
        else:
            if quantity == "azimuth":
                value, gx, gy, gz = math.atan2(y, x), -y / flat**2, x / flat**2, 0.0
            else:
                k = z / (flat * distance**2)
                value, gx, gy, gz = math.atan2(z, flat), -x * k, -y * k, flat / distance**2
            gx, gy, gz = times(self._mount, gx, gy, gz)
            if self._on_robot:
                gx, gy, gz = times(self._rotation, -gx, -gy, -gz)
        wx, wy, wz = self._arm
        return value, (gx, gy, gz, wy * gz - wz * gy, wz * gx - wx * gz, wx * gy - wy * gx)
