"""A body that moves and turns freely, with no odometry: nearly constant velocity and turn rate.

The attitude is a rotation matrix beside the state, which holds only a small correction about the map's axes, so no
attitude is singular. The turn rate is in the body's frame: then nothing that depends on an unknown heading moves it.
"""

import math
from collections.abc import Sequence

import numpy as np

from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.geometry import Array, Pose, Vector
from radar_loc.core.models import Frame, Output, Residual
from radar_loc.core.rotations import Matrix, from_vector, product, to_rpy
from radar_loc.estimation.filter.bias_states import BiasStates
from radar_loc.estimation.filter.ekf import Filter
from radar_loc.estimation.filter.gating import Gate
from radar_loc.estimation.filter.kalman import UNLEARNED, Kalman
from radar_loc.estimation.filter.noise import NoiseLevels
from radar_loc.site import Site
from radar_loc.site.tuning import FREE_PRIORS

SIZE = 12
# The blocks of the state.
POSITION, ATTITUDE, VELOCITY, TURN_RATE = slice(0, 3), slice(3, 6), slice(6, 9), slice(9, SIZE)
POSE, RATES, POSE_AND_VELOCITY = slice(0, 6), slice(6, SIZE), slice(0, 9)
START_SPEED, START_TURN_RATE = 2.0, 0.5  # sigmas, m/s and rad/s
TURN_TIME = 3.0  # s in which an unobserved turn dies away
UNKNOWN = math.pi**2 / 3  # the variance of an angle that could be anything
_NOISES = ("acceleration", "acceleration", "climb", "tumble", "tumble", "spin")  # by axis
_FLOOR = 1e-3  # robots differ far more in agility than radios do in noise
_RECALL = 0.15  # a second of motion holds few independent errors, so a usual memory would never forget the start
_AXES = np.arange(6)


def moved(state: Sequence[float], attitude: Matrix, dt: float) -> tuple[list[float], Matrix, Array]:
    """The state and the attitude after `dt`, with the correction folded in, and the Jacobian."""
    x, y, z, a, b, c, vx, vy, vz, p, q, r = state
    keep = math.exp(-dt / TURN_TIME)
    span = (1 - keep) * TURN_TIME
    half = from_vector(p * span / 2, q * span / 2, r * span / 2)
    midway = product(product(from_vector(a, b, c), attitude), half)
    jacobian = np.eye(SIZE)
    jacobian[ATTITUDE, TURN_RATE] = midway
    jacobian[ATTITUDE, TURN_RATE] *= span
    jacobian[0, 6] = jacobian[1, 7] = jacobian[2, 8] = dt
    jacobian[9, 9] = jacobian[10, 10] = jacobian[11, 11] = keep
    mean = [x + vx * dt, y + vy * dt, z + vz * dt, 0.0, 0.0, 0.0, vx, vy, vz, p * keep, q * keep, r * keep]
    return mean, product(midway, half), jacobian


