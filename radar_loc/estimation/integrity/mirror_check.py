"""Keeps the mirror image of the pose as a second hypothesis, for as long as the ranges in reach cannot rule it out."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from radar_loc.core.estimate import Estimate
from radar_loc.core.geometry import Array, Pose, Vector, wrap
from radar_loc.estimation.integrity.epochs import Epoch
from radar_loc.estimation.integrity.range_fit import THIN, RangeModel, RangeProblem, slow_sigma
from radar_loc.sensing.walls.grid import FREE, Grid
from radar_loc.site import Site
from radar_loc.site.scale import radio_scale

PROOF = 8.0  # how much lower the mean cost of one side must be
MEMORY = 0.25  # the weight of the newest epoch in that mean
APART = 0.5  # m: a mirror image nearer than this only widens the covariance
HOLD = 3.0  # s for which a pose stays ambiguous, so that the status does not flicker
NEAR_SIGMAS = 3.0


class MirrorImage(NamedTuple):
    pose: Pose
    covariance: Array  # to add to the position's
    ambiguous: bool
    better: bool = False  # the data or the map says that the image is the true pose
    ring: bool = False  # the anchors are in a line in space, and any place round it fits


class MirrorCheck:
    """The side is known from a given pose, the ranges, the map or a turn, until the robot nears the axis."""

    def __init__(self, site: Site) -> None:
        self._site, self._axes = site, 3 if site.motion == "free" else 2
        self.side_known = False
        self._apart = APART * radio_scale(site)
        self._floor = -math.inf  # the height below which no robot is
        self.grid: Grid | None = None
        self._lead = 0.0  # of the pose's side over the other, in cost
        self._apart_at = -math.inf
        self._thick: tuple[Sequence[str], Array, float] = (), np.zeros(0), 0.0

    def check(
        self, estimate: Estimate, anchors: Sequence[str], epoch: Epoch | None, model: RangeModel, steered: bool
    ) -> MirrorImage | None:
        point = np.array(estimate.position[: self._axes])
        if len(anchors) < 2:
            return None
        if anchors == self._thick[0] and math.dist(point, self._thick[1]) < self._thick[2]:
            self.side_known = True
            return None
        if epoch is None or len(epoch.anchors) < len(anchors) <= 12:
            epoch = self._expected(estimate.position, anchors, model)
        problem = RangeProblem(self._site, [epoch])
        spreads, normal, offset = problem.spreads, problem.directions[0], point - problem.centre
        if spreads[0] > max(THIN * spreads[-1], 1.5 * self._apart) and np.linalg.norm(offset) < 3 * spreads[-1]:
            self._thick, self.side_known = (anchors, problem.centre, 3 * spreads[-1]), True
            return None
        vector, height = problem.vector(model), float(offset @ normal)
        sigma = max(slow_sigma(self._site, name) for name in epoch.anchors)
        if self._axes == 3 and spreads[1] < 1.5 * sigma:
            return self._ring(estimate, offset, problem.directions[2])
        (one, other), costs = (part[:, 0] for part in problem.sides(vector))
        own = int(math.dist(point, other) < math.dist(point, one))
        image, distinct = (other, one)[own], math.dist(one, other) > self._apart
        self._lead += MEMORY * (float(costs[1 - own] - costs[own]) * distinct - self._lead)
        covariance = np.reshape(estimate.covariance, (6, 6))[: self._axes, : self._axes]
        across = math.sqrt(float(normal @ covariance @ normal))
        # Near the axis a range barely changes with the height over it, whatever a linearized filter believes.
        blind = 0.0 if steered else math.sqrt(2 * sigma * min(epoch.ranges))
        flat = spreads[0] < 0.5 * max(blind, abs(height), self._apart)
        if not distinct and not flat:
            self.side_known = True
            return None
        if not distinct:
            image = point - 2 * height * normal
        course = math.atan2(normal[0], -normal[1])
        parallel = not steered or abs(math.sin(estimate.rpy[2] - course)) < 0.2
        near = flat and parallel and abs(height) < max(NEAR_SIGMAS * across, blind, sigma)
        vote = self._vote(point, image, math.sqrt(estimate.position_variances[2]))
        self.side_known = vote > 0 or (self.side_known and not near and vote == 0)
        if self.side_known:
            return None
        step = image - point
        widening = np.outer(step, step) / 2 + near * np.outer(normal, normal) * blind**2 / 4
        x, y, z = [*image.tolist(), estimate.position[2]][:3]
        roll, pitch, yaw = estimate.rpy
        pose = Pose((x, y, z), (roll, pitch, wrap(2 * course - yaw) if self._axes == 2 else yaw))
        if math.hypot(*step) > max(self._apart, 1.5 * blind, NEAR_SIGMAS * across):  # two solutions, not a vague one
            self._apart_at = estimate.t
        return MirrorImage(pose, widening, estimate.t - self._apart_at < HOLD, vote < 0)

    def reflection(self, estimate: Estimate, anchors: Sequence[str]) -> Pose | None:
        """By the geometry alone, for an estimator that has not picked a side. None unless the anchors are flat."""
        if len(anchors) < 2:
            return None
        problem = RangeProblem(self._site, [self._expected(estimate.position, anchors, RangeModel())])
        normal, position = problem.directions[0], np.array(estimate.position)
        height = (position[: self._axes] - problem.centre) @ normal
        position[: self._axes] -= 2 * height * normal
        x, y, z = position.tolist()
        return Pose((x, y, z)) if problem.spreads[0] < self._apart / 2 < abs(height) else None

    def pose_given(self, pose: Pose) -> None:
        """The floor is taken to be no lower than that pose, the anchors and the map's origin."""
        heights = [anchor.pose.position[2] for anchor in self._site.anchors.values()]
        self._floor = min([0.0, pose.position[2], *heights]) - self._apart
        self.settle()

    def settle(self) -> None:
        """The pose is on the right side now."""
        self.side_known, self._lead = True, 0.0

    def _vote(self, point: Array, image: Array, height_sigma: float) -> int:
        """1 for the pose, -1 for its image: by the map, by the ranges, or by the floor that no robot is under."""
        if self.grid and self._axes == 2:
            here, there = (self.grid.occupancy(*np.transpose([point, image])) == FREE).tolist()
            if here != there and math.dist(point, image) > self._apart:
                return here - there
        if abs(self._lead) > PROOF:
            return 1 if self._lead > 0 else -1
        if self._axes == 3 and image[2] < self._floor < point[2]:
            return 1
        return -1 if self._axes == 3 and point[2] + NEAR_SIGMAS * height_sigma < self._floor < image[2] else 0

    def _expected(self, position: Vector, anchors: Sequence[str], model: RangeModel) -> Epoch:
        """The ranges that the pose would give. Where they come too seldom for an epoch, only the geometry is tested."""
        places = sorted((math.dist(position, model.place(self._site, name)[0]), name) for name in anchors)[:12]
        ranges = tuple(distance * (1 + model.scale) + model.place(self._site, name)[1] for distance, name in places)
        lever = (0.0, 0.0, position[2] - model.floor)
        return Epoch(0.0, lever, tuple(name for _, name in places), ranges, (0.0,) * len(places))

    def _ring(self, estimate: Estimate, offset: Array, axis: Array) -> MirrorImage:
        radial = offset - (offset @ axis) * axis
        tangent = np.cross(axis, radial)
        x, y, z = (estimate.position - 2 * radial).tolist()
        covariance = 1.5 * np.outer(radial, radial) + 0.5 * np.outer(tangent, tangent)
        self.side_known = False
        return MirrorImage(Pose((x, y, z), estimate.rpy), covariance, 2 * math.hypot(*radial) > self._apart, ring=True)
