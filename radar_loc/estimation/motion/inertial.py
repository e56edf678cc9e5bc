"""A free body with an IMU: an error-state model whose position is the IMU's own.

The gyroscope turns the attitude. The acceleration is a state, smooth as a body's is, and the accelerometer measures it.
So vibration is noise and not motion, and a poor accelerometer leaves a constant-acceleration model.

    states   0-2 position p   3-5 attitude's correction e   6-8 velocity v   9-11 acceleration a
             12-14 gyroscope's bias   15-17 accelerometer's bias   18 the IMU's delay

    attitude        R = Exp(e) R0, with R0 kept beside the state
    motion          dp/dt = v,   dv/dt = Exp(e) a,   da/dt = -a / MANOEUVRE_TIME + noise,   dR/dt = R [rate - bias]x
    accelerometer   force = R^T (Exp(e) a + g) + bias

The acceleration turns with the correction, as in an invariant EKF. So the accelerometer's Jacobian holds only gravity,
whatever the estimate, and has no column for the heading: that shows only in how the radios see the body move. With an
additive error, the Jacobian changes with each estimate of a, which passes for knowledge of the heading, and the filter
learns a false bias of the gyroscope. The tilt's error turns with a corrected heading for the same reason.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from radar_loc.core import dense
from radar_loc.core.geometry import Array, Vector, norm
from radar_loc.core.models import Frame, Residual
from radar_loc.core.rotations import Matrix, from_vector, product, times
from radar_loc.estimation.filter.bias_states import BiasStates
from radar_loc.estimation.filter.ekf import Filter
from radar_loc.estimation.filter.gating import Gate
from radar_loc.estimation.filter.kalman import UNLEARNED, Kalman
from radar_loc.estimation.filter.noise import NoiseLevels
from radar_loc.estimation.motion.free import (
    ATTITUDE,
    POSE,
    POSITION,
    SIZE,
    VELOCITY,
    FreeMotion,
    set_block,
)
from radar_loc.kinds.imu import GRAVITY
from radar_loc.site import Site
from radar_loc.site.tuning import FREE_PRIORS

TERMS = (*(f"{sensor}_bias_{axis}" for sensor in ("gyro", "accelerometer") for axis in "xyz"), "imu_delay")
# The blocks of the state after the velocity.
ACCELERATION, GYRO_BIAS, FORCE_BIAS, DELAY = slice(9, SIZE), slice(SIZE, SIZE + 3), slice(SIZE + 3, SIZE + 6), SIZE + 6
WHOLE = DELAY + 1
MANOEUVRE_TIME = 1.0  # s in which an unobserved acceleration dies away
MAX_GYRO_LEVEL = 4.0  # of its variance: beyond this, the level would only soak up the radios' slow errors
GYRO_SCALE = 0.003  # the attitude's noise after turning 1 rad at 1 rad/s
BIAS_DRIFT = (1e-4,) * 3 + (3e-3,) * 3  # rad/s and m/s^2 after 1 s
STALE, STALE_TURN = 0.15, 0.5  # s after which the last turn rate is a guess, and the attitude's noise after 1 s of that
LINEAR_HEADING = 0.5  # rad: with a vaguer heading, the accelerometer cannot say which way the body accelerates
MAX_DELAY = 0.3  # s
_FLOOR = 0.3  # of the jerk's level: a body that has stood for long must still be able to take off
_RECALL = 0.15


class InertialMotion(FreeMotion):
    def __init__(self, kalman: Kalman, biases: BiasStates, noise: NoiseLevels, site: Site) -> None:
        super().__init__(kalman, biases, noise, site)
        for name in TERMS:
            biases.fixed(name)
        tuning, self._mount = site.tuning, site.imu.position if site.imu else (0.0, 0.0, 0.0)
        self._lever = max(math.dist(radio.pose.position, self._mount) for radio in site.radios.values())
        level, upward, gyro = (
            noise.source("jerk", _FLOOR, _RECALL),
            noise.source("climb_jerk", _FLOOR, _RECALL),
            noise.source("gyro", 0.1, ceiling=MAX_GYRO_LEVEL),
        )
        self._sources = [level, level, upward] * 2 + [gyro] * 3
        self._agility = tuning.acceleration, tuning.acceleration, tuning.climb  # the sigmas of the acceleration
        self._gyro_noise = tuning.gyro_noise
        self._rate: Vector = (0.0, 0.0, 0.0)  # the newest, as measured
        self._turned, self._turned_to = from_vector(0.0, 0.0, 0.0), -math.inf  # as measured, from `_t` to that stamp
        self._sampled = self._drifted = -math.inf
        self._framed: tuple[Vector, Vector, Vector] = ((0.0, 0.0, 0.0),) * 3  # the arm to the IMU, velocity, turn rate

    @property
    def knows_heading(self) -> bool:
        return bool(self._kalman.P.item(5, 5) < LINEAR_HEADING**2)

    @property
    def attitude(self) -> Matrix:
        state = self._kalman.x
        return product(from_vector(dense.item(state, 3), dense.item(state, 4), dense.item(state, 5)), self._attitude)

    def place(self, t: float, pose: Sequence[float], covariance: Array) -> None:
        self._t, self._attitude = t, from_vector(pose[3], pose[4], pose[5])
        self._turned, self._turned_to, self._drifted = from_vector(0.0, 0.0, 0.0), t, t
        arm = times(self._attitude, self._mount[0], self._mount[1], self._mount[2])
        noise = np.diag([0.0] * 6 + self._start_speeds + list(self._agility))
        noise[POSE, POSE] = _shifted(arm) @ np.linalg.cholesky(covariance)
        position = [at + part for at, part in zip(pose[POSITION], arm, strict=True)]
        self._kalman.predict([*position, *[0.0] * 9], np.zeros((SIZE, SIZE)), noise, (UNLEARNED,) * SIZE)

    def turn(self, t: float, rate: Vector) -> None:
        """Take the gyroscope's sample for the time up to `t`."""
        dt = t - self._turned_to
        if 0 < dt < math.inf:
            x, y, z = ((old + new) * dt / 2 for old, new in zip(self._rate, rate, strict=True))
            self._turned, self._turned_to = product(self._turned, from_vector(x, y, z)), t
        self._rate, self._sampled = rate, t

    def realign(self, correction: Vector, sigmas: Sequence[float | None]) -> None:
        """Turn the attitude about the map's axes, and start those axes anew that have a sigma."""
        (x, y, z), jacobian, noise = correction, np.eye(6), np.zeros((6, 3))
        self._attitude = product(from_vector(x, y, z), self.attitude)
        jacobian[ATTITUDE, ATTITUDE] = from_vector(x, y, z)
        for axis, sigma in enumerate(sigmas):
            if sigma is not None:
                jacobian[3 + axis], noise[3 + axis, axis] = 0.0, sigma
        self._kalman.predict([*self._kalman.x[POSITION].tolist(), 0.0, 0.0, 0.0], jacobian, noise, (UNLEARNED,) * 3)

    def advance(self, t: float) -> None:
        dt, kalman = t - self._t, self._kalman
        if dt <= 0:
            return
        mean, self._attitude, jacobian = self._moved(dt)
        kalman.predict(mean, jacobian, self._step_noise(dt), self._sources)
        self._biases.advance(dt, norm(mean[VELOCITY]) * dt * self._stride)
        self._t, self._turned, self._turned_to = t, from_vector(0.0, 0.0, 0.0), t
        if t - self._drifted > 1:
            for state, drift in enumerate(BIAS_DRIFT, SIZE):
                kalman.decay(state, 1.0, drift * drift * (t - self._drifted))
            self._drifted = t
            self._bound_attitude()

    def force_residuals(self, force: Vector, age: float, span: float, variance: float, source: int) -> list[Residual]:
        """For the accelerometer's mean over a `span` whose middle is `age` ago. The Jacobians are all in `terms`."""
        state, known = dense.head(self._kalman.x, WHOLE), self.knows_heading
        p, q, r = [(measured - bias) * -age for measured, bias in zip(self._rate, state[GYRO_BIAS], strict=True)]
        attitude = product(self.attitude, from_vector(p, q, r))
        correction = from_vector(state[3], state[4], state[5])
        ax, ay, az = times(correction, state[9], state[10], state[11])
        ax, ay, az = ax * known, ay * known, az + GRAVITY
        bx, by, bz = state[FORCE_BIAS]
        measured = times(attitude, force[0] - bx, force[1] - by, force[2] - bz)  # along the map's axes
        # With no heading, the level acceleration is noise, and as slow as a manoeuvre.
        unseen = self._agility[0] ** 2 * self._noise.scale[self._sources[0]] * 2 * MANOEUVRE_TIME / span
        turns = ((0.0, -GRAVITY, 0.0), (GRAVITY, 0.0, 0.0), (0.0, 0.0, 0.0))
        residuals = []
        for axis, predicted in enumerate((ax, ay, az)):
            terms = [*enumerate(turns[axis], ATTITUDE.start), *enumerate(attitude[axis], FORCE_BIAS.start)]
            noise = [(source, variance)]
            if known or axis == 2:
                terms.append((ACCELERATION.start + axis, 1.0))
            else:
                noise.append((UNLEARNED, unseen))
            residuals.append(Residual("force", measured[axis] - predicted, (), terms, noise, 2.5))
        return residuals

    def frame(self, t: float) -> Frame:
        state = dense.head(self._kalman.x, WHOLE)
        self._note_curvature()
        position, attitude, self._framed = self._base(state, self.attitude)
        return Frame(position, attitude)

    def fill_jacobian(self, residual: Residual, line: Array) -> float:
        if not residual.jacobian:
            return 0.0
        variance = FreeMotion.fill_jacobian(self, residual, line)
        (x, y, z, a, b, c), ((u, v, w), (vx, vy, vz), (p, q, r)) = residual.jacobian, self._framed
        a, b, c = a - v * z + w * y, b - w * x + u * z, c - u * y + v * x
        dense.set_head(line, (x, y, z, a, b, c))
        dense.set_item(line, DELAY, x * vx + y * vy + z * vz + a * p + b * q + c * r)
        return variance

    def rates(self) -> tuple[Array, Array]:
        chosen = np.r_[VELOCITY, GYRO_BIAS]
        signs, rates = np.repeat([1.0, -1.0], 3), self._kalman.x[chosen]
        turn = self._rate - rates[3:]
        velocity = rates[:3] - np.dot(self.attitude, np.cross(turn, self._mount))
        return np.r_[velocity, turn], self._kalman.P[np.ix_(chosen, chosen)] * np.outer(signs, signs)

    def _base(self, state: list[float], attitude: Matrix) -> tuple[Vector, Matrix, tuple[Vector, Vector, Vector]]:
        """The base on the radios' clock; and in the map, the arm to the IMU, the velocity and the turn rate."""
        (x, y, z), (vx, vy, vz), (bx, by, bz) = state[POSITION], state[VELOCITY], state[GYRO_BIAS]
        delay = min(max(state[DELAY], -MAX_DELAY), MAX_DELAY)
        p, q, r = times(attitude, self._rate[0] - bx, self._rate[1] - by, self._rate[2] - bz)
        attitude = product(from_vector(p * delay, q * delay, r * delay), attitude)
        u, v, w = times(attitude, self._mount[0], self._mount[1], self._mount[2])
        position = x + vx * delay - u, y + vy * delay - v, z + vz * delay - w
        return position, attitude, ((u, v, w), (vx, vy, vz), (p, q, r))

    def _moved(self, dt: float) -> tuple[list[float], Matrix, Array]:
        state = dense.head(self._kalman.x, WHOLE)
        x, y, z, _, _, _, vx, vy, vz, ax, ay, az, bx, by, bz = state[: GYRO_BIAS.stop]
        rest = min(self._t + dt - self._turned_to, max(self._sampled + STALE - self._turned_to, 0.0))
        p, q, r = self._rate
        turn = product(self._turned, from_vector(p * rest - bx * dt, q * rest - by * dt, r * rest - bz * dt))
        attitude = product(self.attitude, turn)
        keep = math.exp(-dt / MANOEUVRE_TIME)
        gain = (1 - keep) * MANOEUVRE_TIME
        reach = (dt - gain) * MANOEUVRE_TIME
        ax, ay, az = times(from_vector(state[3], state[4], state[5]), ax, ay, az)
        heading = from_vector(0.0, 0.0, state[5])  # its correction, which the errors are turned by
        swing = ((0.0, az, -ay), (-az, 0.0, ax), (ay, -ax, 0.0))  # of Exp(e) a, by e
        jacobian = dense.identity(SIZE, GYRO_BIAS.stop)
        for axis in range(3):
            dense.set_entry(jacobian, axis, 6 + axis, dt)
        set_block(jacobian, POSITION.start, ACCELERATION.start, heading, reach)
        set_block(jacobian, VELOCITY.start, ACCELERATION.start, heading, gain)
        set_block(jacobian, ACCELERATION.start, ACCELERATION.start, heading, keep)
        set_block(jacobian, ATTITUDE.start, ATTITUDE.start, heading, 1.0)
        set_block(jacobian, ATTITUDE.start, GYRO_BIAS.start, attitude, -dt)
        if self.knows_heading:
            set_block(jacobian, POSITION.start, ATTITUDE.start, swing, reach)
            set_block(jacobian, VELOCITY.start, ATTITUDE.start, swing, gain)
        position = x + vx * dt + ax * reach, y + vy * dt + ay * reach, z + vz * dt + az * reach
        velocity = vx + ax * gain, vy + ay * gain, vz + az * gain
        return [*position, 0.0, 0.0, 0.0, *velocity, ax * keep, ay * keep, az * keep], attitude, jacobian

    def _step_noise(self, dt: float) -> Array:
        """White jerk: per axis, one column for the change of acceleration and one for the rest. Then the attitude's."""
        noise, scale, span = dense.zeros(SIZE, 9), self._noise.scale, min(dt, MANOEUVRE_TIME)
        stale = STALE_TURN**2 * min(max(self._t + dt - self._sampled - STALE, 0.0), dt)
        turning = norm(self._rate) ** 2
        turn = math.sqrt((self._gyro_noise**2 + GYRO_SCALE**2 * turning) * scale[self._sources[6]] * dt + stale)
        for axis, agility in enumerate(self._agility):
            step = agility * math.sqrt(2 * span / MANOEUVRE_TIME * scale[self._sources[axis]])
            dense.set_entry(noise, 9 + axis, axis, step)
            dense.set_entry(noise, 6 + axis, axis, step * dt / 2)
            dense.set_entry(noise, axis, axis, step * dt * dt / 6)
            dense.set_entry(noise, 6 + axis, 3 + axis, step * dt / math.sqrt(12))
            dense.set_entry(noise, axis, 3 + axis, step * dt * dt / math.sqrt(48))
            dense.set_entry(noise, 3 + axis, 6 + axis, turn)
        return noise

    def _carried(self, t: float) -> tuple[Vector, Matrix, Array, Array]:
        dt, state = max(t - self._t, 0.0), dense.head(self._kalman.x, WHOLE)
        mean, attitude, step = self._moved(dt)
        position, attitude, (arm, velocity, rate) = self._base([*mean, *state[SIZE:]], attitude)
        to_base, jacobian = _shifted((-arm[0], -arm[1], -arm[2])), np.zeros((6, WHOLE))
        jacobian[:, : GYRO_BIAS.stop], jacobian[:, DELAY] = step[POSE], (*velocity, *rate)
        jacobian = dense.dot(to_base, jacobian)
        cross = dense.dot(jacobian, self._kalman.P)
        covariance = dense.dot_rows(cross, jacobian)
        if dt:
            noise = dense.dot(to_base, self._step_noise(dt))
            dense.add(covariance, dense.dot_rows(noise, noise), 1.0)
        return position, attitude, covariance, cross


def _shifted(arm: Vector) -> Array:
    """The Jacobian of the pose of a point at `arm`, by the pose."""
    (x, y, z), jacobian = arm, dense.identity(6, 6)
    set_block(jacobian, POSITION.start, ATTITUDE.start, ((0.0, z, -y), (-z, 0.0, x), (y, -x, 0.0)), 1.0)
    return jacobian


def inertial_filter(site: Site, gate: Gate) -> Filter[InertialMotion]:
    return Filter(site, gate, SIZE, partial(InertialMotion, site=site), FREE_PRIORS)
