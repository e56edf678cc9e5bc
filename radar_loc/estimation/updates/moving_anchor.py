"""The update with a radio on another robot, by split covariance intersection.

That robot's error may be this one's own, heard back, and it is nearly the same in each measurement. So it is taken to
be correlated with the pose in an unknown way, and only the radio's noise to be independent. The intersection is of
the pose alone: over the whole state it would wear away the calibration with each measurement.
"""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from radar_loc.core.estimate import Rejection
from radar_loc.core.geometry import Array, Pose
from radar_loc.core.measurements import Radio
from radar_loc.core.models import Residual
from radar_loc.estimation.filter.ekf import MotionModel
from radar_loc.estimation.filter.kalman import UNLEARNED
from radar_loc.estimation.sensors.links import QUANTITIES, Link
from radar_loc.estimation.sensors.radio import screen
from radar_loc.estimation.updates.context import Update, UpdateContext
from radar_loc.kinds.anchor_poses import AnchorPose

MAX_AGE = 0.5  # s for which a pose is carried on, at the velocity since as long before
ACCELERATION, SPEED = 1.0, 1.0  # m/s^2 and m/s: the sigmas for that; the latter with no pose before
MAX_SIGMA = 1.0  # m: a robot that is less sure of its place is no anchor
LEAST_SIGMA = 0.01  # m and rad, for one that states none
WEIGHTS = 1 - np.geomspace(0.003, 0.9, 20)  # of this robot's own estimate


def intersection_weight(own: float, other: float, independent: float, dimension: int) -> float | None:
    """The weight that leaves the pose's covariance the least determinant. None if no weight gains anything.

    The variances are those of the measured quantity: from this pose, from the other robot's, and from the radio.
    """
    gains = WEIGHTS**dimension * (1 + own / WEIGHTS / (other / (1 - WEIGHTS) + independent))
    return float(WEIGHTS[gains.argmax()]) if gains.max() > 1 else None


class MovingAnchorUpdate(Update):
    """`fixed` gets the measurements of all other radios."""

    def __init__(self, context: UpdateContext[MotionModel], fixed: Callable[[Radio], None]) -> None:
        self._context, self._fixed = context, fixed
        self._poses: dict[str, deque[AnchorPose]] = {name: deque(maxlen=100) for name in context.site.moving_anchors}
        self.handlers = {AnchorPose: self._keep, Radio: self._update} if self._poses else {AnchorPose: self._keep}

    def _keep(self, pose: AnchorPose) -> None:
        if (poses := self._poses.get(pose.anchor)) is None:
            self._context.links.count_unknown(pose.anchor)
            return
        poses.append(pose)
        while poses[0].t < pose.t - MAX_AGE:
            poses.popleft()

    def _update(self, radio: Radio) -> None:
        context, on_robot = self._context, radio.observer in self._context.site.radios
        own, anchor = radio.ends if on_robot else radio.ends[::-1]
        if anchor not in self._poses or own not in context.site.radios:
            self._fixed(radio)
            return
        radio, placed = screen(radio, context.site.tuning)[0], self._antenna(anchor, radio.t)
        if placed is None or radio.is_empty:
            reason = "screened" if placed else "no pose of the anchor"
            context.reject(Rejection(radio.t, *radio.ends, "range", reason), anchor)
            return
        (x, y, z), rotation, covariance, turn = placed
        mount = context.site.radios[own].pose
        u, v, w = ((a, b, c) for a, b, c in (mount.rotation if on_robot else rotation).tolist())
        link, doubt = Link(anchor, (x, y, z), mount.position, on_robot, (u, v, w)), math.sqrt(covariance.trace())
        angle = math.hypot(doubt / max(radio.range or 5.0, 1.0), math.sqrt(turn) * (not on_robot))
        context.search.add(radio._replace(range_sigma=2 * doubt, azimuth_sigma=angle, elevation_sigma=angle), link)
        context.observability.observe(radio, link)
        if not context.supervisor.filtering:
            return
        ekf, agrees = context.filter, True
        ekf.motion.advance(radio.t)
        for quantity in (quantity for quantity in QUANTITIES if getattr(radio, quantity) is not None):
            alone = radio._replace(**{other: None for other in QUANTITIES if other != quantity})  # type: ignore[arg-type]
            (residual,) = context.radio_model.residuals(alone, link, ekf.motion.frame(radio.t))
            gradient = np.array(residual.jacobian[:3])
            shared = float(gradient @ covariance @ gradient) + turn * (quantity != "range" and not on_robot)
            if not (agrees := self._fuse(residual, shared)):
                context.reject(Rejection(radio.t, *radio.ends, quantity, "gate"), anchor)
                break
            context.health.record(anchor).accepted += 1
        context.health.observe(radio.t, anchor, agrees)

    def _fuse(self, residual: Residual, shared: float) -> bool:
        """Returns whether it passes the gate."""
        ekf, axes = self._context.filter, self._context.filter.motion.POSE_AXES
        if not ekf.fuse([residual._replace(noise=[*residual.noise, (UNLEARNED, shared)])], test_only=True).kept:
            return False
        line = np.array(residual.jacobian)[list(axes)]
        own = float(line @ ekf.kalman.P[: len(axes), : len(axes)] @ line)
        independent = sum(variance for _, variance in residual.noise)
        if weight := intersection_weight(own, shared, independent, len(axes)):
            ekf.inflate(1 / weight)
            ekf.fuse([residual._replace(noise=[(UNLEARNED, independent + shared / (1 - weight))])])
        return True

    def _antenna(self, anchor: str, t: float) -> tuple[Array, Array, Array, float] | None:
        """Its position and rotation at `t`, the position's covariance, and the variance of its yaw."""
        poses, mount = self._poses[anchor], self._context.site.moving_anchors[anchor].pose
        if not poses or (age := t - poses[-1].t) > MAX_AGE or poses[-1].cov_xx + poses[-1].cov_yy > MAX_SIGMA**2:
            return None
        first, last = poses[0], poses[-1]
        position, span = np.array((last.x, last.y, last.z or 0.0)), last.t - first.t
        drift = ACCELERATION * age * (age + span) / 2 if span > MAX_AGE / 5 else SPEED * age
        if span > MAX_AGE / 5:
            position += (position - (first.x, first.y, first.z or 0.0)) * age / span
        attitude = Pose(rpy=(last.roll or 0.0, last.pitch or 0.0, last.yaw)).rotation
        arm, turn = attitude @ mount.position, (last.cov_yawyaw or 0.0) + LEAST_SIGMA**2
        swing, xy = np.array((-arm[1], arm[0], 0.0)), last.cov_xy or 0.0
        covariance = np.array([[last.cov_xx, xy, 0.0], [xy, last.cov_yy, 0.0], [0.0, 0.0, last.cov_zz or 0.0]])
        covariance += turn * np.outer(swing, swing) + (drift**2 + LEAST_SIGMA**2) * np.eye(3)
        return position + arm, attitude @ mount.rotation, covariance, turn
