"""The update with a time difference of arrival.

Errors belong to arrivals, not to pairs: each anchor has its offset and its path. A blocked path arrives late, so a
difference's sign says which of its two anchors to suspect.
"""

import math

from radar_loc.core.estimate import Rejection
from radar_loc.core.geometry import Pose2
from radar_loc.core.models import Residual
from radar_loc.estimation.filter.ekf import MotionModel
from radar_loc.estimation.filter.kalman import UNLEARNED
from radar_loc.estimation.filter.weighing import Weighed
from radar_loc.estimation.search.base import Observation
from radar_loc.estimation.sensors.links import Link, LinkGeometry
from radar_loc.estimation.updates.context import Update, UpdateContext
from radar_loc.kinds.tdoa import TimeDifference

TAIL = 1.5  # sigmas beyond which a difference counts for less, on either side
LEAST_LEVEL = 0.1  # of the white noise's stated variance
# Differences that come faster than this share arrivals and their errors, so each tells less than its scatter says.
SHARED_TIME = 0.005  # s
RATE_MEMORY = 50.0  # readings


class TdoaUpdate(Update):
    def __init__(self, context: UpdateContext[MotionModel]) -> None:
        self._context = context
        self._t = math.inf  # of the last reading
        self._interval = 0.0  # s between two, on average
        self.handlers = {TimeDifference: self._update}

    def _update(self, measurement: TimeDifference) -> None:
        context, (t, radio, first, second, difference) = self._context, measurement
        a, b = context.links.link(radio, first), context.links.link(radio, second)
        if a is None or b is None or a.anchor == b.anchor:
            return
        sigma = context.site.sigma("tdoa", first, second)
        if abs(difference) > math.dist(a.anchor_position, b.anchor_position) + 10 * sigma:
            context.rejections.append(Rejection(t, first, second, "difference", "longer than the baseline"))
            return
        context.observability.observe_lever(a.lever)
        self._keep(measurement, a, b, sigma)
        if context.supervisor.filtering:
            self._fuse(measurement, a, b, sigma)

    def _keep(self, measurement: TimeDifference, a: Link, b: Link, sigma: float) -> None:
        """For the global search."""
        (early, early_sigma), (late, late_sigma) = (self._context.filter.biases.value(_offset(link)) for link in (a, b))
        whole = math.hypot(sigma, self._context.site.tuning.multipath * sigma, early_sigma, late_sigma)
        rows = [
            Observation(b, "difference", measurement.difference - late + early, whole, Pose2(), 1.0),
            Observation(a, "reference", 0.0, 1.0, Pose2(), 0.0),
        ]
        self._context.search.add_observations(measurement.t, measurement[1:4], rows)

    def _fuse(self, measurement: TimeDifference, a: Link, b: Link, sigma: float) -> None:
        ekf = self._context.filter
        ekf.motion.advance(measurement.t)
        self._interval += (max(measurement.t - self._t, 0.0) - self._interval) / RATE_MEMORY
        self._t = measurement.t
        residual = self._residual(measurement, a, b, sigma)
        (outcome,) = ekf.weigh(measurement.t, [residual])
        self._report(measurement.t, (a, b), residual, outcome)

    def _residual(self, measurement: TimeDifference, a: Link, b: Link, sigma: float) -> Residual:
        """z = (r_b + offset_b + slow_b) - (r_a + offset_a + slow_a), with r for the ranges."""
        ekf = self._context.filter
        frame = ekf.motion.frame(measurement.t)
        near, near_jacobian = LinkGeometry(a, frame).predict("range")
        far, far_jacobian = LinkGeometry(b, frame).predict("range")
        white = ekf.noise.source("tdoa", LEAST_LEVEL)
        slow = ekf.noise.slow_source("tdoa_multipath", white, self._context.site.tuning.multipath**2 or 1.0, 1.0)
        size = self._context.site.tuning.multipath * sigma / math.sqrt(2)
        offsets = []
        paths = []
        for link, sign in ((a, -1.0), (b, 1.0)):
            offsets.append((ekf.biases.of_anchor(_offset(link)), sign))
            if size:
                paths.append((ekf.biases.of_link(("tdoa", link.anchor, link.lever), slow), sign * size))
        terms = offsets + paths
        predicted = far - near + sum([ekf.kalman.x.item(state) * slope for state, slope in terms])
        jacobian = [one - other for one, other in zip(far_jacobian, near_jacobian, strict=True)]
        level = ekf.noise.scale[white]
        shared = SHARED_TIME / max(self._interval, SHARED_TIME)
        noise = [(white, sigma**2 * level), (UNLEARNED, sigma**2 * max(shared - level, 0.0))]
        return Residual("difference", measurement.difference - predicted, jacobian, terms, noise, TAIL, math.inf, paths)

    def _report(self, t: float, links: tuple[Link, Link], residual: Residual, outcome: Weighed) -> None:
        """A miss is laid at the anchors whose paths are not clear; at both, if it is not known which."""
        context = self._context
        paths = [context.filter.biases.path(state) for state, _ in residual.paths]
        is_explained = any(path.clear < 0.5 for path in paths)
        if outcome.reason:
            context.rejections.append(Rejection(t, links[0].anchor, links[1].anchor, "difference", outcome.reason))
        for index, link in enumerate(links):
            is_blamed = paths[index].clear < 0.5 if is_explained else True
            record = context.health.record(link.anchor)
            if outcome.reason and is_blamed:
                record.rejected += 1
            else:
                record.accepted += 1
            if outcome.is_far and is_explained and paths[index].blocked > 0.5:
                context.health.observe_blocked(t, link.anchor)
            else:
                context.health.observe(t, link.anchor, not (outcome.is_far and is_blamed))


def _offset(link: Link) -> str:
    return f"anchor_tdoa_offset/{link.anchor}"
