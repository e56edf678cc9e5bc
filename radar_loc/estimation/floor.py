"""What the map says of a position: the robot is on free floor, and probably in sight of the anchors that it hears."""

from collections.abc import Iterable

import numpy as np

from radar_loc.estimation.search import Fix
from radar_loc.geometry import Vector, wrap
from radar_loc.walls.grid import UNKNOWN, Grid

SAMPLES, MIN_SAMPLES = 600, 12
UNLIKELY = 0.02  # the weight of a place that is unmapped, or hidden from an anchor: radios do pass some walls
MOUNT = 0.4  # m around an anchor, where its own wall hides nothing
SMALL = 0.15  # m: a fix with a sigma below this has nothing to gain


def in_wall(grid: Grid, x: float, y: float) -> bool:
    column, row = (int(value // 1) for value in grid.to_cells(x, y))
    return 0 <= row < grid.walls.shape[0] and 0 <= column < grid.walls.shape[1] and bool(grid.walls[row, column])


def confine(fix: Fix, grid: Grid, anchors: Iterable[Vector], rng: np.random.Generator) -> Fix:
    """The part of a fix that the map allows. Far down a corridor, that is all that places the robot across it."""
    if fix.covariance[0, 0] + fix.covariance[1, 1] < SMALL**2:
        return fix
    offsets = rng.standard_normal((SAMPLES, 3)) @ np.linalg.cholesky(fix.covariance).T
    x, y = fix.pose[0] + offsets[:, 0], fix.pose[1] + offsets[:, 1]
    weights = np.where(grid.occupancy(x, y) == UNKNOWN, UNLIKELY, 1.0) * np.isinf(grid.cast(x, y, 0.0, 0.0))
    for ax, ay, _ in anchors:
        reach = np.maximum(np.hypot(ax - x, ay - y) - MOUNT, 0.0)
        weights *= np.where(np.isinf(grid.cast(x, y, np.arctan2(ay - y, ax - x), reach)), 1.0, UNLIKELY)
    if weights.sum() ** 2 <= MIN_SAMPLES * (weights**2).sum():
        return fix
    shift = np.average(offsets, axis=0, weights=weights)
    covariance = np.cov(offsets.T, aweights=weights)
    px, py, yaw = (shift + fix.pose).tolist()
    return fix._replace(pose=(px, py, wrap(yaw)), covariance=covariance)
