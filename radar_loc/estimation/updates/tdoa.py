"""The update with a time difference of arrival.

Errors belong to arrivals, not to pairs: each anchor has its offset, its slow error and its spells of
blockage. A blocked path arrives late, so a difference's sign says which of its two anchors to suspect.
"""

import math
from dataclasses import dataclass

import numpy as np

from radar_loc.core.estimate import Rejection
from radar_loc.core.geometry import Pose2
from radar_loc.core.models import Residual
from radar_loc.estimation.filter.ekf import MotionModel
from radar_loc.estimation.search.base import Observation
from radar_loc.estimation.sensors.links import Link, LinkGeometry
from radar_loc.estimation.updates.context import Update, UpdateContext
from radar_loc.kinds.tdoa import TimeDifference

TAIL = 1.5  # sigmas beyond which a difference counts for less, on either side
LIMIT = 3.0  # sigmas beyond which it is refused
STRIKES = 2  # refusals that one anchor's late arrival explains, after which it is taken to be blocked
EXCESS_TIME = 3.0  # s in which a blocked path's excess changes by its own size
CLEAR_TIME, SHORT_TIME = 2.0, 0.1  # s in which an excess dies away; and a negative one, which no path can have
BLOCKED = 3.0  # sigmas of excess from which an anchor counts as blocked
SILENCE, DRIFT = 0.7, 0.3  # after so many seconds of silence, the pose is doubted by this many m/s more


@dataclass(slots=True)
class _Path:
    """From one anchor. Its excess length is a state, which is zero and certain while it is clear."""

    state: int
    t: float
    strikes: float = 0.0


class TdoaUpdate(Update):
    def __init__(self, context: UpdateContext[MotionModel]) -> None:
        self._context = context
        self._paths: dict[str, _Path] = {}
        self._heard = math.inf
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
        context, t = self._context, measurement.t
        ekf, tuning = context.filter, context.site.tuning
        ekf.motion.advance(t)
        silence, self._heard = t - self._heard, t
        if silence > SILENCE and not ekf.motion.has_odometry(t):  # or its drift would pass for blockages
            axes = np.eye(len(ekf.motion.POSE_AXES))[:, : ekf.motion.POSITION_AXES]
            ekf.motion.inflate(axes * DRIFT * min(silence, 3.0))
        frame, slow = ekf.motion.frame(t), ekf.noise.source("tdoa_multipath")
        white = ekf.noise.source("tdoa", 1.0)  # differences share arrivals, so each tells less than its scatter says
        (near, near_jacobian), (far, far_jacobian) = (LinkGeometry(link, frame).predict("range") for link in (a, b))
        terms = []
        for link, sign in ((a, -1.0), (b, 1.0)):
            terms.append((ekf.biases.of_anchor(_offset(link)), sign))
            terms.append((self._advance(t, link), sign))
            if tuning.multipath:
                size = tuning.multipath * sigma / math.sqrt(2)
                terms.append((ekf.biases.of_link(("tdoa", link.anchor, link.lever), slow), sign * size))
        innovation = (
            measurement.difference - far + near - sum(ekf.kalman.x.item(state) * slope for state, slope in terms)
        )
        jacobian = [one - other for one, other in zip(far_jacobian, near_jacobian, strict=True)]
        noise = [(white, sigma**2 * ekf.noise.scale[white])]
        kept = ekf.fuse([Residual("difference", innovation, jacobian, terms, noise, TAIL, LIMIT)]).kept
        for link in (a, b):
            record = context.health.record(link.anchor)
            record.accepted, record.rejected = record.accepted + len(kept), record.rejected + (not kept)
        if kept:
            for link in (a, b):
                self._paths[link.anchor].strikes *= 0.5
                if self._excess(link) > BLOCKED * sigma:
                    context.health.observe_blocked(t, link.anchor)
                else:
                    context.health.observe(t, link.anchor, True)
            return
        context.rejections.append(Rejection(t, a.anchor, b.anchor, "difference", "gate"))
        late, early = (b, a) if innovation > 0 else (a, b)
        suspect = early if self._excess(early) > abs(innovation) / 2 else late  # a blockage has ended, or begun
        path = self._paths[suspect.anchor]
        path.strikes += 1
        if path.strikes >= STRIKES:
            path.strikes = 0.0
            ekf.kalman.decay(path.state, 1.0, innovation**2)
        context.health.observe(t, suspect.anchor, False)

    def _excess(self, link: Link) -> float:
        return self._context.filter.kalman.x.item(self._paths[link.anchor].state)

    def _advance(self, t: float, link: Link) -> int:
        """The state of an anchor's excess, brought to `t`."""
        kalman, path = self._context.filter.kalman, self._paths.get(link.anchor)
        if path is None:
            path = self._paths[link.anchor] = _Path(kalman.add_state(), t)
        if t - path.t > 0.05:
            dt, path.t, excess = t - path.t, t, self._excess(link)
            if kalman.P.item(path.state, path.state) > 1e-6:
                keep = math.exp(-dt / (CLEAR_TIME if excess > 0 else SHORT_TIME))
                kalman.decay(path.state, keep, max(excess, 0.0) ** 2 * min(dt / EXCESS_TIME, 1.0))
        return path.state


def _offset(link: Link) -> str:
    return f"anchor_tdoa_offset/{link.anchor}"
