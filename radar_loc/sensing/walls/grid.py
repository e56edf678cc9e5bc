"""An occupancy grid, placed in the map frame."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from radar_loc.core.geometry import Array, Pose2

FREE, OCCUPIED, UNKNOWN = 0, 100, -1
_WALL_LEVEL = 65  # of the values in between, which `scale` and `raw` maps hold
_BLOCK = 48  # grid lines tried at once: rays that have ended drop out between blocks


@dataclass(frozen=True, eq=False)
class Grid:
    """`cells[row, column]` as in nav_msgs/OccupancyGrid: `origin` is the outer corner of cell (0, 0)."""

    cells: NDArray[np.int8]
    resolution: float
    origin: Pose2 = field(default_factory=Pose2)

    @cached_property
    def walls(self) -> NDArray[np.bool_]:
        """The cells that stop a ray. Unknown ones do not."""
        return self.cells >= _WALL_LEVEL

    def shrunk(self, most: int) -> "Grid":
        """For display: at most so many cells along a side. Each is as occupied as any in it, so walls survive."""
        stride, cells = math.ceil(max(self.cells.shape) / most), self.cells
        if stride == 1:
            return self
        for axis in (0, 1):
            cells = np.maximum.reduceat(cells, np.arange(0, cells.shape[axis], stride), axis)
        return Grid(cells, self.resolution * stride, self.origin)

    def to_cells(self, x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        """The fractional column and row of map points; the centre of the first cell is (0.5, 0.5)."""
        c, s = math.cos(self.origin.yaw) / self.resolution, math.sin(self.origin.yaw) / self.resolution
        dx, dy = np.asarray(x, float) - self.origin.x, np.asarray(y, float) - self.origin.y
        return c * dx + s * dy, c * dy - s * dx

    def to_world(self, column: ArrayLike, row: ArrayLike) -> tuple[Array, Array]:
        """The inverse of `to_cells`."""
        c, s = math.cos(self.origin.yaw) * self.resolution, math.sin(self.origin.yaw) * self.resolution
        u, v = np.asarray(column, float), np.asarray(row, float)
        return self.origin.x + c * u - s * v, self.origin.y + s * u + c * v

    def occupancy(self, x: ArrayLike, y: ArrayLike) -> NDArray[np.int8]:
        """The values at map points; UNKNOWN outside the grid."""
        column, row = self.to_cells(x, y)
        inside = (column >= 0) & (column < self.cells.shape[1]) & (row >= 0) & (row < self.cells.shape[0])
        values = self.cells[np.where(inside, row, 0).astype(int), np.where(inside, column, 0).astype(int)]
        return np.where(inside, values, UNKNOWN).astype(np.int8)

    def cast(self, x: ArrayLike, y: ArrayLike, direction: ArrayLike, reach: ArrayLike = math.inf) -> Array:
        """The exact distance along each ray to the first wall cell, or infinity if there is none within `reach`."""
        rays = np.broadcast_arrays(*(np.asarray(value, float) for value in (x, y, direction, reach)))
        x, y, direction, reach = (values.ravel() for values in rays)
        column, row = self.to_cells(x, y)
        along, across = np.cos(direction - self.origin.yaw), np.sin(direction - self.origin.yaw)
        limit = reach / self.resolution
        first = _first_entry(self.walls, column, row, along, across, limit)
        second = _first_entry(self.walls.T, row, column, across, along, np.minimum(limit, first))
        distance = np.where(self.occupancy(x, y) >= _WALL_LEVEL, 0.0, np.minimum(first, second) * self.resolution)
        return distance.reshape(rays[0].shape)

    def is_clear(self, x: float, y: float, direction: float, reach: float) -> bool:
        """Whether `cast` would meet no wall. For a single ray, a loop is much quicker."""
        c, s = math.cos(self.origin.yaw) / self.resolution, math.sin(self.origin.yaw) / self.resolution
        dx, dy, turn = x - self.origin.x, y - self.origin.y, direction - self.origin.yaw
        column, row, along, across = c * dx + s * dy, c * dy - s * dx, math.cos(turn), math.sin(turn)
        (rows, columns), limit = self.walls.shape, reach / self.resolution
        if 0 <= row < rows and 0 <= column < columns and self.walls[int(row), int(column)]:
            return False
        return not (
            _enters(self.walls, column, row, along, across, limit)
            or _enters(self.walls.T, row, column, across, along, limit)
        )


def _enters(walls: NDArray[np.bool_], u: float, v: float, du: float, dv: float, limit: float) -> bool:
    """Whether `_first_entry` is finite for one ray."""
    if not (abs(du) > 1e-12 and math.isfinite(u + v)):
        return False
    cells, (rows, columns), step = walls.data, walls.shape, 1 if du > 0 else -1
    column = int(min(max(u // 1, -1), columns)) + step
    while 0 <= column < columns and (run := (column + (step < 0) - u) / du) <= limit:
        row = v + run * dv
        if 0 <= row < rows and cells[int(row), column]:
            return True
        column += step
    return False


def _first_entry(walls: NDArray[np.bool_], u: Array, v: Array, du: Array, dv: Array, limit: Array) -> Array:
    """How many cells each ray runs before it enters a wall through a side between two columns."""
    rows, columns = walls.shape
    found = np.full(len(u), np.inf)
    active = np.flatnonzero((np.abs(du) > 1e-12) & np.isfinite(u + v))
    for skipped in range(0, columns, _BLOCK):
        if not len(active):
            break
        start, slope = u[active, None], du[active, None]
        step = np.where(slope > 0, 1, -1)
        column = np.clip(np.floor(start), -1, columns).astype(int) + step * (skipped + np.arange(1, _BLOCK + 1))
        run = (column + (step < 0) - start) / slope
        row = v[active, None] + run * dv[active, None]
        ahead = (column >= 0) & (column < columns) & (run <= limit[active, None])
        inside = ahead & (row >= 0) & (row < rows)
        hit = inside & walls[np.where(inside, row, 0).astype(int), np.where(inside, column, 0)]
        found[active] = np.where(hit, run, np.inf).min(axis=1)
        active = active[ahead[:, -1] & np.isinf(found[active])]
    return found
