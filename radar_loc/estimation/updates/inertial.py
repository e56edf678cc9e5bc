"""The updates with an IMU: on a free body with both its sensors, and on a floor with its gyroscope."""

import math

from radar_loc.core.geometry import Vector
from radar_loc.core.measurements import Imu
from radar_loc.core.rotations import times
from radar_loc.estimation.motion.inertial import FORCE_BIAS, LINEAR_HEADING, InertialMotion
from radar_loc.estimation.motion.planar import PlanarMotion
from radar_loc.estimation.sensors.heading_alignment import HeadingAlignment, HeadingFix
from radar_loc.estimation.updates.context import Update, UpdateContext

SPAN = 0.035  # s of samples that make one measurement
VAGUE_TILT = 0.3  # rad: beyond this sigma or error, the tilt is set from gravity
LEVELLED = 0.15  # rad: its sigma then
FOUND, WRONG = 0.25, 0.8  # rad: the sigma at which an alignment counts, and the turn from which it overrules the filter
SILENCE = 0.5  # s without a radio


class InertialUpdate(Update):
    def __init__(self, context: UpdateContext[InertialMotion]) -> None:
        self._context, self._alignment = context, HeadingAlignment()
        self._start, self._sum, self._count = -math.inf, (0.0, 0.0, 0.0), 0
        self._placed = math.nan  # the placement for which the tilt was last checked
        self.fault = ""  # that only the filter can see
        self.handlers = {Imu: self._update}

    def _update(self, imu: Imu) -> None:
        context, (t, rate, force) = self._context, imu
        if rate is None or force is None:
            return
        context.filter.motion.turn(t, rate)
        if not context.supervisor.filtering or t - self._start > 10 * SPAN:
            self._start, self._sum, self._count = t, (0.0, 0.0, 0.0), 0
            return
        (x, y, z), self._count = self._sum, self._count + 1
        self._sum = x, y, z = x + force[0], y + force[1], z + force[2]
        if (span := t - self._start) >= SPAN:
            count, self._start, self._sum, self._count = self._count, t, (0.0, 0.0, 0.0), 0
            self._fuse(t, (x / count, y / count, z / count), span, span * (count - 1) / count / 2)

    def _fuse(self, t: float, force: Vector, span: float, age: float) -> None:
        context, ekf = self._context, self._context.filter
        motion = ekf.motion
        motion.advance(t)
        if self._placed != context.supervisor.placed:
            self._placed = context.supervisor.placed
            self._level(force)
        source = ekf.noise.source("accelerometer", 0.01)
        variance = context.site.tuning.accelerometer_noise**2 * ekf.noise.scale[source] / span
        ekf.fuse(motion.force_residuals(force, age, span, variance, source), gate=False)
        bias = ekf.kalman.x[FORCE_BIAS].tolist()
        east, north, _ = times(motion.attitude, *(part - error for part, error in zip(force, bias, strict=True)))
        x, y, _ = motion.position
        heard = t - context.health.agreed < SILENCE
        if alignment := self._alignment.add(t, complex(east, north), complex(x, y) if heard else None):
            self._align(t, alignment)
        context.observability.level_seen()
        context.observability.attitude_modelled(motion.knows_heading)

    def _level(self, force: Vector) -> None:
        """The filter is linear in the tilt, so starts near it."""
        ekf = self._context.filter
        x, y, z = times(ekf.motion.attitude, *force)
        angle = math.atan2(math.hypot(x, y), z)
        if max(angle**2, ekf.kalman.P.item(3, 3), ekf.kalman.P.item(4, 4)) > VAGUE_TILT**2:
            size = angle / (math.hypot(x, y) or 1.0)
            ekf.motion.realign((y * size, -x * size, 0.0), (LEVELLED, LEVELLED, None))
        self._alignment.clear()

    def _align(self, t: float, alignment: HeadingFix) -> None:
        context, motion = self._context, self._context.filter.motion
        if alignment.mirrored:
            self.fault = "its level accelerations are the mirror image of the radios'"
        elif alignment.sigma < FOUND and not motion.knows_heading:
            self._turn(alignment)
            context.notices.notify("heading", f"the heading was found from the motion at {t:.1f} s", warning=False)
        elif alignment.sigma < 0.7 * FOUND and abs(alignment.turn) > WRONG:
            if context.observability.sees_attitude:
                self.fault = (
                    f"its accelerations are turned {math.degrees(alignment.turn):.0f}° from the radios' heading"
                )
            else:
                self._turn(alignment)
                context.notices.notify("heading", f"the heading was wrong by the motion; found anew at {t:.1f} s")

    def _turn(self, alignment: HeadingFix) -> None:
        sigma = min(max(1.3 * alignment.sigma, 0.2), 0.9 * LINEAR_HEADING)
        self._context.filter.motion.realign((0.0, 0.0, alignment.turn), (None, None, sigma))
        self._alignment.clear()


class GyroUpdate(Update):
    def __init__(self, context: UpdateContext[PlanarMotion]) -> None:
        self._motion = context.filter.motion
        self.handlers = {Imu: self._update}

    def _update(self, imu: Imu) -> None:
        if imu.turn_rate is not None:
            self._motion.add_gyro(imu.t, imu.turn_rate[2])
