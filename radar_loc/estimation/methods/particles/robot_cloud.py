"""Particles that stand for a robot: how they are spread, how they move, and what a radio says of each."""

import math

import numpy as np

from radar_loc.core import links
from radar_loc.core.geometry import Array, Vector, wrap_all
from radar_loc.core.links import Link
from radar_loc.core.measurements import Radio
from radar_loc.core.prediction import FrameArrays, Values, level_frames
from radar_loc.estimation.methods.particles.cloud import Cloud
from radar_loc.estimation.methods.particles.declared import DeclaredSensor
from radar_loc.estimation.methods.particles.likelihood import is_explained, log_student, robust_weights
from radar_loc.estimation.motion.planar import BLIND_SPEED, BLIND_TURN_RATE, CREEP
from radar_loc.estimation.search.mirror import Mirror
from radar_loc.estimation.sensors.radio import far_sigma
from radar_loc.kinds.model import Quantity
from radar_loc.kinds.table import KINDS
from radar_loc.sensing.walls.grid import FREE, Grid
from radar_loc.site import Site
from radar_loc.site.tuning import FREE_PRIORS, PRIORS

# Rows. Each particle has its own agility (the log of its acceleration noise), so that the likeliest prevails, and
# its own Kalman filter over the ranges' offset and scale, which are linear once the position is given.
# The rows of each `DeclaredSensor` follow these.
X, Y, Z, YAW, VX, VY, VZ, AGILITY, OFFSET, SCALE, OFFSET_VAR, CROSS_VAR, SCALE_VAR = range(13)
AGILITIES = (math.log(0.05), math.log(2.0))  # of m/s after 1 s
UNCALIBRATED = 1.5  # on the odometry's noise: particles learn none of its calibration
BLUR = 0.25  # of the cloud's width, added to the noise: a few particles cannot resolve a sharp likelihood
OFF_FLOOR = -3.0  # the log weight of a step that ends on no free cell


