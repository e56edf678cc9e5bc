"""A robot on a floor, moved by its odometry.

Noise grows with the distance and the turn, so it depends neither on the odometry's rate nor on the direction
of travel. The state is kept on the odometry's own clock; `odometry_delay` links that to the radios' clock.

    states   0 x   1 y   2 yaw   3-7 `TERMS`
    turn     a = (1 + turn_scale) step's turn + heading_drift dt
    motion   (x, y) += (1 + distance_scale - turn_slip |turn rate|) Rotation(yaw + a / 2) (forward, left),   yaw += a
"""

import cmath
import math
import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from radar_loc.core import dense
from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.geometry import Array, Pose, Vector, wrap
from radar_loc.core.models import Frame, Output, Residual
from radar_loc.estimation.filter.bias_states import BiasStates
from radar_loc.estimation.filter.ekf import Filter
from radar_loc.estimation.filter.gating import Gate
from radar_loc.estimation.filter.kalman import UNLEARNED, Kalman
from radar_loc.estimation.filter.noise import NoiseLevels
from radar_loc.estimation.motion.odometry_buffer import OdometryBuffer
from radar_loc.site import Site
from radar_loc.site.scale import motion_scale
from radar_loc.site.tuning import Tuning

TERMS = ("distance_scale", "turn_scale", "heading_drift", "turn_slip", "odometry_delay")
SIZE = 3 + len(TERMS)
POSE = slice(0, 3)  # x, y and yaw, in the state
_DELAY, _DRIFT = SIZE - 1, 3 + TERMS.index("heading_drift")
_NOISES = ("odometry_forward", "odometry_sideways", "odometry_pivot", "odometry_veer", "odometry_turn")
STRIDE = 0.1  # s: shorter odometry steps are taken together
MAX_DELAY = 1.0  # s
MAX_WAIT = 0.15  # s
CREEP = 1e-3  # m/s of travel that noise is counted for at standstill
# Where odometry does not say how the robot moved:
BLIND_SPEED, BLIND_TURN_RATE = 0.7, 0.5  # sigma after 1 s with none, m and rad
START_SPEED = 1.0  # m/s: the sigma of the velocity when the odometry stops
LEAST_AGILITY = 0.05  # of the variance that the site's `acceleration` gives
GYRO_LIFE = 0.5  # s for which a turn rate holds
TURN_SEEN = 2.0  # s for which a measurement of the heading counts
ACCELERATION = 1.0  # m/s^2 and rad/s^2, past its newest sample


def moved(state: list[float], step: Vector, dt: float) -> tuple[Vector, list[list[float]]]:
    """The pose after an odometry step (see `OdometryBuffer.step`), and its Jacobian by the first `SIZE` states."""
    x, y, yaw, distance_scale, turn_scale, drift, slip, _ = state
    forward, left, turn = step
    moving = dt if forward or left or turn else 0.0
    turning = min(abs(turn / dt), 1.0) if dt else 0.0
    true_turn = turn * (1 + turn_scale) + drift * moving
    c, s = math.cos(yaw + true_turn / 2), math.sin(yaw + true_turn / 2)
    u, v = c * forward - s * left, s * forward + c * left
    scale = 1 + distance_scale - slip * turning
    dx, dy = u * scale, v * scale
    a, b = -dy / 2, dx / 2
    return (x + dx, y + dy, yaw + true_turn), [
        [1.0, 0.0, -dy, u, a * turn, a * moving, -u * turning, 0.0],
        [0.0, 1.0, dx, v, b * turn, b * moving, -v * turning, 0.0],
        [0.0, 0.0, 1.0, 0.0, turn, moving, 0.0, 0.0],
    ]


def _in_six(covariance: list[list[float]]) -> tuple[float, ...]:
    (xx, xy, xw), (_, yy, yw), (_, _, ww) = covariance
    return (xx, xy, 0.0, 0.0, 0.0, xw, xy, yy, 0.0, 0.0, 0.0, yw) + (0.0,) * 18 + (xw, yw, 0.0, 0.0, 0.0, ww)


class _Gyro(NamedTuple):
    t: float
    angle: float  # integrated
    rate: float

    def at(self, t: float) -> float:
        return self.angle + self.rate * min(max(t - self.t, -GYRO_LIFE), GYRO_LIFE)


