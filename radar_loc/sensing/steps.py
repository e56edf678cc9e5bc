"""Odometry on foot: steps from an IMU's accelerometer, and the heading from its gyroscope."""

import math

from radar_loc.core.errors import Notices
from radar_loc.core.geometry import Pose2
from radar_loc.core.measurements import Imu, Odometry, defect
from radar_loc.site import Site, Steps

THRESHOLD = 0.5  # m/s^2 above gravity; the acceleration must fall below gravity between two steps
SMOOTHING, GRAVITY_MEMORY = 0.04, 3.0  # s
MIN_PERIOD, USUAL_PERIOD, MAX_PERIOD = 0.25, 0.55, 1.5  # s from step to step
MAX_GAP = 1.0  # s
OUTPUT_PERIOD = 0.049  # s


class StepOdometer(Notices):
    """Each step's length is paid out over the time that a step takes, so the pose moves as smoothly as the body."""

    def __init__(self, site: Site) -> None:
        super().__init__()
        self._length = (site.steps or Steps()).length
        self._pose, self.steps = Pose2(), 0
        self._gravity: float | None = None
        self._restart(-math.inf)

    def _restart(self, t: float) -> None:
        self._t = self._felt = t
        self._sent = self._stepped = -math.inf
        self._rate = self._bounce = self._owed = self._speed = 0.0
        self._period, self._armed = USUAL_PERIOD, True

    def step(self, imu: Imu) -> Odometry | None:
        """The pose, about 20 times a second."""
        if cause := defect(imu):
            self.notify("imu refused", f"IMU reading refused: {cause}")
            return None
        dt = imu.t - self._t
        if abs(dt) > MAX_GAP:
            if self._t > -math.inf:
                self.notify("imu gap", f"the IMU's stamps jump by {dt:.1f} s; steps and turns in between are lost")
            self._restart(imu.t)
            dt = 0.0
        elif dt < 0:
            return None
        self._t = imu.t
        rate = imu.turn_rate[2] if imu.turn_rate is not None else self._rate
        turn, distance = (self._rate + rate) / 2 * dt, min(self._speed * dt, self._owed)
        self._rate, self._owed = rate, self._owed - distance
        self._pose = self._pose.compose(Pose2(distance * math.cos(turn / 2), distance * math.sin(turn / 2), turn))
        if imu.acceleration is not None:
            self._feel(imu.t, math.hypot(*imu.acceleration))
        elif imu.t - self._felt > MAX_GAP:
            self.notify("imu acceleration", "the IMU gives no acceleration, so no steps are counted")
        if imu.t - self._sent < OUTPUT_PERIOD:
            return None
        self._sent = imu.t
        return Odometry(imu.t, *self._pose)

    def _feel(self, t: float, magnitude: float) -> None:
        dt, self._felt = t - self._felt, t
        if self._gravity is None:  # some IMUs take it off themselves, and then the magnitude tells nothing
            self._gravity = 9.81
            if magnitude < self._gravity / 3:
                self.notify("imu gravity", f"the IMU feels {magnitude:.1f} m/s^2; steps need gravity left in")
        self._gravity += (magnitude - self._gravity) * -math.expm1(-dt / GRAVITY_MEMORY)
        self._bounce += (magnitude - self._gravity - self._bounce) * -math.expm1(-dt / SMOOTHING)
        since = t - self._stepped
        if self._bounce < 0:
            self._armed = True
        elif self._armed and self._bounce > THRESHOLD and since >= MIN_PERIOD:
            if since <= MAX_PERIOD:
                self._period += 0.7 * (since - self._period)
            self._armed, self._stepped = False, t
            self.steps += 1
            self._owed += self._length
            self._speed = self._owed / self._period
