"""The estimator's last few poses, to be read at the time of an epoch."""

import math
from collections import deque

from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.geometry import Pose, Vector, wrap
from radar_loc.estimation.integrity.epochs import Epoch
from radar_loc.estimation.integrity.odometry_check import Sample
from radar_loc.estimation.motion.odometry_buffer import OdometryBuffer

JUMP, SPEED = 1.5, 3.0  # m between two poses, beyond what this many m/s explain


class PoseHistory:
    def __init__(self) -> None:
        self._estimates: deque[Estimate] = deque(maxlen=12)

    @property
    def newest(self) -> Estimate | None:
        return self._estimates[-1] if self._estimates else None

    def clear(self) -> None:
        self._estimates.clear()

    def add(self, estimate: Estimate | None) -> bool:
        """Returns whether the pose has jumped."""
        last = self.newest
        if not estimate:
            self.clear()
            return False
        jumped = bool(last and math.dist(last.position, estimate.position) > JUMP + SPEED * (estimate.t - last.t))
        if jumped or estimate.status is Status.AMBIGUOUS:
            self.clear()
        if estimate.status is not Status.AMBIGUOUS:
            self._estimates.append(estimate)
        return jumped

    def sample(self, epoch: Epoch, odometry: OdometryBuffer, delay: float) -> Sample:
        pairs = zip(list(self._estimates)[-2::-1], reversed(self._estimates), strict=False)
        before, after = next(((a, b) for a, b in pairs if a.t <= epoch.t <= b.t and a.t < b.t), (None, None))
        if not before or not after:
            return Sample(epoch, None, None, math.inf, ())
        share = (epoch.t - before.t) / (after.t - before.t)
        ends = (antenna(estimate, epoch.lever) for estimate in (before, after))
        x, y, z = (a + share * (b - a) for a, b in zip(*ends, strict=True))
        turn = wrap(before.rpy[2] - odometry.at(before.t + delay).yaw)
        return Sample(epoch, (x, y, z), turn, math.sqrt(max(before.attitude_variances[2], 0.0)), ())


def antenna(estimate: Estimate, lever: Vector) -> Vector:
    (x, y, z), (roll, pitch, yaw), (ahead, left, up) = estimate.position, estimate.rpy, lever
    if (roll or pitch) and any(lever):
        ahead, left, up = (Pose(rpy=(roll, pitch, 0.0)).rotation @ lever).tolist()
    c, s = math.cos(yaw), math.sin(yaw)
    return x + c * ahead - s * left, y + s * ahead + c * left, z + up
