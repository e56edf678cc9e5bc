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
    def __init__(self, scale: float = 1.0) -> None:
        """`scale` is how many times coarser than usual the radios are."""
        self._scale = scale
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
        step = math.dist(last.position, estimate.position) / self._scale if last else 0.0
        jumped = bool(last and step > JUMP + SPEED * (estimate.t - last.t))
        if jumped or estimate.status is Status.AMBIGUOUS:
            self.clear()
        if estimate.status is not Status.AMBIGUOUS:
            self._estimates.append(estimate)
        return jumped

    def sample(self, epoch: Epoch, odometry: OdometryBuffer, delay: float) -> Sample:
        t, after = epoch.t, None
        for before in reversed(self._estimates):
            if after and before.t <= t <= after.t and before.t < after.t:
                share = (t - before.t) / (after.t - before.t)
                x0, y0, z0 = antenna(before, epoch.lever)
                x1, y1, z1 = antenna(after, epoch.lever)
                place = x0 + share * (x1 - x0), y0 + share * (y1 - y0), z0 + share * (z1 - z0)
                turn = wrap(before.rpy[2] - odometry.pose_at(before.t + delay)[2])
                return Sample(epoch, place, turn, math.sqrt(max(before.covariance[-1], 0.0)), ())
            after = before
        return Sample(epoch, None, None, math.inf, ())


def antenna(estimate: Estimate, lever: Vector) -> Vector:
    (x, y, z), (roll, pitch, yaw), (ahead, left, up) = estimate.position, estimate.rpy, lever
    if (roll or pitch) and any(lever):
        ahead, left, up = (Pose(rpy=(roll, pitch, 0.0)).rotation @ lever).tolist()
    c, s = math.cos(yaw), math.sin(yaw)
    return x + c * ahead - s * left, y + s * ahead + c * left, z + up
