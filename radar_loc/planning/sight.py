"""Which points an anchor can measure: within its reach and field of view, and with no wall between."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radar_loc.core.geometry import Array, Pose
from radar_loc.sensing.walls.grid import FREE, OCCUPIED, Grid

_FAN = 720  # rays that rule most points out before each of the rest gets its own
_EMBEDDED = 0.5  # m: how deep in a mapped wall an anchor may be and still count as on its face


def solid(grid: Grid) -> Grid:
    """The map with all but free floor as wall, since many maps draw their walls in the grey of the unknown."""
    return Grid(np.where(grid.cells == FREE, np.int8(FREE), np.int8(OCCUPIED)), grid.resolution, grid.origin)


@dataclass(frozen=True)
class Visibility:
    """The limits of every anchor; by default there are none. Walls reach from floor to ceiling."""

    walls: Grid | None = None  # from `solid`
    reach: float = math.inf
    horizontal: float = math.tau  # the whole field of view, about the anchor's +x
    vertical: float = math.pi

    def sees(self, anchor: Pose, points: Array) -> NDArray[np.bool_]:
        seen = self.covers(anchor, points)
        seen[seen] = self.clear(anchor, points[seen])
        return seen

    def covers(self, anchor: Pose, points: Array) -> NDArray[np.bool_]:
        """Whether points are within reach and field of view."""
        x, y, z = ((points - anchor.position) @ anchor.rotation).T
        level = np.hypot(x, y)
        ahead = (np.abs(np.arctan2(y, x)) <= self.horizontal / 2) & (np.abs(np.arctan2(z, level)) <= self.vertical / 2)
        return np.asarray(ahead & (np.hypot(level, z) <= self.reach))

    def clear(self, anchor: Pose, points: Array) -> NDArray[np.bool_]:
        """Whether no wall is in the way."""
        clear = np.ones(len(points), bool)
        if self.walls is None:
            return clear
        x, y = _outside_wall(self.walls, anchor)
        dx, dy = points[:, 0] - x, points[:, 1] - y
        distance, direction = np.hypot(dx, dy), np.arctan2(dy, dx)
        if len(points) > 2 * _FAN:
            depth = self.walls.cast(x, y, np.arange(_FAN) * math.tau / _FAN, distance.max())
            sector = np.floor(direction * _FAN / math.tau).astype(int)
            clear = distance <= np.maximum(depth, np.roll(depth, -1))[sector] + self.walls.resolution
        clear[clear] = np.isinf(self.walls.cast(x, y, direction[clear], distance[clear]))
        return clear


def _outside_wall(walls: Grid, anchor: Pose) -> tuple[float, float]:
    """Where an anchor's rays start: one that the map puts in a wall is on the nearest face, preferably ahead."""
    x, y, yaw = anchor.planar
    if walls.occupancy(x, y) != OCCUPIED:
        return x, y
    turn, radius = np.meshgrid(np.arange(16) * math.tau / 16, np.linspace(0, max(_EMBEDDED, walls.resolution), 26))
    xs, ys = x + radius * np.cos(yaw + turn), y + radius * np.sin(yaw + turn)
    best = np.where(walls.occupancy(xs, ys) == FREE, radius * (2 - np.cos(turn)), np.inf).argmin()
    return float(xs.flat[best]), float(ys.flat[best])
