"""The update with a time difference of arrival.

Errors belong to arrivals, not to pairs: each anchor has its offset, its slow error and its own present noise, so that
one blocked anchor spoils no other.
"""

import math
from collections import defaultdict
from dataclasses import dataclass

from radar_loc.core.estimate import Rejection
from radar_loc.core.geometry import Pose2
from radar_loc.core.models import Residual
from radar_loc.estimation.filter.ekf import MotionModel
from radar_loc.estimation.filter.kalman import UNLEARNED
from radar_loc.estimation.search.base import Observation
from radar_loc.estimation.sensors.links import Link, LinkGeometry
from radar_loc.estimation.updates.context import Update, UpdateContext
from radar_loc.kinds.tdoa import TimeDifference

TAIL = 1.5  # sigmas beyond which a difference counts for less, on either side
MEMORY = 0.15  # the weight of the newest in an anchor's excess variance
CALM_TIME = 2.0  # s in which that dies away unconfirmed
MAX_MISS = 3.0  # m that one difference may add to it


@dataclass(slots=True)
class _Excess:
    """The variance of an anchor's arrivals beyond the usual, as while it is blocked."""

    t: float = -math.inf
    variance: float = 0.0


class TdoaUpdate(Update):
    def __init__(self, context: UpdateContext[MotionModel]) -> None:
        self._context = context
        self._excess: dict[str, _Excess] = defaultdict(_Excess)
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
        frame, white, slow = ekf.motion.frame(t), ekf.noise.source("tdoa", 0.1), ekf.noise.source("tdoa_multipath")
        (near, near_jacobian), (far, far_jacobian) = (LinkGeometry(link, frame).predict("range") for link in (a, b))
        terms, excesses = [], [self._excess[a.anchor], self._excess[b.anchor]]
        for link, sign, excess in ((a, -1.0, excesses[0]), (b, 1.0, excesses[1])):
            terms.append((ekf.biases.of_anchor(_offset(link)), sign))
            if tuning.multipath:
                size = tuning.multipath * sigma / math.sqrt(2)
                terms.append((ekf.biases.of_link(("tdoa", link.anchor, link.lever), slow), sign * size))
            excess.t, excess.variance = t, excess.variance * math.exp((excess.t - t) / CALM_TIME)
        innovation = (
            measurement.difference - far + near - sum(ekf.kalman.x.item(state) * slope for state, slope in terms)
        )
        jacobian = [one - other for one, other in zip(far_jacobian, near_jacobian, strict=True)]
        extra = excesses[0].variance + excesses[1].variance
        noise = [(white, sigma**2 * ekf.noise.scale[white]), (UNLEARNED, extra)]
        kept = ekf.fuse([Residual("difference", innovation, jacobian, terms, noise, TAIL)]).kept
        usual = ekf.innovation_variance - extra
        _share_out(min(innovation**2, MAX_MISS**2) - 2 * usual, excesses, usual)
        for link in (a, b):
            record = context.health.record(link.anchor)
            record.accepted, record.rejected = record.accepted + bool(kept), record.rejected + (not kept)
        if not kept:
            context.rejections.append(Rejection(t, a.anchor, b.anchor, "difference", "gate"))
        agrees = innovation**2 < 16 * max(usual, 2 * sigma**2)
        suspect = max((a, b), key=lambda link: self._excess[link.anchor].variance)
        context.health.observe_pair(t, suspect.anchor, (a if suspect is b else b).anchor, agrees)


def _offset(link: Link) -> str:
    return f"anchor_tdoa_offset/{link.anchor}"


def _share_out(surplus: float, excesses: list[_Excess], usual: float) -> None:
    """Between two anchors, mostly to the one that has been worse."""
    weights = [(excess.variance + usual / 4) ** 2 for excess in excesses]
    for excess, weight in zip(excesses, weights, strict=True):
        share = weight / sum(weights)
        excess.variance = max(excess.variance + MEMORY * share * (surplus - excess.variance), 0.0)
