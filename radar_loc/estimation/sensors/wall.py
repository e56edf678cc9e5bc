"""What a wall says about the state: a line fixes the distance across it and the heading, and nothing along it."""

import math
from collections import deque

import numpy as np

from radar_loc.core.geometry import Pose, wrap
from radar_loc.core.measurements import WallTag
from radar_loc.core.models import Frame, Residual
from radar_loc.core.rotations import times
from radar_loc.estimation.filter.ekf import Filter, MotionModel
from radar_loc.site import Site

PARALLEL = 0.06  # rad: walls nearer to parallel than this are taken to be so
OBSTACLE = 3.0  # sigmas: a wall nearer than this is something standing before it
SEEN_THROUGH = 8  # readings in a residual beyond the wall, which no obstacle explains, show that the pose is wrong


class WallModel:
    def __init__(self, site: Site, ekf: Filter[MotionModel]) -> None:
        self._site, self._filter = site, ekf
        self._axes: deque[float] = deque(maxlen=8)
        self._beyond: dict[tuple[str, int], int] = {}

    def residuals(self, tag: WallTag, mount: Pose, frame: Frame) -> list[Residual]:
        site, ekf = self._site, self._filter
        arm_x, arm_y, _ = times(frame.rotation, *mount.position)
        to_x, to_y = tag.x - frame.position[0] - arm_x, tag.y - frame.position[1] - arm_y
        predicted = math.cos(tag.normal) * to_x + math.sin(tag.normal) * to_y
        axis = self._axis(tag.normal)
        c, s = math.cos(axis), math.sin(axis)
        residuals = [
            ("wall_distance", tag.distance - predicted, (-c, -s, 0.0, 0.0, 0.0, c * arm_y - s * arm_x), tag.sigma)
        ]
        if tag.angle is not None:
            heading = frame.yaw + mount.rpy[2]
            innovation = wrap(tag.angle - tag.normal + heading)
            residuals.append(("wall_angle", innovation, (0.0, 0.0, 0.0, 0.0, 0.0, -1.0), tag.normal_sigma))
        result = []
        for quantity, innovation, jacobian, map_sigma in residuals:
            sigma, source, terms = site.sigma(quantity), ekf.noise.source(quantity), []
            if site.tuning.multipath:  # the map's error is the same for as long as the robot is beside this stretch
                slow = ekf.noise.source(f"{quantity}_map", 1.0)
                # Part of it is this face's own. Part is the map's being out of place, which facing walls share.
                side, size = _side(tag), math.hypot(map_sigma, sigma / 4)
                sign = -1 if quantity == "wall_distance" and side >= 4 else 1
                terms = [
                    (ekf.biases.of_link((quantity, side), slow), 0.7 * size),
                    (ekf.biases.of_link((quantity, "shared", side % 4), slow), sign * size),
                ]
                innovation -= sum(ekf.kalman.x.item(state) * weight for state, weight in terms)
            if quantity == "wall_distance" and tag.sensor in site.wall_sensors:
                terms.append((state := ekf.biases.fixed("wall_scale"), predicted))
                innovation -= ekf.kalman.x.item(state) * predicted
            noise = [(source, sigma**2 * ekf.noise.scale[source] + (0.0 if site.tuning.multipath else map_sigma**2))]
            nearer = quantity == "wall_distance" and innovation < 0
            tail = site.tuning.long_range_tail if nearer else math.inf
            result.append(
                Residual(quantity, innovation, jacobian, terms, noise, tail, OBSTACLE if nearer else math.inf)
            )
        return result

    def judged(self, tag: WallTag, distance: Residual, accepted: bool) -> None:
        """Free the pose across the wall if the filter had taken an obstacle for it."""
        key = (tag.sensor, _side(tag))
        self._beyond[key] = 0 if accepted or distance.innovation < 0 else self._beyond.get(key, 0) + 1
        if self._beyond[key] >= SEEN_THROUGH:
            self._beyond[key] = 0
            across = [[math.cos(tag.normal)], [math.sin(tag.normal)], [0.0]]
            self._filter.motion.inflate(np.array(across) * min(distance.innovation, 1.0) / 2)

    def _axis(self, normal: float) -> float:
        """The direction for the Jacobian. A ragged wall's wobble in it would look like a grip along the wall."""
        for axis in self._axes:
            off = wrap(2 * (normal - axis)) / 2
            if abs(off) < PARALLEL:
                return normal - off
        self._axes.append(normal)
        return normal


def _side(tag: WallTag) -> int:
    """Which of eight ways the wall faces. The sectors are turned so that walls along the map's axes lie inside one."""
    return math.floor(tag.normal / (math.pi / 4) + 0.4) % 8
