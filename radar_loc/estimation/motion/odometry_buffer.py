"""The last few seconds of odometry as one unbroken path, to be read at any time."""

import bisect
import math

from radar_loc.core import dense
from radar_loc.core.geometry import Array, Pose2, Vector, wrap
from radar_loc.core.measurements import Motion

HISTORY = 30.0  # s
MIN_SILENCE = 2.0  # s: odometry that is quiet for longer, and for three of its periods, has stopped
VELOCITY_SPAN = 0.1  # s: over less, jitter in the stamps would look like speed


class OdometryBuffer:
    """Its frame is its own, and its heading is not wrapped."""

    def __init__(self) -> None:
        self._times: list[float] = []
        self._poses: list[Vector] = []
        self._last: Motion | None = None
        self.end = -math.inf  # the newest stamp
        self.period = math.inf  # between the last two stamps
        self.patience = MIN_SILENCE  # how long after `end` the path may be extrapolated

    def add(self, motion: Motion) -> float:
        """Extend the path. Returns for how many seconds the motion had to be guessed, as across a jump."""
        t, reported, last = motion.t, motion.pose, self._last
        dt, guessed = t - self.end, 0.0
        if dt <= 0:
            return 0.0
        if last is None:
            pose = (0.0, 0.0, 0.0)
        elif motion.since > last.t:
            pose, guessed = self.pose_at(min(t, self.end + MIN_SILENCE / 4)), dt
        else:
            (x, y, yaw), before = self._poses[-1], last.pose
            dx, dy, yaw0, yaw1 = reported.x - before.x, reported.y - before.y, before.yaw, reported.yaw
            c, s = math.cos(yaw - yaw0), math.sin(yaw - yaw0)
            pose = x + c * dx - s * dy, y + s * dx + c * dy, yaw + wrap(yaw1 - yaw0)
            self.patience = MIN_SILENCE if 3 * dt < MIN_SILENCE else 3 * min(dt, self.patience)
        self._times.append(motion.t)
        self._poses.append(pose)
        self._last, self.end, self.period = motion, t, dt
        half = len(self._times) // 2
        if self._times[half] < t - HISTORY and len(self._times) > 4:
            del self._poses[:half], self._times[:half]
        return guessed

    def history(self) -> tuple[Array, Array]:
        """The stamps that are kept, and a row of x, y and yaw for each."""
        return dense.vector(self._times), dense.matrix(self._poses) if self._poses else dense.zeros(0, 3)

    def at(self, t: float) -> Pose2:
        """Interpolated, and past the end extrapolated along the last arc."""
        x, y, yaw = self.pose_at(t)
        return Pose2(x, y, yaw)

    def pose_at(self, t: float) -> Vector:
        """As `at`. Plain tuples are quicker to make, and this runs several times per measurement."""
        times, poses = self._times, self._poses
        if t == self.end:
            return poses[-1]
        after = self._first_from(t)
        if after == 0 or len(times) == 1:
            return poses[0] if poses else (0.0, 0.0, 0.0)
        if after < len(times):
            (x0, y0, yaw0), (x1, y1, yaw1) = poses[after - 1], poses[after]
            start, stop = times[after - 1], times[after]
            share = (t - start) / (stop - start)
            return x0 + share * (x1 - x0), y0 + share * (y1 - y0), yaw0 + share * (yaw1 - yaw0)
        x0, y0, yaw0 = self.pose_at(self.end - VELOCITY_SPAN)
        x1, y1, yaw1 = poses[-1]
        share, turn = min(t - self.end, self.patience) / VELOCITY_SPAN, yaw1 - yaw0
        c, s = math.cos(turn * (1 + share) / 2), math.sin(turn * (1 + share) / 2)
        dx, dy = share * (x1 - x0), share * (y1 - y0)
        return x1 + c * dx - s * dy, y1 + s * dx + c * dy, yaw1 + share * turn

    def _first_from(self, t: float) -> int:
        """The index of the first stamp that is not before `t`. It is usually among the last few."""
        count = len(self._times)
        for index in range(count, max(count - 12, 0), -1):
            stamp = self._times[index - 1]
            if stamp < t:
                return index
        return bisect.bisect_left(self._times, t)

    def step(self, start: float, stop: float) -> tuple[float, float, float]:
        """The motion between two times: forward and to the left of the heading halfway, and the turn."""
        x0, y0, yaw0 = self.pose_at(start)
        x1, y1, yaw1 = self.pose_at(stop)
        c, s = math.cos((yaw0 + yaw1) / 2), math.sin((yaw0 + yaw1) / 2)
        dx, dy = x1 - x0, y1 - y0
        return c * dx + s * dy, c * dy - s * dx, yaw1 - yaw0
