"""The particle filter on fingerprints, with or without odometry."""

import math
from dataclasses import replace

import numpy as np

from radar_loc.core.geometry import Array, Vector
from radar_loc.estimation.methods.fingerprints.field import PhaseField
from radar_loc.estimation.methods.fingerprints.towers import MIN_SIGMA, Indices, squared_distances
from radar_loc.estimation.methods.particles.cloud import Cloud
from radar_loc.site import Site
from radar_loc.site.tuning import PRIORS

# The rows. The heading is a vector whose length is the odometry's scale: motion is linear in it, so an unknown heading
# is one blob. From ERRORS on, each particle has the Kalman mean of the field's error, per tower, with one covariance.
POSITION, HEADING, VELOCITY, DRIFT, ERRORS = slice(0, 2), slice(2, 4), slice(4, 6), 6, 7
STEP_SIGMA = 0.06  # m along the path after 1 m on foot
GYRO_VEER, GYRO_TURN = 0.002, 0.005  # rad after 1 m and after 1 rad: a gyroscope does not slip as wheels do
CREEP = 0.02  # m after 1 s, whatever the odometry says
SPEED_SIGMA, SPEED_MEMORY = 1.0, 6.0  # m/s and s, of motion with no odometry
SCALE_DRIFT, BIAS_DRIFT = 0.002, 1e-5  # of the odometry's scale after 1 m, and in rad/s after 1 s
GATE = 4.5  # sigmas
LEARNING_RATE = 0.01  # per fingerprint, of the towers' noise
COMPASS_WANDER = 0.01  # rad by which a compass's offset changes from one heading to the next
LAG_RATE, LAG_GATE = 0.15, 4.0  # per fingerprint and in sigmas, of the running mean of a tower's innovations
WIDENING = 1.5  # of the cloud's spread, for each fingerprint at which it lags
MAX_SPREADS = np.array((10.0, 10.0, 0.5, 0.5, SPEED_SIGMA, SPEED_SIGMA, 0.02))  # of the rows, as far as widening goes
_STAGES = 20


