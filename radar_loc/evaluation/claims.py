"""Whether `tracking` kept its promise, by the truth."""

from collections.abc import Sequence

import numpy as np

from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.measurements import Truth

NEAR, SIGMAS = 0.3, 5.0  # m, and the pose's own sigmas: a pose that is off by more than both misleads


def shares(estimates: Sequence[Estimate], truth: Sequence[Truth], settling: float) -> tuple[float, float, float]:
    """Of the truth's stamps: where the newest pose is `tracking`, where it is good, and where it misleads."""
    if not estimates:
        return 0.0, 0.0, 0.0
    t, x, y = np.array([(pose.t, pose.x, pose.y) for pose in truth]).T
    rows = np.array(
        [(e.t, *e.position[:2], *e.covariance[:2], e.covariance[7], e.status is Status.TRACKING) for e in estimates]
    )
    judged = t[t >= settling]
    stamp, east, north, xx, xy, yy, claimed = rows[np.maximum(np.searchsorted(rows[:, 0], judged + 1e-6) - 1, 0)].T
    dx, dy = east - np.interp(stamp, t, x), north - np.interp(stamp, t, y)
    tracking, far = (claimed > 0) & (np.abs(stamp - judged) < 0.3), np.hypot(dx, dy) > NEAR
    wrong = far & ((yy * dx**2 - 2 * xy * dx * dy + xx * dy**2) / (xx * yy - xy**2) > SIGMAS**2)
    return float(tracking.mean()), float((tracking & ~far).mean()), float((tracking & wrong).mean())
