"""The mirror ambiguity of anchors that lie in one plane."""

import math
from typing import NamedTuple

import numpy as np

from radar_loc.core.geometry import Array
from radar_loc.site import Site

FLAT = 1.5  # range sigmas: anchors that keep this close to a plane cannot tell its sides apart
HIGH = 1.5  # m: under anchors higher than this the robot is presumed to be, over lower ones above


class Mirror(NamedTuple):
    """The anchors' plane. Its normal points to the side on which the robot is taken to be."""

    point: Array
    normal: Array

    def height(self, positions: Array) -> Array:
        return np.asarray((positions - self.point) @ self.normal)


def find_mirror(site: Site) -> Mirror | None:
    positions = np.array([anchor.pose.position for anchor in site.anchors.values() if anchor.surveyed])
    if len(positions) < 3:
        return None
    point = positions.mean(axis=0)
    normal = np.linalg.svd(positions - point, full_matrices=False)[2][2]
    if np.abs((positions - point) @ normal).max() > FLAT * site.sigma("range"):
        return None
    return Mirror(point, normal * math.copysign(1.0, normal[2] * (HIGH - point[2])))
