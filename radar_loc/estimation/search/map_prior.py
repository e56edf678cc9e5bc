"""What the map says of a position: the robot is on free floor, and probably in sight of the anchors that it hears."""

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from radar_loc.core.geometry import Array, Vector, wrap
from radar_loc.estimation.search.base import PoseFix
from radar_loc.sensing.walls.grid import UNKNOWN, Grid

SAMPLES, MIN_SAMPLES = 600, 12
UNLIKELY = 0.02  # the weight of a place that is unmapped, or hidden from an anchor: radios do pass some walls
MOUNT = 0.4  # m around an anchor, where its own wall hides nothing
TILE = 0.3  # m
SMALL = 0.15  # m: a fix with a sigma below this has nothing to gain


def in_wall(grid: Grid, x: float, y: float) -> bool:
    column, row = (int(value // 1) for value in grid.to_cells(x, y))
    return 0 <= row < grid.walls.shape[0] and 0 <= column < grid.walls.shape[1] and bool(grid.walls[row, column])


class Occlusion:
    """Whether the map has a wall between an anchor and a place. Answers are kept, since casting a ray is slow."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._hidden = lru_cache(4096)(self._cast)

    def hide(self, anchor: Vector, position: Vector) -> bool:
        return self._hidden(anchor, round(position[0] / TILE), round(position[1] / TILE))

    def _cast(self, anchor: Vector, column: int, row: int) -> bool:
        """Only if all of the tile is hidden: a ray may pass a door frame by less than the pose is known."""
        for right, up in ((0, 0), (-1, 0), (1, 0), (0, -1), (0, 1)):
            x, y = (column + right) * TILE, (row + up) * TILE
            dx, dy = anchor[0] - x, anchor[1] - y
            if self._grid.is_clear(x, y, math.atan2(dy, dx), max(math.hypot(dx, dy) - MOUNT, 0.0)):
                return False
        return True


def _in_sight(grid: Grid, anchor: Vector, x: Array, y: Array) -> NDArray[np.bool_]:
    dx, dy = anchor[0] - x, anchor[1] - y
    return np.isinf(grid.cast(x, y, np.arctan2(dy, dx), np.maximum(np.hypot(dx, dy) - MOUNT, 0.0)))


def confine(fix: PoseFix, grid: Grid, anchors: Iterable[Vector], rng: "np.random.Generator") -> PoseFix:
    """The part of a fix that the map allows. Far down a corridor, that is all that places the robot across it."""
    if fix.covariance[0, 0] + fix.covariance[1, 1] < SMALL**2:
        return fix
    offsets = rng.standard_normal((SAMPLES, 3)) @ np.linalg.cholesky(fix.covariance).T
    x, y = fix.pose[0] + offsets[:, 0], fix.pose[1] + offsets[:, 1]
    weights = np.where(grid.occupancy(x, y) == UNKNOWN, UNLIKELY, 1.0) * np.isinf(grid.cast(x, y, 0.0, 0.0))
    for anchor in anchors:
        weights *= np.where(_in_sight(grid, anchor, x, y), 1.0, UNLIKELY)
    if weights.sum() ** 2 <= MIN_SAMPLES * (weights**2).sum():
        return fix
    shift = np.average(offsets, axis=0, weights=weights)
    covariance = np.cov(offsets.T, aweights=weights)
    px, py, yaw = (shift + fix.pose).tolist()
    return fix._replace(pose=(px, py, wrap(yaw)), covariance=covariance)
