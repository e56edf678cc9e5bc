"""Motion off the floor's plane: over terrain, along a flight's waypoints, or on a helix."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from radar_loc.core.geometry import Array, from_rpy_rows

_GRAVITY = 9.81
_WHEELBASE = 0.8  # m, lengthwise and across


class Frames(NamedTuple):
    """The base in the map frame, one row per sample."""

    position: Array
    rpy: Array

    @property
    def rotation(self) -> Array:
        """Sample by 3 by 3, from the base to the map."""
        return from_rpy_rows(self.rpy)


@dataclass(frozen=True)
class Platform:
    """A level rectangle, from which the ground falls evenly on all sides, to reach the floor `ramp` metres away."""

    area: tuple[float, float, float, float]
    height: float
    ramp: float

    def heights(self, places: Array) -> Array:
        """`places` has x and y along its last axis."""
        outside = np.linalg.norm(places - np.clip(places, self.area[:2], self.area[2:]), axis=-1)
        return np.asarray(self.height * np.maximum(1 - outside / self.ramp, 0))


def on_terrain(terrain: Sequence[Platform], x: Array, y: Array, yaw: Array) -> Frames:
    """The robot rests on four points around its base, so it tips over an edge gradually."""
    z = roll = pitch = np.zeros(len(x))
    if terrain:
        ways = yaw + np.arange(4)[:, None] * math.pi / 2
        wheels = np.stack((x + _WHEELBASE / 2 * np.cos(ways), y + _WHEELBASE / 2 * np.sin(ways)), axis=-1)
        front, left, rear, right = np.max([platform.heights(wheels) for platform in terrain], axis=0)
        z = (front + left + rear + right) / 4
        roll, pitch = _lean(rear - front, right - left, np.full(len(x), _WHEELBASE))
    return Frames(np.array((x, y, z)).T, np.array((roll, pitch, yaw)).T)


def _lean(forward: Array, left: Array, up: Array) -> tuple[Array, Array]:
    """The roll and the pitch that point the z axis along this vector, which is given in the level heading frame."""
    return np.arctan2(-left, np.hypot(forward, up)), np.arctan2(forward, up)


@dataclass(frozen=True)
class Flight:
    """Straight lines between timed poses. Each change of velocity is spread over `blend` seconds around its time."""

    poses: tuple[tuple[float, ...], ...]  # t, x, y, z, roll, pitch, yaw
    blend: float = 2.0
    bank: bool = False  # lean into the acceleration, as a multirotor does

    @property
    def duration(self) -> float:
        return self.poses[-1][0]

    def frames(self, times: Array) -> Frames:
        table = np.array(self.poses)
        knots, values = table[:, 0], np.column_stack((table[:, 1:4], np.unwrap(table[:, 4:], axis=0)))
        changes = np.diff(np.diff(values, axis=0) / np.diff(knots)[:, None], axis=0, prepend=0, append=0)
        done = np.clip((times[:, None] - knots) / self.blend + 0.5, 0, 1)
        poses = np.column_stack([np.interp(times, knots, column) for column in values.T])
        poses += self.blend * (done**3 - done**4 / 2 - np.maximum(done - 0.5, 0)) @ changes
        if self.bank:
            east, north, up = (6 * done * (1 - done) / self.blend @ changes[:, :3]).T
            level = (east + 1j * north) * np.exp(-1j * poses[:, 5])
            poses[:, 3:5] += np.column_stack(_lean(level.real, level.imag, up + _GRAVITY))
        return Frames(poses[:, :3], poses[:, 3:])


@dataclass(frozen=True)
class Helix:
    """Anticlockwise about a vertical axis, level and facing +x. After its last turn it winds back down, and so on."""

    centre: tuple[float, float, float]  # of the first turn's start
    radius: float
    rise: float  # per turn
    turns: float
    speed: float

    @property
    def duration(self) -> float:
        return self.turns * math.hypot(math.tau * self.radius, self.rise) / self.speed

    def frames(self, times: Array) -> Frames:
        share = times / self.duration
        angle, height = math.tau * self.turns * share, self.turns * self.rise * (1 - np.abs(share % 2 - 1))
        around = np.column_stack((self.radius * np.cos(angle), self.radius * np.sin(angle), height))
        return Frames(around + self.centre, np.zeros_like(around))