class RobotCloud:
    def __init__(self, site: Site, rng: np.random.Generator) -> None:
        self._site, self._rng, self._free = site, rng, site.motion == "free"
        self.mirror: Mirror | None = None
        self.grid: Grid | None = None
        self.height = 0.0
        self._priors = PRIORS | FREE_PRIORS  # until there is odometry
        self.cloud: Cloud | None = None
        self.pose = np.zeros(YAW + 1), np.zeros((YAW + 1, YAW + 1))  # mean and covariance, as last reviewed
        self.sensors: dict[type, DeclaredSensor] = {}  # by the measurement's type
        self._rows = SCALE_VAR + 1
        for kind in KINDS.values():
            if kind.model and kind.is_wanted(site.motion, "particle"):
                self.sensors[kind.type] = DeclaredSensor(kind, site, self._rows)
                self._rows = self.sensors[kind.type].rows.stop

    def scatter(self, count: int, reach: float) -> Cloud:
        """Evenly over the map's free floor, or else over the anchors' box widened by `reach`."""
        anchors = np.array([anchor.pose.position for anchor in self._site.anchors.values() if anchor.surveyed])
        places = self._rng.uniform(anchors.min(axis=0) - reach, anchors.max(axis=0) + reach, (count, 3)).T
        if self.grid and (self.grid.cells == FREE).any():
            cells = self._rng.choice(np.flatnonzero(self.grid.cells == FREE), count)
            rows, columns = np.divmod(cells, self.grid.cells.shape[1]) + self._rng.random((2, count))
            places[:2] = self.grid.to_world(columns, rows)
        return self._fill(np.vstack([places, self._rng.uniform(-math.pi, math.pi, count)]))

    def gather(self, count: int, mean: Array, covariance: Array) -> None:
        """Around a given x, y, z and yaw."""
        self._fill(self._rng.multivariate_normal(mean, covariance, count).T)

    def expect_odometry(self) -> None:
        """With a yardstick the range scale can be told from the position, so it is let loose."""
        if self._priors is not PRIORS and self.cloud and "range_scale" not in self._site.calibration:
            self.cloud.states[SCALE_VAR] += PRIORS["range_scale"] ** 2 - self._priors["range_scale"] ** 2
        self._priors = PRIORS

    def drive(self, cloud: Cloud, step: Vector, dt: float) -> None:
        """One step of `OdometryBuffer.step`, with the noise of `PlanarMotion`."""
        tuning, states, (forward, left, turn) = self._site.tuning, cloud.states, step
        distance, turned = math.hypot(forward, left) + CREEP * dt, abs(turn)
        variances = [
            tuning.odometry_forward**2 * distance + tuning.odometry_pivot**2 * turned,
            tuning.odometry_sideways**2 * distance + tuning.odometry_pivot**2 * turned,
            tuning.odometry_veer**2 * distance + tuning.odometry_turn**2 * turned,
        ]
        noise = UNCALIBRATED * np.sqrt(variances)[:, None] * self._rng.standard_normal((3, len(cloud)))
        ahead, aside, swing = noise + np.array(step)[:, None]
        c, s = np.cos(states[YAW] + swing / 2), np.sin(states[YAW] + swing / 2)
        states[X] += c * ahead - s * aside
        states[Y] += s * ahead + c * aside
        states[YAW] += swing
        self._keep_to_floor(cloud)

    def jolt(self, cloud: Cloud, dt: float) -> None:
        """For a time in which the odometry's motion was only guessed."""
        sigmas = np.array([[BLIND_SPEED], [BLIND_SPEED], [BLIND_TURN_RATE]]) * dt
        cloud.states[[X, Y, YAW]] += sigmas * self._rng.standard_normal((3, len(cloud)))

    def coast(self, cloud: Cloud, dt: float) -> None:
        """With no odometry: nearly constant velocity."""
        states, axes = cloud.states, 3 if self._free else 2
        # Uniform draws are cheaper than normal ones, and a few steps sum to the same.
        noise = (self._rng.random((axes + 2, len(cloud))) - 0.5) * math.sqrt(12 * dt)
        push = np.exp(states[AGILITY]) * noise[:axes]
        states[:axes] += (states[VX : VX + axes] + push / 2) * dt
        states[VX : VX + axes] += push
        states[YAW] += BLIND_TURN_RATE * noise[-2]
        states[AGILITY] = (states[AGILITY] + 0.1 * noise[-1]).clip(*AGILITIES)
        self._fold(states)
        self._keep_to_floor(cloud)

    def weigh(self, cloud: Cloud, radio: Radio, link: Link, fuse: bool) -> list[str]:
        """Test a measurement, and perhaps fuse it. Returns the quantities that next to no particle explains."""
        states, unexplained = cloud.states if fuse else cloud.states.copy(), []
        width = self._blur()
        has_angles = radio.azimuth is not None or radio.elevation is not None
        frames = _frames(states, turned=any(link.lever[:2]) or (has_angles and link.on_robot))
        log_likelihood = np.zeros(len(cloud))
        distance = radio.range or 5.0
        for quantity in links.QUANTITIES:
            value = getattr(radio, quantity)
            if value is None:
                continue
            sigma = math.hypot(
                self._site.sigma(quantity, radio.observer, radio.target), getattr(radio, f"{quantity}_sigma") or 0.0
            )
            if quantity == "range":
                squares, variance = _learn_bias(states, links.distance(frames, link), value, sigma**2 + width**2)
                log_likelihood -= np.log(variance) / 2
            else:
                errors = wrap_all(np.asarray(links.ANGLES[quantity](frames, link) - value))
                far = far_sigma(quantity, sigma, distance, self._site)
                squares = errors**2 / (sigma**2 + far**2 + (width / max(distance, 1.0)) ** 2)
            log_likelihood += log_student(squares)
            if not is_explained(cloud.weights, squares):
                unexplained.append(quantity)
        if fuse:
            cloud.weigh(log_likelihood)
        return unexplained

    def weigh_declared(
        self,
        cloud: Cloud,
        sensor: DeclaredSensor,
        ends: tuple[str, str],
        link: Link,
        measured: list[tuple[Quantity, float]],
        fuse: bool,
    ) -> list[str]:
        """`weigh`, for a kind that declares its own sensor model."""
        states = cloud.states if fuse else cloud.states.copy()
        frames = _frames(states)
        log_likelihood = np.zeros(len(cloud))
        unexplained = []
        for quantity, value in measured:
            squares, variance = sensor.learn(states, frames, ends, link, quantity, value, self._blur())
            log_likelihood += log_student(squares) - np.log(variance) / 2
            if not is_explained(cloud.weights, squares):
                unexplained.append(quantity.name)
        if fuse:
            cloud.weigh(log_likelihood)
        return unexplained

    def _blur(self) -> float:
        """In metres."""
        return math.sqrt(float(self.pose[1][:3, :3].trace())) * BLUR

    def _fill(self, poses: Array) -> Cloud:
        count = poses.shape[1]
        states = np.zeros((self._rows, count))
        states[: YAW + 1] = poses
        states[VX : VZ + self._free] = self._rng.normal(0, BLIND_SPEED, (2 + self._free, count))
        states[AGILITY] = self._rng.uniform(*AGILITIES, count)
        for name, row, variance in (("range_offset", OFFSET, OFFSET_VAR), ("range_scale", SCALE, SCALE_VAR)):
            value, sigma = self._site.calibration.get(name, (0.0, self._priors[name]))
            states[row], states[variance] = value, sigma**2
        for sensor in self.sensors.values():
            sensor.start(states)
        if not self._free:
            states[Z] = self.height
        self._fold(states)
        self.cloud = Cloud(states, self._rng, SCALE + 1, YAW)
        self.pose = self.cloud.moments(YAW + 1)
        return self.cloud

    def _fold(self, states: Array) -> None:
        """Keep to one side of coplanar anchors: the mean of both sides is on neither."""
        if self.mirror:
            states[:3] -= 2 * np.minimum(self.mirror.height(states[:3].T), 0) * self.mirror.normal[:, None]

    def _keep_to_floor(self, cloud: Cloud) -> None:
        if self.grid:
            cloud.weigh(OFF_FLOOR * (self.grid.occupancy(cloud.states[X], cloud.states[Y]) != FREE))


def _frames(states: Array, turned: bool = True) -> FrameArrays:
    """A free body is taken to be level. Without `turned` the yaw is left out, which saves its sines."""
    return level_frames((states[X], states[Y], states[Z]), states[YAW] if turned else 0.0)


def _learn_bias(states: Array, distance: Values, measured: float, noise: float) -> tuple[Array, Array]:
    """Update each particle's offset and scale. Returns the squared innovations in sigmas, and their variance."""
    innovation = measured - distance * (1 + states[SCALE]) - states[OFFSET]
    by_offset = states[OFFSET_VAR] + distance * states[CROSS_VAR]
    by_scale = states[CROSS_VAR] + distance * states[SCALE_VAR]
    variance = by_offset + distance * by_scale + noise
    squares = innovation**2 / variance
    gain = robust_weights(squares) / variance
    states[OFFSET] += by_offset * gain * innovation
    states[SCALE] += by_scale * gain * innovation
    states[OFFSET_VAR] -= by_offset**2 * gain
    states[CROSS_VAR] -= by_offset * by_scale * gain
    states[SCALE_VAR] -= by_scale**2 * gain
    return squares, variance
