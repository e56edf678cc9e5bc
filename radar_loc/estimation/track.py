"""The last few seconds of odometry as one unbroken path, to be read at any time."""

import bisect
import math

from radar_loc.geometry import Pose2
from radar_loc.measurements import Motion

HISTORY = 30.0  # s
MIN_SILENCE = 2.0  # s: odometry that is quiet for longer, and for three of its periods, has stopped
VELOCITY_SPAN = 0.1  # s: over less, jitter in the stamps would look like speed


class Track:
    """Its frame is its own, and its heading is not wrapped."""

    def __init__(self) -> None:
        self._times: list[float] = []
        self._poses: list[Pose2] = []
        self._last: Motion | None = None
        self.end = -math.inf  # the newest stamp
        self.period = math.inf  # between the last two stamps
        self.patience = MIN_SILENCE  # how long after `end` the path may be extrapolated

    def add(self, motion: Motion) -> float:
        """Extend the path. Returns for how many seconds the motion had to be guessed, as across a jump."""
        last, dt, guessed = self._last, motion.t - self.end, 0.0
        if dt <= 0:
            return 0.0
        if last is None:
            pose = Pose2()
        elif motion.since > last.t:
            pose, guessed = self.at(min(motion.t, self.end + MIN_SILENCE / 4)), dt
        else:
            step, before = last.pose.step_to(motion.pose), self._poses[-1]
            c, s = math.cos(before.yaw), math.sin(before.yaw)
            pose = Pose2(before.x + c * step.x - s * step.y, before.y + s * step.x + c * step.y, before.yaw + step.yaw)
            self.patience = max(MIN_SILENCE, 3 * min(dt, self.patience))
        self._times.append(motion.t)
        self._poses.append(pose)
        self._last, self.end, self.period = motion, motion.t, dt
        if len(self._times) > 4 and self._times[len(self._times) // 2] < motion.t - HISTORY:
            del self._poses[: len(self._times) // 2], self._times[: len(self._times) // 2]
        return guessed

    def at(self, t: float) -> Pose2:
        """Interpolated, and past the end extrapolated along the last arc."""
        times, poses = self._times, self._poses
        if t == self.end:
            return poses[-1]
        after = bisect.bisect_left(times, t)
        if after == 0 or len(times) == 1:
            return poses[0] if poses else Pose2()
        if after < len(times):
            a, b = poses[after - 1], poses[after]
            share = (t - times[after - 1]) / (times[after] - times[after - 1])
            return Pose2(a.x + share * (b.x - a.x), a.y + share * (b.y - a.y), a.yaw + share * (b.yaw - a.yaw))
        a, b = self.at(self.end - VELOCITY_SPAN), poses[-1]
        share = min(t - self.end, self.patience) / VELOCITY_SPAN
        turn = b.yaw - a.yaw
        c, s = math.cos(turn * (1 + share) / 2), math.sin(turn * (1 + share) / 2)
        dx, dy = share * (b.x - a.x), share * (b.y - a.y)
        return Pose2(b.x + c * dx - s * dy, b.y + s * dx + c * dy, b.yaw + share * turn)

    def step(self, start: float, stop: float) -> tuple[float, float, float]:
        """The motion between two times: forward and to the left of the heading halfway, and the turn."""
        a, b = self.at(start), self.at(stop)
        c, s = math.cos((a.yaw + b.yaw) / 2), math.sin((a.yaw + b.yaw) / 2)
        dx, dy = b.x - a.x, b.y - a.y
        return c * dx + s * dy, c * dy - s * dx, b.yaw - a.yaw
