"""Checks raw odometry, and marks where it jumps."""

import math
from collections import Counter

from radar_loc.core.errors import Notices
from radar_loc.core.geometry import Pose2, wrap
from radar_loc.core.measurements import Motion, Odometry, defect
from radar_loc.site.tuning import Tuning

_SLACK = 0.25  # m and rad: stamps that bunch up make an ordinary step look fast
_SMALL = 0.1  # m and rad: no step up to this is a jump
_AT_ORIGIN = 0.02  # m and rad
_CLOCK_RESET = 3  # messages in a row from the past


class OdometryModel(Notices):
    """Turns odometry into `Motion`. Only increments matter, so the origin may be anywhere."""

    def __init__(self, tuning: Tuning) -> None:
        super().__init__()
        self._tuning = tuning
        self.counts: Counter[str] = Counter()
        self.reset()

    def reset(self) -> None:
        """Start afresh, as when the clock goes back."""
        self._last: Motion | None = None
        self._speed = self._turn_rate = 0.0
        self._behind = 0

    def step(self, odometry: Odometry) -> Motion | None:
        """The motion up to `odometry`, or None if it cannot be used."""
        cause = defect(odometry)
        if cause:
            self.counts["refused"] += 1
            self.notify("odometry refused", f"odometry refused: {cause}")
            return None
        t, pose, last = odometry.t, Pose2(odometry.x, odometry.y, odometry.yaw), self._last
        if last and t <= last.t:
            self._behind += last.t - t > 1
            if self._behind < _CLOCK_RESET:
                self.counts["out_of_order"] += 1
                self.notify("odometry order", f"odometry stamped {t:.3f} skipped: it is not after {last.t:.3f}")
                return None
            last = None
        self._behind = 0
        self._last = Motion(t, pose, last.since if last and self._continues(last, t, pose) else t)
        return self._last

    def _continues(self, last: Motion, t: float, pose: Pose2) -> bool:
        before, dt = last.pose, t - last.t
        distance, turn = math.hypot(pose.x - before.x, pose.y - before.y), abs(wrap(pose.yaw - before.yaw))
        if (distance > _SMALL or turn > _SMALL) and self._jumped(pose, distance, turn, dt):
            self.counts["jumps"] += 1
            self.notify("odometry jump", f"odometry jumped {distance:.2f} m and {turn:.2f} rad at {t:.3f} s; re-based")
            return False
        span = dt if dt > 0.01 else 0.01
        self._speed, self._turn_rate = distance / span, turn / span
        return True

    def _jumped(self, pose: Pose2, distance: float, turn: float, dt: float) -> bool:
        usual_distance, usual_turn = 2 * self._speed * dt, 2 * self._turn_rate * dt
        impossible = (
            distance > max(self._tuning.max_speed * dt, usual_distance) + _SLACK
            or turn > max(self._tuning.max_turn_rate * dt, usual_turn) + _SLACK
        )
        # A driver that restarts takes its time, so the step back to zero may be slow enough to look possible.
        restarted = max(map(abs, pose)) < _AT_ORIGIN and (
            distance > min(usual_distance, 2 * self._speed) + _SMALL
            or turn > min(usual_turn, 2 * self._turn_rate) + _SMALL
        )
        return impossible or restarted