class FreeMotion:
    """A pose here is the position and then a rotation vector."""

    POSE_AXES = (0, 1, 2, 3, 4, 5)
    POSITION_AXES = 3

    def __init__(self, kalman: Kalman, biases: BiasStates, noise: NoiseLevels, site: Site) -> None:
        self._kalman, self._biases, self._noise = kalman, biases, noise
        self._sources = [noise.source(name, _FLOOR, _RECALL) for name in _NOISES]
        self._sigmas = np.array([getattr(site.tuning, name) for name in _NOISES])
        self._lever = max(math.hypot(*radio.pose.position) for radio in site.radios.values())
        self._attitude = from_vector(0.0, 0.0, 0.0)
        self._stride = site.tuning.multipath_length / site.tuning.free_multipath_length  # as `BiasStates` counts travel
        self._t = 0.0
        self._curved = (0.0, 0.0)

    @property
    def position(self) -> Vector:
        x, y, z = self._kalman.x[POSITION].tolist()
        return x, y, z

    @property
    def velocity(self) -> Vector:
        x, y, z = self._kalman.x[VELOCITY].tolist()
        return x, y, z

    def pose_of(self, pose: Pose) -> Sequence[float]:
        from scipy.spatial.transform import Rotation

        return (*pose.position, *Rotation.from_euler("xyz", pose.rpy).as_rotvec().tolist())

    def place(self, t: float, pose: Sequence[float], covariance: Array) -> None:
        self._t, self._attitude = t, from_vector(*pose[ATTITUDE])
        noise = np.diag([0.0] * 6 + [START_SPEED] * 3 + [START_TURN_RATE] * 3)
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
        mean, self._attitude, jacobian = moved(kalman.x[:SIZE].tolist(), self._attitude, dt)
        kalman.predict(mean, jacobian, self._step_noise(dt), self._sources * 2)
        self._biases.advance(dt, math.hypot(*mean[VELOCITY]) * dt * self._stride)
        self._t = t
        self._bound_attitude()

    def rates(self) -> tuple[Array, Array]:
        """The velocity in the map and the turn rate in the body, with their covariance."""
        return self._kalman.x[RATES], self._kalman.P[RATES, RATES]

    def _bound_attitude(self) -> None:
        """An angle cannot be less known than not at all."""
        kalman = self._kalman
        for axis in (3, 4, 5):
            variance = kalman.P.item(axis, axis)
            if variance > 1.2 * UNKNOWN:
                kalman.decay(axis, math.sqrt(UNKNOWN / variance), 0.0)

    def frame(self, t: float) -> Frame:
        """Where the base is, after `advance(t)`. Also prepares `fill_jacobian`."""
        x, y, z, a, b, c = self._kalman.x[POSE].tolist()
        self._note_curvature()
        return Frame((x, y, z), product(from_vector(a, b, c), self._attitude))

    def _note_curvature(self) -> None:
        variance = self._kalman.P.item
        tilt = variance(3, 3) + variance(4, 4)
        self._curved = (min(tilt, 2.0) / 2) ** 2, (self._lever * min(tilt + variance(5, 5), 2.0)) ** 2 / 12

    def fill_jacobian(self, residual: Residual, line: Array) -> float:
        """Write a residual's Jacobian into `line`. Returns the second-order variance of a vague attitude."""
        line[POSE] = x, y, z, a, b, c = residual.jacobian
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
        attitude = product(
            from_vector(*shift[ATTITUDE].tolist()), from_vector(*self.pose_of(Pose(rpy=estimate.rpy))[ATTITUDE])
        )
        covariance = tuple((estimate.covariance - shrink.ravel()).tolist())
        return Estimate(estimate.t, (x, y, z), to_rpy(attitude), covariance, estimate.status)

    def _carried(self, t: float) -> tuple[Vector, Matrix, Array, Array]:
        dt = max(t - self._t, 0.0)
        (x, y, z, *_), attitude, jacobian = moved(self._kalman.x[:SIZE].tolist(), self._attitude, dt)
        cross = jacobian[POSE].dot(self._kalman.P[:SIZE])
        covariance = cross[:, :SIZE].dot(jacobian[POSE].T)
        if dt:
            noise = self._step_noise(dt)[POSE]
            covariance += noise.dot(noise.T)
        return (x, y, z), attitude, covariance, cross

    def _step_noise(self, dt: float) -> Array:
        """White acceleration, integrated exactly: per axis, one column for the change of rate and one for the rest."""
        rate = self._sigmas * np.sqrt([self._noise.scale[source] * dt for source in self._sources])
        noise = np.zeros((SIZE, SIZE))
        noise[_AXES + 6, _AXES] = rate
        noise[_AXES, _AXES] = rate * (dt / 2)
        noise[_AXES, _AXES + 6] = rate * (dt / math.sqrt(12))
        noise[ATTITUDE] = np.dot(self._attitude, noise[ATTITUDE])
        return noise


def free_filter(site: Site, gate: Gate) -> Filter[FreeMotion]:
    return Filter(site, gate, SIZE, lambda kalman, biases, noise: FreeMotion(kalman, biases, noise, site), FREE_PRIORS)
