"""A constant pose for a free body that stands. It acts on the output alone, so the filter misses no start."""

import math
from collections import deque

import numpy as np

from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.geometry import Array, Pose, Vector
from radar_loc.core.measurements import Tilt
from radar_loc.core.rotations import from_vector, product, to_rpy

WINDOW, IMU_WINDOW = 4.0, 1.0  # s of poses that are averaged, without and with an IMU's `still` flag
MAX_SPEED = 0.75  # m/s: the velocity of a standing body jitters less than this
FLAG_LIFE = 0.5  # s
# In units of the poses' jitter: the drift between the window's halves that passes for standing,
# and how far the newer half and the newest pose may then be from the held one.
DRIFT, CREEP, JUMP = 0.7, 1.3, 3.7
IMU_SLACK = 2.5  # on those: an IMU is believed more, but not blindly, since it cannot feel a steady glide
MAX_JITTER = 0.06  # m: behind more than this, a body could move unseen
_LEAST_JITTER = 1e-3  # m and rad


def _sizes(vectors: Array) -> Array:
    """Of the position and of the attitude, whose matrix changes by the root of 2 per radian."""
    return np.array([math.hypot(*vectors[:3]), math.hypot(*vectors[3:]) / math.sqrt(2)])


class Standstill:
    """Holds the mean of the last poses for as long as the new ones only jitter about it."""

    def __init__(self) -> None:
        self._flag = Tilt(-math.inf)
        self._recent: deque[tuple[float, Array]] = deque()  # position and flattened rotation
        self._held: Array | None = None
        self._pose = Pose()
        self._jitter = np.zeros(2)
        self._patience = 1.0  # a factor on the window, which grows each time that a standstill proves a creep

    def observe(self, tilt: Tilt) -> None:
        if tilt.still is not None:
            self._flag = tilt

    def hold(self, estimate: Estimate, velocity: Vector, turns_unseen: bool) -> Estimate:
        """With `turns_unseen` the attitude wanders, and is no sign of motion."""
        t, recent = estimate.t, self._recent
        still = self._flag.still if t - self._flag.t < FLAG_LIFE else None
        fast = math.hypot(*velocity) > MAX_SPEED
        if still is False or fast or estimate.status is Status.LOST:
            recent.clear()
            self._held, self._patience = None, 1.0
            return estimate
        if not recent or t - recent[-1][0] > 0.02:
            recent.append((t, np.append(estimate.position, Pose(rpy=estimate.rpy).rotation)))
            window = IMU_WINDOW if still else WINDOW
            window *= self._patience if self._held is None else 1.0
            while len(recent) > 6 and t - recent[1][0] >= window:
                recent.popleft()
            if self._held is not None or (len(recent) >= 6 and t - recent[0][0] >= window):
                self._judge(estimate, IMU_SLACK if still else 1.0, 1 if turns_unseen else 2)
        if self._held is None:
            return estimate
        offset, covariance = (
            np.subtract(estimate.position, self._pose.position),
            np.reshape(estimate.covariance, (6, 6)),
        )
        covariance[:3, :3] += np.outer(offset, offset)
        return Estimate(t, *self._pose, tuple(covariance.ravel().tolist()), estimate.status)

    def _judge(self, estimate: Estimate, slack: float, parts: int) -> None:
        poses = np.array([pose for _, pose in self._recent])
        older, newer = np.array_split(poses, 2)
        if self._held is not None:
            limit = slack * self._jitter
            crept = (_sizes(newer.mean(axis=0) - self._held) > CREEP * limit)[:parts].any()
            if crept or (_sizes(poses[-1] - self._held) > JUMP * limit)[:parts].any():
                self._held, self._patience = None, min(2 * self._patience, 4.0)
                self._recent.clear()
            return
        # A steady drift is no jitter, and neither is a sway well beyond the filter's own sigma.
        steps = np.arange(len(poses)) - (len(poses) - 1) / 2
        rest = poses - np.outer(steps, steps @ poses / (steps @ steps))
        jitter = np.maximum(_sizes(rest.std(axis=0)), _LEAST_JITTER)
        if jitter[0] > MAX_JITTER:
            return
        # By the best known axis: a vague height must not excuse a drift along the floor.
        sigma = np.sqrt([3 * min(estimate.position_variances), sum(estimate.attitude_variances)])
        drift = _sizes(newer.mean(axis=0) - older.mean(axis=0))
        jitter = np.maximum(jitter, sigma / 3)  # a smooth filter wanders more than it jitters
        jitter[0] = min(jitter[0], MAX_JITTER)
        if ((drift < slack * DRIFT * jitter) & (jitter < 1.5 * sigma))[:parts].all():
            self._held, self._jitter = poses.mean(axis=0), jitter
            x, y, z = self._held[:3].tolist()
            turn = self._held[3:].reshape(3, 3) @ poses[-1, 3:].reshape(3, 3).T
            a, b, c = ((turn - turn.T)[(2, 0, 1), (1, 2, 0)] / 2).tolist()
            ahead, left, up = ((u, v, w) for u, v, w in poses[-1, 3:].reshape(3, 3).tolist())
            self._pose = Pose((x, y, z), to_rpy(product(from_vector(a, b, c), (ahead, left, up))))