class TowerCloud:
    lagged: int  # fingerprints at which the innovations kept one sign, less those since at which they did not
    _errors: Array  # the covariance of the field's errors
    _offset_variance: float | None  # of the compass, once there is one

    def __init__(self, site: Site, field: PhaseField, rng: np.random.Generator) -> None:
        self._tuning, self._field, self._rng = site.tuning, field, rng
        self._count = int(site.tuning.particles)
        if site.steps:
            forward = max(site.tuning.odometry_forward, STEP_SIGMA)
            self._tuning = replace(
                site.tuning, odometry_forward=forward, odometry_veer=GYRO_VEER, odometry_turn=GYRO_TURN
            )
        self._compass_variance = site.sigma("compass") ** 2 * (1 + 4 * site.tuning.multipath**2)  # its error is slow
        self._compass_offset = site.calibration.get("compass_offset")
        self._variances = field.variances.copy()
        self._towers = slice(ERRORS, ERRORS + len(self._variances))
        self.scatter()

    def scatter(self) -> None:
        """Anywhere in the area, facing any way."""
        low, high = self._field.area
        self._fill(self._rng.uniform((*low, -math.pi), (*high, math.pi), (self._count, 3)).T)

    def gather(self, pose: Array, covariance: Array) -> None:
        """Around x, y and yaw."""
        self._fill(self._rng.multivariate_normal(pose, covariance, self._count, check_valid="ignore").T)

    def drive(self, step: Vector, dt: float) -> None:
        """By the odometry's step: forward, to the left, and the turn."""
        (forward, left, turn), states, tuning = step, self.cloud.states, self._tuning
        distance, noise = math.hypot(forward, left), self._rng.standard_normal((5, self._count))
        sigmas = tuning.odometry_forward, tuning.odometry_sideways
        veer = math.sqrt(tuning.odometry_veer**2 * distance + tuning.odometry_turn**2 * abs(turn)) / 2
        half = np.exp(0.5j * (turn + states[DRIFT] * dt + veer * noise[0]))
        heading = (states[2] + 1j * states[3]) * half
        along, across = (math.sqrt(sigma**2 * distance + CREEP**2 * dt) for sigma in sigmas)
        moved = heading * (forward + along * noise[2] + 1j * (left + across * noise[3]))
        heading *= half * (1 + SCALE_DRIFT * math.sqrt(distance) * noise[1])
        states[POSITION] += moved.real, moved.imag
        states[HEADING] = heading.real, heading.imag
        states[DRIFT] += BIAS_DRIFT * math.sqrt(dt) * noise[4]
        states[VELOCITY] = SPEED_SIGMA * self._rng.standard_normal((2, self._count))
        self._travelled += distance

    def coast(self, dt: float) -> None:
        """At a velocity that wanders. The heading is forgotten meanwhile."""
        states, keep = self.cloud.states, math.exp(-dt / SPEED_MEMORY)
        noise = math.sqrt(1 - keep**2) * self._rng.standard_normal((4, self._count))
        velocity = keep * states[VELOCITY] + SPEED_SIGMA * noise[:2]
        states[POSITION] += (states[VELOCITY] + velocity) / 2 * min(dt, 10 * SPEED_MEMORY)
        states[VELOCITY], states[HEADING] = velocity, keep * states[HEADING] + math.sqrt(0.5) * noise[2:]
        self._travelled += SPEED_SIGMA * dt

    def weigh(self, phases: Array, heard: Indices, mount: Vector) -> Indices | None:
        """Returns the towers that were used, or None if no particle explains the fingerprint."""
        self._age_errors()
        screened = self._screen(phases, heard, mount)
        if screened is None:
            return None
        if np.abs(self._lags[screened]).max() > LAG_GATE * math.sqrt(LAG_RATE / (2 - LAG_RATE)):
            self.lagged += 1
            self._widen()
        else:
            self.lagged = max(self.lagged - 1, 0)
        heard, cloud, remaining = screened, self.cloud, 1.0
        precision = self._field.towers.precision(heard, self._noise(heard))
        for _ in range(_STAGES):  # a sharp likelihood goes in by parts, so that it never leaves one particle standing
            logs, share = -0.5 * squared_distances(self._residuals(phases, heard, mount), precision), remaining
            while share > 1e-9 and _survivors(cloud.weights, share * logs) < 0.2:
                share /= 3
            if cloud.weigh(share * logs) == -math.inf:
                return None
            cloud.resample()
            remaining -= share
            if remaining <= 0:
                break
        gain = self._errors[:, heard] @ precision
        cloud.states[self._towers] += gain @ self._residuals(phases, heard, mount)
        errors = self._errors - gain @ self._errors[heard]
        self._errors = (errors + errors.T) / 2
        return heard

    def steer(self, heading: float) -> None:
        """By a compass. Each particle has the Kalman mean of its offset, as a vector, in the last two rows."""
        states = self.cloud.states
        seen = np.exp(1j * heading) * (states[2] - 1j * states[3])
        seen /= np.abs(seen) + 1e-12
        if self._offset_variance is None:
            value, sigma = self._compass_offset or (np.angle(seen), math.pi)
            self._offset_variance, offsets = sigma**2, np.exp(1j * value) * np.ones(self._count)
            states = self.cloud.extend(np.array((offsets.real, offsets.imag)))
        offsets, prior = states[-2] + 1j * states[-1], self._offset_variance + COMPASS_WANDER**2
        miss, variance = np.angle(seen * offsets.conj()), prior + self._compass_variance
        offsets *= np.exp(1j * miss * prior / variance) / (np.abs(offsets) + 1e-12)
        self._offset_variance = prior * self._compass_variance / variance
        states[-2:] = offsets.real, offsets.imag
        self.cloud.weigh(-2.5 * np.log1p(miss**2 / variance / 4))  # heavy tails: steel bends the field
        self.cloud.resample()

    def pose(self) -> tuple[Array, Array]:
        """The mean and the covariance of x, y and yaw."""
        (x, y, c, s), covariance = self.cloud.moments(HEADING.stop)
        slopes = np.eye(3, 4)
        slopes[2, 2:] = np.array((-s, c)) / max(c * c + s * s, 1e-12)
        covariance = slopes @ covariance @ slopes.T + 1e-8 * np.eye(3)
        scale = np.array((1, 1, min(math.sqrt(math.pi**2 / 3 / covariance[2, 2]), 1)))  # at worst, any heading
        return np.array((x, y, math.atan2(s, c))), covariance * np.outer(scale, scale)

    def _fill(self, poses: Array) -> None:
        states = np.zeros((ERRORS + len(self._variances), self._count))
        noise = self._rng.standard_normal((4, self._count))
        states[POSITION], states[VELOCITY], states[DRIFT] = poses[:2], SPEED_SIGMA * noise[:2], noise[2]
        states[DRIFT] *= PRIORS["heading_drift"]
        states[HEADING] = np.array((np.cos(poses[2]), np.sin(poses[2]))) * (1 + PRIORS["distance_scale"] * noise[3])
        self.cloud = Cloud(states, self._rng, len(states))
        self._errors = np.zeros((len(self._variances),) * 2)
        self._lags, self.lagged = np.zeros(len(self._variances)), 0
        self._travelled = math.inf
        self._offset_variance = None

    def _widen(self) -> None:
        """Innovations that keep one sign mean that the cloud has settled on a wrong bias or scale, and lags."""
        states = self.cloud.states[:ERRORS]
        mean, covariance = self.cloud.moments(ERRORS)
        factors = (MAX_SPREADS / np.sqrt(covariance.diagonal() + 1e-18)).clip(1, WIDENING)
        states += (factors[:, None] - 1) * (states - mean[:, None])

    def _age_errors(self) -> None:
        """The field is wrong in the same way until the robot has moved on, so its error does not average out."""
        keep, self._travelled = math.exp(-self._travelled / self._field.length), 0.0
        doubt = self._field.doubt(self.cloud.states[POSITION] @ self.cloud.weights)
        self.cloud.states[self._towers] *= keep
        self._errors = keep**2 * self._errors + (1 - keep**2) * np.diag(doubt)

    def _noise(self, heard: Indices) -> Array:
        return np.asarray(self._errors[np.ix_(heard, heard)] + np.diag(self._variances[heard]))

    def _residuals(self, phases: Array, heard: Indices, mount: Vector) -> Array:
        states = self.cloud.states
        points = states[POSITION] + np.array([[mount[0], -mount[1]], [mount[1], mount[0]]]) @ states[HEADING]
        return np.asarray(self._field.residuals(phases, heard, points, mount[2]) - states[ERRORS + heard])

    def _screen(self, phases: Array, heard: Indices, mount: Vector) -> Indices | None:
        """Drop the few towers that the cloud cannot explain, and learn the noise of the rest."""
        towers, weights = self._field.towers, self.cloud.weights
        for _ in range(1 + max(len(heard) // 4, 1)):
            if towers.redundancy(heard) < 1:
                break
            residuals = self._residuals(phases, heard, mount)
            mean = residuals @ weights
            offsets = residuals - mean[:, None]
            precision = towers.precision(heard, self._noise(heard) + (offsets * weights) @ offsets.T)
            sharpness = np.maximum(precision.diagonal(), 1e-9)
            innovations = precision @ mean / np.sqrt(sharpness)
            squares = innovations**2
            if squares.max() <= GATE**2:
                self._lags[heard] += LAG_RATE * (innovations - self._lags[heard])
                variances = self._variances[heard]
                change = LEARNING_RATE * (squares - 1) * variances * sharpness
                self._variances[heard] = np.maximum(variances * (1 + change), MIN_SIGMA**2)
                return heard
            worst = heard[squares.argmax()]
            self._variances[worst] = min(self._variances[worst] * (1 + 10 * LEARNING_RATE), math.pi**2)
            heard = heard[heard != worst]
        return None


def _survivors(weights: Array, logs: Array) -> float:
    """The effective share of the particles, were they weighed so."""
    weights = weights * np.exp(logs - logs.max())
    return float(weights.sum() ** 2 / max(weights @ weights, 1e-300) / len(weights))
