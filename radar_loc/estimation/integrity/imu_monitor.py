"""Checks an IMU's raw samples against gravity and against each other, and withholds them while they cannot be right."""

import math
from collections import deque

from radar_loc.core.geometry import Pose, Vector
from radar_loc.core.measurements import Imu
from radar_loc.core.rotations import from_vector, product, times, transposed_times
from radar_loc.estimation.integrity.findings import FindingLog
from radar_loc.kinds.imu import GRAVITY

WINDOW = 0.5  # s
PLAUSIBLE = 0.5, 2.0  # of gravity, for the mean force of a window
MAX_RATE = 35.0  # rad/s: the end of the usual gyroscope's scale
MAX_SWING, STRIKES = 0.5, 3  # rad between two windows' verticals once the turn is taken out; in so many of the last six
MAX_MISMOUNT = 1.0  # rad between gravity and the base's stated vertical, at the start
SILENCE = 1.0  # s
MIN_TRAVEL = 1.0  # m over which a sample must repeat exactly
_UNITS = {"g": 1.0, "cm/s²": 100 * GRAVITY, "milli-g": 1000.0}
_LEVEL = from_vector(0.0, 0.0, 0.0)


class ImuMonitor:
    def __init__(self, findings: FindingLog, free: bool) -> None:
        self._findings, self._free = findings, free
        self._fault = ""  # for good
        self.was_faulted = False  # at any time
        self._up: Vector = (0.0, 0.0, 1.0)  # in the base frame, at the start
        self._last: Imu | None = None
        self._start = self._changed = -math.inf
        self._turn, self._sum, self._count = _LEVEL, (0.0, 0.0, 0.0), 0  # since the window began, along its first axes
        self._size = 0.0  # the sum of its forces' sizes
        self._vertical: Vector | None = None  # the last window's, along the same axes
        self._strikes: deque[bool] = deque(maxlen=6)
        self._is_mounted = self._is_plausible = self._is_frozen = False
        self._rest: tuple[float, Vector] | None = None  # where the robot was while the newest sample first stood

    def pose_given(self, pose: Pose) -> None:
        x, y, z = pose.rotation[2].tolist()
        self._up = x, y, z

    def admits(self, imu: Imu) -> bool:
        (t, rate, force), last, self._last = imu, self._last, imu
        if self._fault:
            return False
        if last is None or imu[1:] != last[1:]:
            self._changed, self._is_frozen = t, False
        if rate and max(map(abs, rate)) > MAX_RATE:
            self.refuse(
                t, "imu_unit", f"it turns at {max(map(abs, rate)):.0f} rad/s, so seems to give degrees; convert them"
            )
        elif self._free and rate and force:
            if last is None or t - last.t > WINDOW:
                self._start, self._vertical, self._sum, self._count, self._turn = t, None, (0.0, 0.0, 0.0), 0, _LEVEL
                self._is_plausible = PLAUSIBLE[0] < math.hypot(*force) / GRAVITY < PLAUSIBLE[1]
                self._is_plausible &= self._is_mounted or _angle(force, self._up) < MAX_MISMOUNT
            self._follow(t, t - max(last.t if last else t, self._start), rate, force)
            return self._is_plausible and not (self._fault or self._is_frozen)
        return not (self._fault or self._is_frozen)

    def check(self, t: float, position: Vector | None) -> None:
        """Call now and then, as long as any measurement arrives."""
        if self._last is None or self._fault:
            return
        if position and (self._rest is None or self._rest[0] != self._changed):
            self._rest = self._changed, position
        moved = math.dist(position, self._rest[1]) if position and self._rest else 0.0
        self._is_frozen |= self._free and moved > MIN_TRAVEL and self._last.t - self._changed > SILENCE
        if t - self._last.t > SILENCE:
            self._report(t, "imu_dead", f"it has been silent since {self._last.t:.1f} s; check its driver")
        elif self._is_frozen:
            self._report(t, "imu_dead", f"it has repeated one sample exactly since {self._changed:.1f} s; restart it")
        elif self._is_plausible or not self._free:
            self._findings.end("imu", t, f"the IMU is sound again at {t:.1f} s")

    def refuse(self, t: float, kind: str, cause: str) -> None:
        self._fault = kind
        self._report(t, kind, cause)

    def _report(self, t: float, kind: str, cause: str) -> None:
        self.was_faulted = True
        self._findings.report("imu", t, kind, f"the IMU is left out, and the velocity is taken as constant: {cause}")

    def _follow(self, t: float, dt: float, rate: Vector, force: Vector) -> None:
        self._turn = product(self._turn, from_vector(rate[0] * dt, rate[1] * dt, rate[2] * dt))
        (x, y, z), (dx, dy, dz) = self._sum, times(self._turn, *force)
        self._sum, self._count = (x + dx, y + dy, z + dz), self._count + 1
        self._size = (self._size if self._count > 1 else 0.0) + math.hypot(*force)
        if t - self._start < WINDOW:
            return
        vertical, size = self._sum, self._size / self._count
        self._is_plausible = PLAUSIBLE[0] < size / GRAVITY < PLAUSIBLE[1]
        if not self._is_plausible:
            unit = next((name for name, one in _UNITS.items() if abs(size / one - 1) < 0.15), None)
            remedy = f"it seems to be in {unit}; convert it" if unit else "it must include gravity, in m/s²"
            self._report(t, "imu_unit", f"its acceleration is {size:.3g} where gravity is 9.8, so {remedy}")
        elif self._vertical:
            self._strikes.append(_angle(vertical, self._vertical) > MAX_SWING)
            if sum(self._strikes) >= STRIKES:
                cause = "its gyroscope's turns do not match the direction of gravity; check that it gives rad/s, "
                self.refuse(t, "imu_unit", cause + "along the accelerometer's axes")
        if self._is_plausible and not self._is_mounted:
            self._is_mounted, angle = True, _angle(vertical, self._up)
            if angle > MAX_MISMOUNT:
                cause = (
                    f"at the start, gravity is {math.degrees(angle):.0f}° from the base's vertical; give its true rpy "
                )
                self.refuse(t, "imu_mount", cause + "under `imu`, or the tilt in initial_pose")
        self._vertical = transposed_times(self._turn, *vertical)
        self._start, self._turn, self._sum, self._count = t, _LEVEL, (0.0, 0.0, 0.0), 0


def _angle(one: Vector, other: Vector) -> float:
    cosine = sum(a * b for a, b in zip(one, other, strict=True)) / (math.hypot(*one) * math.hypot(*other) + 1e-12)
    return math.acos(min(max(cosine, -1.0), 1.0))
