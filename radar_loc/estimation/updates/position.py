"""The update with a position fix. A solver's errors are mostly not white: they drift, and they depend on the place."""

import math

from radar_loc.core.geometry import Pose2, Vector
from radar_loc.core.models import Frame, Residual
from radar_loc.core.rotations import from_vector, times
from radar_loc.estimation.filter.ekf import MotionModel
from radar_loc.estimation.search.base import Observation
from radar_loc.estimation.sensors.links import Link
from radar_loc.estimation.updates.context import Update, UpdateContext
from radar_loc.kinds.positions import PositionFix

WHITE, DRIFT, MULTIPATH = 0.5, 0.7, 0.5  # the shares of the sigma
DRIFT_TIME = 2.0  # s
VERTICAL = 2.0  # how much worse the height is
TAIL = 2.0  # sigmas beyond which a fix counts for less
_LEVEL = from_vector(0.0, 0.0, 0.0)


class PositionUpdate(Update):
    def __init__(self, context: UpdateContext[MotionModel]) -> None:
        self._context = context
        self._drifts: dict[tuple[str, int], tuple[int, float]] = {}  # by radio and axis: the state, and its stamp
        self.handlers = {PositionFix: self._update}

    def _update(self, fix: PositionFix) -> None:
        context, motion = self._context, self._context.filter.motion
        radio = context.site.radio_named(fix.radio)
        if radio is None:
            context.links.count_unknown(fix.radio)
            return
        lever, place = context.site.radios[radio].pose.position, (fix.x, fix.y, fix.z or 0.0)
        sigma = max(fix.sigma or context.site.sigma("position", radio), 1e-3)
        sigmas = [sigma, sigma, *[VERTICAL * sigma] * (fix.z is not None and motion.POSITION_AXES == 3)]
        link = Link(radio, place, lever, False, _LEVEL)
        rows = [Observation(link, axis, 0.0, size, Pose2(), 1.0) for axis, size in zip("xyz", sigmas, strict=False)]
        context.search.add_observations(fix.t, (radio,), rows)
        context.observability.observe_lever(lever)
        if not context.supervisor.filtering:
            return
        motion.advance(fix.t)
        frame = motion.frame(fix.t)
        residuals = [self._residual(fix.t, link, frame, axis, size) for axis, size in enumerate(sigmas)]
        context.report(fix.t, (radio, ""), radio, residuals, context.filter.weigh(fix.t, residuals))

    def _residual(self, t: float, link: Link, frame: Frame, axis: int, sigma: float) -> Residual:
        ekf, arm = self._context.filter, times(frame.rotation, *link.lever)
        white, slow = ekf.noise.source("position", 0.01), ekf.noise.source("position_multipath")
        terms = [
            (self._drift(t, link.anchor, axis), DRIFT * sigma),
            (ekf.biases.of_link(("position", link.anchor, axis), slow), MULTIPATH * sigma),
        ]
        predicted = frame.position[axis] + arm[axis] + sum(ekf.kalman.x.item(state) * size for state, size in terms)
        noise = [(white, (WHITE * sigma) ** 2 * ekf.noise.scale[white])]
        innovation = link.anchor_position[axis] - predicted
        # It has no `paths`: with no other witness, a lasting jump may as well be the robot's, so a rival decides.
        return Residual("xyz"[axis], innovation, _jacobian(axis, arm), terms, noise, TAIL)

    def _drift(self, t: float, radio: str, axis: int) -> int:
        ekf = self._context.filter
        state, then = self._drifts.get((radio, axis)) or (ekf.kalman.add_state(), -math.inf)
        keep, source = math.exp((then - t) / DRIFT_TIME), ekf.noise.source("position_drift")
        ekf.kalman.decay(state, keep, (1 - keep * keep) * ekf.noise.scale[source], source)
        self._drifts[radio, axis] = state, t
        return state


def _jacobian(axis: int, arm: Vector) -> tuple[float, ...]:
    x, y, z = arm
    return ((1.0, 0.0, 0.0, 0.0, z, -y), (0.0, 1.0, 0.0, -z, 0.0, x), (0.0, 0.0, 1.0, y, -x, 0.0))[axis]
