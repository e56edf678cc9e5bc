"""A body that moves and turns freely, with no odometry: nearly constant velocity and turn rate.

The attitude is a rotation matrix beside the state, which holds only a small correction about the map's axes, so no
attitude is singular. The turn rate is in the body's frame: then nothing that depends on an unknown heading moves it.

    states   0-2 position p   3-5 attitude's correction e   6-8 velocity v   9-11 turn rate w
    motion   dp/dt = v,   dv/dt = noise,   dR/dt = R [w]x,   dw/dt = -w / TURN_TIME + noise,   with R = Exp(e) R0

The vertical velocity dies away too, in CLIMB_TIME.
"""

import math
from collections.abc import Sequence

import numpy as np

from radar_loc.core import dense
from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.geometry import Array, Pose, Vector, norm
from radar_loc.core.models import Frame, Output, Residual
from radar_loc.core.rotations import Matrix, from_rpy, from_vector, product, to_rpy, vector_from_rpy
from radar_loc.estimation.filter.bias_states import BiasStates
from radar_loc.estimation.filter.ekf import Filter
from radar_loc.estimation.filter.gating import Gate
from radar_loc.estimation.filter.kalman import UNLEARNED, Kalman
from radar_loc.estimation.filter.noise import NoiseLevels
from radar_loc.site import Site
from radar_loc.site.scale import motion_scale
from radar_loc.site.tuning import FREE_PRIORS

SIZE = 12
# The blocks of the state.
POSITION, ATTITUDE, VELOCITY, TURN_RATE = slice(0, 3), slice(3, 6), slice(6, 9), slice(9, SIZE)
POSE, RATES, POSE_AND_VELOCITY = slice(0, 6), slice(6, SIZE), slice(0, 9)
START_SPEED, START_TURN_RATE = 2.0, 0.5  # sigmas, m/s and rad/s
START_CLIMB = 0.5  # m/s: the sigma of the vertical velocity
CLIMB_TIME = 3.0  # s in which an unobserved climb dies away: heights are bounded, as distances are not
TURN_TIME = 3.0  # s in which an unobserved turn dies away
UNKNOWN = math.pi**2 / 3  # the variance of an angle that could be anything
_NOISES = ("acceleration", "acceleration", "climb", "tumble", "tumble", "spin")  # by axis
_FLOOR = 1e-3  # robots differ far more in agility than radios do in noise
_RECALL = 0.15  # a second of motion holds few independent errors, so a usual memory would never forget the start


def set_block(array: Array, top: int, left: int, block: Matrix, factor: float) -> None:
    for row in range(3):
        for column in range(3):
            value = block[row][column]
            dense.set_entry(array, top + row, left + column, factor * value)


def moved(state: Sequence[float], attitude: Matrix, dt: float) -> tuple[list[float], Matrix, Array]:
    """The state and the attitude after `dt`, with the correction folded in, and the Jacobian."""
    x, y, z, a, b, c, vx, vy, vz, p, q, r = state
    keep = math.exp(-dt / TURN_TIME)
    span = (1 - keep) * TURN_TIME
    half = from_vector(p * span / 2, q * span / 2, r * span / 2)
    midway = product(product(from_vector(a, b, c), attitude), half)
    jacobian = dense.identity(SIZE, SIZE)
    set_block(jacobian, ATTITUDE.start, TURN_RATE.start, midway, span)
    for axis in range(3):
        dense.set_entry(jacobian, axis, 6 + axis, dt)
        dense.set_entry(jacobian, 9 + axis, 9 + axis, keep)
    climbing = math.exp(-dt / CLIMB_TIME)
    rise = (1 - climbing) * CLIMB_TIME
    dense.set_entry(jacobian, 2, 8, rise)
    dense.set_entry(jacobian, 8, 8, climbing)
    mean = [x + vx * dt, y + vy * dt, z + vz * rise, 0.0, 0.0, 0.0, vx, vy, vz * climbing, p * keep, q * keep, r * keep]
    return mean, product(midway, half), jacobian


