"""The places on a map's walls where an anchor could hang."""

import math

import numpy as np
from scipy import ndimage

from radar_loc.core.geometry import Pose2
from radar_loc.sensing.walls.grid import FREE, Grid

_SPACING = 0.5  # m, at least
_MOUNTS = 1500  # at most: larger maps get a wider spacing
_SHORTEST = 0.5  # m: a smaller obstacle is a speck or a table's leg


def wall_mounts(floor: Grid) -> list[Pose2]:
    """Free cells beside a wall, spread evenly, each heading away from its wall. The map's edge counts as one."""
    blocked = np.pad(floor.cells != FREE, 1, constant_values=True)
    labels, _ = ndimage.label(blocked, np.ones((3, 3)))
    lengths = [max(part.stop - part.start for part in box) for box in ndimage.find_objects(labels)]
    wall = (np.array([0, *lengths]) * floor.resolution >= _SHORTEST)[labels]
    rows, columns = np.nonzero(ndimage.binary_dilation(wall) & ~blocked)
    up, right = (
        -ndimage.gaussian_filter(wall.astype(np.float32), 1.5, order)[rows, columns] for order in ((1, 0), (0, 1))
    )
    flattest = np.argsort(-np.hypot(up, right).round(4), kind="stable")
    rows, columns, normal = rows[flattest], columns[flattest], np.arctan2(up, right)[flattest].astype(float)
    side = np.rint(normal / (math.pi / 2)) % 4  # the two faces of a wall are different places
    spacing = _SPACING / floor.resolution
    while len(kept := np.unique([rows // spacing, columns // spacing, side], axis=1, return_index=True)[1]) > _MOUNTS:
        spacing *= 1.15
    x, y = floor.to_world(columns[kept] - 0.5, rows[kept] - 0.5)
    return [Pose2(*pose) for pose in np.column_stack([x, y, normal[kept] + floor.origin.yaw]).tolist()]