class PlanarMotion:
    """The states x, y, yaw and `TERMS`. With no odometry, a velocity joins them, and is nearly constant.

    A gyroscope then turns the heading, and the velocity with it.
    """

    POSE_AXES = (0, 1, 5)  # of the six, those that are estimated
    POSITION_AXES = 2

    def __init__(
        self,
        kalman: Kalman,
        biases: BiasStates,
        noise: NoiseLevels,
        tuning: Tuning,
        odometry: OdometryBuffer,
        lever: Vector = (0.0, 0.0, 0.0),
        scale: float = 1.0,
    ) -> None:
        """`lever` is that of a radio: with no odometry, its ranges alone say nothing of turns about it.

        `scale` is how many times faster than a robot indoors this one is taken to be.
        """
        self._scale = scale
        self._lever, self._turn_seen = complex(lever[0], lever[1]), -math.inf
        self._kalman, self._biases, self._noise, self._odometry = kalman, biases, noise, odometry
        for name in TERMS:
            biases.fixed(name)
        self._sigmas = [(noise.source(name), getattr(tuning, name)) for name in _NOISES]
        forward, sideways, pivot, veer, turn = (source for source, _ in self._sigmas)
        self._sources = (forward, sideways, pivot, pivot, veer, turn)
        self.height = 0.0
        self._lag_share = tuning.radio_lag_share
        self._t = 0.0  # of the pose in the state, on the odometry's clock
        self._blind = False  # whether the velocity states carry the robot
        self._velocity = 0  # the first of those two states, once there are any
        self._acceleration, self._gyro_noise = tuning.acceleration, tuning.gyro_noise
        self._gyro = _Gyro(-math.inf, 0.0, 0.0)
        self._gyro_spent = 0.0  # of its angle, up to the state's time
        self._framed: list[list[float]] | None = None  # the last frame's Jacobian, unless it is the state's own pose
        self._velocity_framed, self._ahead = (0.0, 0.0, 0.0), 0.0  # its rates, and its variance from extrapolating
        self._framed_at = math.nan  # a stamp that the state has been brought to exactly
        self._framed_delay = 0.0

    @property
    def position(self) -> Vector:
        return dense.item(self._kalman.x, 0), dense.item(self._kalman.x, 1), self.height

    def pose_of(self, pose: Pose) -> Sequence[float]:
        self.height = pose.position[2]
        return pose.planar

    def place(self, t: float, pose: Sequence[float], covariance: Array) -> None:
        """Put the robot somewhere, whatever was believed."""
        self._t, self._blind, self._framed_at = self._clock(t), False, math.nan
        self._gyro_spent = self._gyro.at(self._t)
        self._kalman.predict(pose, np.zeros((3, 3)), np.linalg.cholesky(covariance).astype(float), (UNLEARNED,) * 3)

    def inflate(self, noise: Array) -> None:
        """Add noise to the pose: one independent error per column."""
        self._kalman.predict(self._kalman.x[POSE].tolist(), np.eye(3), noise, (UNLEARNED,) * noise.shape[1])

    def on_odometry(self, guessed: float) -> None:
        """The odometry has grown, by `guessed` seconds of unknown motion if it jumped."""
        if self._blind:  # the radios have followed the robot meanwhile, so this step is spent
            self._coast(self._odometry.end - self._t)
            self._t, self._blind = self._odometry.end, False
        elif guessed:
            self._wander(guessed * min(guessed, 1.0))

    def add_gyro(self, t: float, rate: float) -> None:
        last = self._gyro
        dt = t - last.t if t - last.t < GYRO_LIFE else 0.0
        self._gyro = _Gyro(t, last.angle + (last.rate + rate) / 2 * dt if dt else self._gyro_spent, rate)

    def catch_up(self) -> None:
        """Follow the odometry through a time without measurements."""
        self.advance(self._odometry.end, STRIDE)

    def has_odometry(self, t: float) -> bool:
        """Whether there is odometry at `t`."""
        return t < self._odometry.end + self._odometry.patience

    def awaits_odometry(self, t: float, now: float) -> bool:
        """Whether a measurement of `t` had better wait: odometry of its time is about to come, and beats a guess."""
        goal = self._clock(t)
        return goal > self._odometry.end + 1e-3 and self._odometry.period < MAX_WAIT and now < max(goal, t) + MAX_WAIT

    def advance(self, t: float, at_least: float = 0.0) -> None:
        """Bring the state as near to `t` as the odometry reaches."""
        if t == self._framed_at and not at_least:
            return
        odometry, goal = self._odometry, self._clock(t)
        if goal > odometry.end + odometry.patience:
            if goal > self._t:
                if not self._blind:
                    self._start_coasting()
                self._coast(goal - self._t)
                self._t, self._blind, self._framed_at = goal, True, math.nan
            return
        goal = min(goal, odometry.end)
        dt = goal - self._t
        if dt > at_least * 0.99:
            step = odometry.step(self._t, goal)
            pose, jacobian = moved(dense.head(self._kalman.x, SIZE), step, dt)
            fx, fy, sx, sy, pivot, a, b, veer, turned = self._step_errors(pose, jacobian, step, dt)
            noise = [
                [fx, sx, pivot, 0.0, a * veer, a * turned],
                [fy, sy, 0.0, pivot, b * veer, b * turned],
                [0.0, 0.0, 0.0, 0.0, veer, turned],
            ]
            self._kalman.predict(pose, dense.matrix(jacobian), dense.matrix(noise), self._sources)
            self._biases.advance(dt, math.hypot(step[0], step[1]))
            self._t, self._framed_at = goal, math.nan

    def frame(self, t: float) -> Frame:
        """Where the base is at `t`, after `advance(t)`. Also prepares `fill_jacobian` for this time."""
        if t == self._framed_at:  # only corrections since then, which are small enough to follow in a straight line
            x, y, yaw = dense.head(self._kalman.x, 3)
            vx, vy, rate = self._velocity_framed
            shift = dense.item(self._kalman.x, _DELAY) - self._framed_delay
            x, y, yaw = x + shift * vx, y + shift * vy, yaw + shift * rate
        else:
            (x, y, yaw), jacobian, _, dt, ahead = self._carried(t, self._odometry)
            self._framed, self._ahead = jacobian if dt else None, ahead
            self._velocity_framed = jacobian[0][_DELAY], jacobian[1][_DELAY], jacobian[2][_DELAY]
            self._framed_at, self._framed_delay = math.nan if dt else t, dense.item(self._kalman.x, _DELAY)
        c, s = math.cos(yaw), math.sin(yaw)
        return Frame((x, y, self.height), ((c, -s, 0.0), (s, c, 0.0), (0.0, 0.0, 1.0)))

    def fill_jacobian(self, residual: Residual, line: Array) -> float:
        """Write a residual's Jacobian by the motion's states into `line`. Returns extrapolation's variance."""
        by_x, by_y, _, _, _, by_yaw = residual.jacobian
        if self._blind and self._lever:
            arm = self._lever * cmath.exp(1j * self._kalman.x.item(2))
            if abs(by_yaw + by_x * arm.imag - by_y * arm.real) > 0.01:
                self._turn_seen = self._t
            elif self._t - self._turn_seen > TURN_SEEN:
                by_yaw = 0.0
        if self._framed:
            x, y, yaw = self._framed
            for state in range(SIZE):
                a, b, c = x[state], y[state], yaw[state]
                dense.set_item(line, state, by_x * a + by_y * b + by_yaw * c)
        else:  # the usual case, and much quicker
            a, b, c = self._velocity_framed
            dense.set_head(line, (by_x, by_y, by_yaw))
            dense.set_item(line, _DELAY, by_x * a + by_y * b + by_yaw * c)
        return self._ahead * (by_x * by_x + by_y * by_y + by_yaw * by_yaw)

    def output(self, t: float, odometry: OdometryBuffer | None = None) -> Output:
        """The pose at `t`. Changes nothing."""
        pose, covariance, cross = self._output(t, odometry or self._odometry)
        return Output(pose, np.array(covariance), cross)

    def estimate(self, t: float, status: Status, odometry: OdometryBuffer | None = None) -> Estimate:
        pose, covariance, cross = self._output(t, odometry or self._odometry)
        if self._biases.radar:
            pose, either = self._biases.average_over_scale(pose, dense.matrix(covariance), cross)
            covariance = either.tolist()
        x, y, yaw = pose
        return Estimate(t, (x, y, self.height), (0.0, 0.0, wrap(yaw)), _in_six(covariance), status)

    def corrected(self, estimate: Estimate, shift: Array, shrink: Array) -> Estimate:
        """Apply the smoother's correction to an output."""
        (x, y, z), (dx, dy, turn) = estimate.position, shift.tolist()
        covariance = tuple(map(operator.sub, estimate.covariance, _in_six(shrink.tolist())))
        return Estimate(
            estimate.t, (x + dx, y + dy, z), (0.0, 0.0, wrap(estimate.rpy[2] + turn)), covariance, estimate.status
        )

    def _output(self, t: float, odometry: OdometryBuffer) -> tuple[Sequence[float], list[list[float]], Array]:
        """As `output`. The small sums are in plain arithmetic, which is quicker than a call for each."""
        if self._blind:
            return self._coasting_output(t)
        # Only the skew between the two clocks shows in the data, not which of them is right.
        lag = self._lag_share * max(t - self._clock(t), 0.0)
        pose, lines, step, dt, ahead = self._carried(t + lag, odometry)
        jacobian = dense.matrix(lines)
        cross = dense.dot(jacobian, self._kalman.P)
        own = dense.dot_rows(cross, jacobian)
        xx, xy, xw = dense.entry(own, 0, 0), dense.entry(own, 0, 1), dense.entry(own, 0, 2)
        yy, yw, ww = dense.entry(own, 1, 1), dense.entry(own, 1, 2), dense.entry(own, 2, 2)
        if dt > 0:
            fx, fy, sx, sy, pivot, a, b, veer, turned = self._step_errors(pose, lines, step, dt)
            turn = veer * veer + turned * turned
            xx += fx * fx + sx * sx + pivot * pivot + a * a * turn
            yy += fy * fy + sy * sy + pivot * pivot + b * b * turn
            xy, xw, yw, ww = xy + fx * fy + sx * sy + a * b * turn, xw + a * turn, yw + b * turn, ww + turn
        x, y, w = lines[0][_DELAY], lines[1][_DELAY], lines[2][_DELAY]
        x, y, w = x * lag, y * lag, w * lag
        xx, yy, ww = xx + x * x + ahead, yy + y * y + ahead, ww + w * w + ahead
        xy, xw, yw = xy + x * y, xw + x * w, yw + y * w
        return pose, [[xx, xy, xw], [xy, yy, yw], [xw, yw, ww]], cross

    def _coasting_output(self, t: float) -> tuple[Sequence[float], list[list[float]], Array]:
        mean, jacobian, noise = self._coasting(self._clock(t) - self._t)
        cross = dense.dot(jacobian[POSE], self._kalman.P)
        covariance = dense.dot_rows(cross, jacobian[POSE]) + dense.dot_rows(noise[POSE], noise[POSE])
        if self._t - self._turn_seen > TURN_SEEN:  # the base is somewhere on an arc round its radio
            kept = math.exp(-covariance.item(2, 2) / 2)
            shift = (1 - kept) * self._lever * cmath.exp(1j * mean[2])
            mean[0], mean[1] = mean[0] + shift.real, mean[1] + shift.imag
            covariance[(0, 1), (0, 1)] += (1 - kept * kept) * abs(self._lever) ** 2 / 2
        return mean[POSE], covariance.tolist(), cross

    def _clock(self, t: float) -> float:
        delay = dense.item(self._kalman.x, _DELAY)
        return t + (delay if -MAX_DELAY < delay < MAX_DELAY else math.copysign(MAX_DELAY, delay))

    def _carried(self, t: float, odometry: OdometryBuffer) -> tuple[Vector, list[list[float]], Vector, float, float]:
        """The pose at `t`, its Jacobian, the step and the time to there, and the variance from extrapolating."""
        goal, state = self._clock(t), dense.head(self._kalman.x, SIZE)
        if self._blind:
            pose, jacobian = moved(state, (0.0, 0.0, 0.0), 0.0)
            return pose, jacobian, (0.0, 0.0, 0.0), 0.0, (BLIND_SPEED * self._scale) ** 2 * max(goal - self._t, 0)
        dt, step = goal - self._t, (0.0, 0.0, 0.0)
        if dt:
            step = odometry.step(self._t, goal)
        pose, jacobian = moved(state, step, dt)
        forward, left, turn = odometry.step(goal - STRIDE, goal + STRIDE)
        c, s, rate = math.cos(pose[2]), math.sin(pose[2]), 0.5 / STRIDE
        jacobian[0][_DELAY] = (c * forward - s * left) * rate
        jacobian[1][_DELAY] = (s * forward + c * left) * rate
        jacobian[2][_DELAY] = turn * rate
        ahead = max(goal - max(odometry.end, self._t), 0.0)
        return pose, jacobian, step, dt, (ACCELERATION * ahead * min(ahead, 2.0) / 2) ** 2

    def _step_errors(self, pose: Vector, jacobian: list[list[float]], step: Vector, dt: float) -> tuple[float, ...]:
        """One sigma in x and y of the errors along and across; the pivot's; x and y per radian; the two in yaw."""
        ahead, left, turn = step
        far, round_ = math.hypot(ahead, left) + CREEP * dt, abs(turn)
        forward, sideways, pivot = self._sigma(0, far), self._sigma(1, far), self._sigma(2, round_)
        veer, turned = self._sigma(3, far), self._sigma(4, round_)
        yaw, a, b = pose[2], jacobian[0][2], jacobian[1][2]
        course = yaw - turn / 2 + math.atan2(left, ahead)
        c, s = math.cos(course), math.sin(course)
        return c * forward, s * forward, -s * sideways, c * sideways, pivot, a / 2, b / 2, veer, turned

    def _sigma(self, noise: int, travel: float) -> float:
        """Of one of `_NOISES`, after so many metres or radians."""
        source, sigma = self._sigmas[noise]
        level = self._noise.scale[source]
        return sigma * math.sqrt(level * travel)

    def _wander(self, dt: float) -> None:
        """The robot has moved unseen, as across a jump of its odometry."""
        speed = BLIND_SPEED * self._scale
        self.inflate(np.diag([speed, speed, BLIND_TURN_RATE]) * math.sqrt(dt))
        self._biases.advance(dt, dt * speed)

    def _start_coasting(self) -> None:
        if not self._velocity:
            self._velocity = self._kalman.add_state()
            self._kalman.add_state()
        for state in (self._velocity, self._velocity + 1):
            self._kalman.decay(state, 0.0, (START_SPEED * self._scale) ** 2)
        self._gyro_spent = self._gyro.at(self._t)

    def _coast(self, dt: float) -> None:
        source = self._noise.source("no_odometry", LEAST_AGILITY)
        mean, jacobian, noise = self._coasting(dt)
        self._kalman.predict(mean, jacobian, noise, (source,) * 4 + (UNLEARNED,))
        self._gyro_spent = self._gyro.at(self._t + dt)
        self._biases.advance(max(dt, 0.0), math.hypot(mean[-2], mean[-1]) * max(dt, 0.0))

    def _coasting(self, dt: float) -> tuple[list[float], Array, Array]:
        """White acceleration, integrated exactly. The heading is a random walk. Of the states up to the velocity."""
        dt, vx, vy = max(dt, 0.0), self._velocity, self._velocity + 1
        mean, jacobian, noise = self._kalman.x[: vy + 1].tolist(), np.eye(vy + 1), np.zeros((vy + 1, 5))
        mean[0], mean[1] = mean[0] + mean[vx] * dt, mean[1] + mean[vy] * dt
        jacobian[0, vx] = jacobian[1, vy] = dt
        rate = self._acceleration * math.sqrt(self._noise.scale[self._noise.source("no_odometry", LEAST_AGILITY)] * dt)
        noise[vx, 0] = noise[vy, 1] = rate
        noise[0, 0] = noise[1, 1] = rate * dt / 2
        noise[0, 2] = noise[1, 3] = rate * dt / math.sqrt(12)
        unknown = self._kalman.P.item(2, 2) > math.pi**2 / 3
        noise[2, 4] = 0.0 if unknown else BLIND_TURN_RATE * math.sqrt(dt)
        if self._t + dt < self._gyro.t + GYRO_LIFE:
            turn = self._gyro.at(self._t + dt) - self._gyro_spent + mean[_DRIFT] * dt
            mean[2], jacobian[2, _DRIFT] = mean[2] + turn, dt
            noise[2, 4] = math.hypot(self._gyro_noise, 0.01 * self._gyro.rate) * math.sqrt(dt)
            for rows, angle in ((slice(0, 2), turn / 2), (slice(vx, vy + 1), turn)):
                c, s = math.cos(angle), math.sin(angle)
                jacobian[rows, vx:] = np.array([[c, -s], [s, c]]) * (1.0 if rows.start else dt)
            velocity, start = self._kalman.x[vx : vy + 1], self._kalman.x[:2]
            mean[:2], mean[vx:] = (
                (start + jacobian[:2, vx:] @ velocity).tolist(),
                (jacobian[vx:, vx:] @ velocity).tolist(),
            )
        return mean, jacobian, noise


def planar_filter(site: Site, odometry: OdometryBuffer, gate: Gate) -> Filter[PlanarMotion]:
    def motion(kalman: Kalman, biases: BiasStates, noise: NoiseLevels) -> PlanarMotion:
        lever = next((radio.pose.position for radio in site.radios.values()), (0.0, 0.0, 0.0))
        return PlanarMotion(kalman, biases, noise, site.tuning, odometry, lever, motion_scale(site))

    return Filter(site, gate, POSE.stop, motion, {})