class FreeMotion:
    """A pose here is the position and then a rotation vector."""

    POSE_AXES = (0, 1, 2, 3, 4, 5)
    POSITION_AXES = 3

    def __init__(self, kalman: Kalman, biases: BiasStates, noise: NoiseLevels, site: Site) -> None:
        self._kalman, self._biases, self._noise = kalman, biases, noise
        self._sources = [noise.source(name, _FLOOR, _RECALL) for name in _NOISES]
        self._sigmas = [getattr(site.tuning, name) for name in _NOISES]
        self._lever = max(norm(radio.pose.position) for radio in site.radios.values())
        self._attitude = from_vector(0.0, 0.0, 0.0)
        self._stride = site.tuning.multipath_length / site.tuning.free_multipath_length  # as `BiasStates` counts travel
        scale = motion_scale(site)
        self._start_speeds = [START_SPEED * scale, START_SPEED * scale, START_CLIMB * math.sqrt(scale)]
        self._t = 0.0
        self._curved = (0.0, 0.0)

    @property
    def position(self) -> Vector:
        x, y, z = dense.head(self._kalman.x, 3)
        return x, y, z

    @property
    def velocity(self) -> Vector:
        x, y, z = self._kalman.x[VELOCITY].tolist()
        return x, y, z

    def pose_of(self, pose: Pose) -> Sequence[float]:
        return (*pose.position, *vector_from_rpy(*pose.rpy))

    def place(self, t: float, pose: Sequence[float], covariance: Array) -> None:
        self._t, self._attitude = t, from_vector(pose[3], pose[4], pose[5])
        noise = np.diag([0.0] * 6 + self._start_speeds + [START_TURN_RATE] * 3)
        noise[POSE, POSE] = np.linalg.cholesky(covariance)
        self._kalman.predict([*pose[POSITION], *[0.0] * 9], np.zeros((SIZE, SIZE)), noise, (UNLEARNED,) * SIZE)

    def inflate(self, noise: Array) -> None:
        """Add noise to the pose: one independent error per column."""
        self._kalman.predict(self._kalman.x[POSE].tolist(), np.eye(6), noise, (UNLEARNED,) * noise.shape[1])

    def reflect(self, point: Array, normal: Array) -> None:
        """Mirror the position and the velocity in a plane."""
        jacobian = np.eye(9)
        jacobian[POSITION, POSITION] = jacobian[VELOCITY, VELOCITY] = np.eye(3) - 2 * np.outer(normal, normal)
        mean = jacobian @ self._kalman.x[POSE_AND_VELOCITY]
        mean[POSITION] += 2 * (point @ normal) * normal
        self._kalman.predict(mean.tolist(), jacobian, np.zeros((9, 0)), ())

    def has_odometry(self, t: float) -> bool:
        return False

    def awaits_odometry(self, t: float, now: float) -> bool:
        return False

    def advance(self, t: float) -> None:
        dt, kalman = t - self._t, self._kalman
        if dt <= 0:
            return
        mean, self._attitude, jacobian = moved(dense.head(kalman.x, SIZE), self._attitude, dt)
        kalman.predict(mean, jacobian, self._step_noise(dt), self._sources * 2)
        self._biases.advance(dt, norm(mean[VELOCITY]) * dt * self._stride)
        self._t = t
        self._bound_attitude()

    def rates(self) -> tuple[Array, Array]:
        """The velocity in the map and the turn rate in the body, with their covariance."""
        return self._kalman.x[RATES], self._kalman.P[RATES, RATES]

    def _bound_attitude(self) -> None:
        """An angle cannot be less known than not at all."""
        kalman = self._kalman
        for axis in (3, 4, 5):
            variance = dense.entry(kalman.P, axis, axis)
            if variance > 1.2 * UNKNOWN:
                kalman.decay(axis, math.sqrt(UNKNOWN / variance), 0.0)

    def frame(self, t: float) -> Frame:
        """Where the base is, after `advance(t)`. Also prepares `fill_jacobian`."""
        x, y, z, a, b, c = dense.head(self._kalman.x, 6)
        self._note_curvature()
        return Frame((x, y, z), product(from_vector(a, b, c), self._attitude))

    def _note_curvature(self) -> None:
        covariance = self._kalman.P
        tilt, heading = dense.entry(covariance, 3, 3) + dense.entry(covariance, 4, 4), dense.entry(covariance, 5, 5)
        self._curved = (min(tilt, 2.0) / 2) ** 2, (self._lever * min(tilt + heading, 2.0)) ** 2 / 12

    def fill_jacobian(self, residual: Residual, line: Array) -> float:
        """Write a residual's Jacobian into `line`. Returns the second-order variance of a vague attitude."""
        dense.set_head(line, residual.jacobian)
        x, y, z, a, b, c = residual.jacobian
        return self._curved[0] * (a * a + b * b + c * c) + self._curved[1] * (x * x + y * y + z * z)

    def output(self, t: float) -> Output:
        """The pose at `t`. Changes nothing."""
        position, attitude, covariance, cross = self._carried(t)
        return Output(self.pose_of(Pose(position, to_rpy(attitude))), covariance, cross)

    def estimate(self, t: float, status: Status) -> Estimate:
        position, attitude, covariance, _ = self._carried(t)
        return Estimate(t, position, to_rpy(attitude), tuple(covariance.ravel().tolist()), status)

    def corrected(self, estimate: Estimate, shift: Array, shrink: Array) -> Estimate:
        """Apply the smoother's correction to an output."""
        x, y, z = (shift[POSITION] + estimate.position).tolist()
        attitude = product(from_vector(shift[3], shift[4], shift[5]), from_rpy(*estimate.rpy))
        covariance = tuple((estimate.covariance - shrink.ravel()).tolist())
        return Estimate(estimate.t, (x, y, z), to_rpy(attitude), covariance, estimate.status)

    def _carried(self, t: float) -> tuple[Vector, Matrix, Array, Array]:
        dt = max(t - self._t, 0.0)
        mean, attitude, jacobian = moved(dense.head(self._kalman.x, SIZE), self._attitude, dt)
        cross = dense.dot(jacobian[POSE], self._kalman.P)
        covariance = dense.dot_rows(cross, jacobian[POSE])
        if dt:
            noise = self._step_noise(dt)[POSE]
            dense.add(covariance, dense.dot_rows(noise, noise), 1.0)
        return (mean[0], mean[1], mean[2]), attitude, covariance, cross

    def _step_noise(self, dt: float) -> Array:
        """White acceleration, integrated exactly: per axis, one column for the change of rate and one for the rest."""
        noise = dense.zeros(SIZE, SIZE)
        for axis in range(6):
            rate = self._sigmas[axis] * math.sqrt(self._noise.scale[self._sources[axis]] * dt)
            dense.set_entry(noise, 6 + axis, axis, rate)
            dense.set_entry(noise, axis, axis, rate * (dt / 2))
            dense.set_entry(noise, axis, 6 + axis, rate * (dt / math.sqrt(12)))
        noise[ATTITUDE] = dense.dot(dense.matrix(self._attitude), noise[ATTITUDE])
        return noise


def free_filter(site: Site, gate: Gate) -> Filter[FreeMotion]:
    return Filter(site, gate, SIZE, lambda kalman, biases, noise: FreeMotion(kalman, biases, noise, site), FREE_PRIORS)
