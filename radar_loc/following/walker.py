"""The Kalman filter of one beacon, in the frame of the odometry's `Track`."""

import math

import numpy as np

from radar_loc.estimation.gating import ProbabilityGate, part
from radar_loc.estimation.kalman import Kalman, invert
from radar_loc.estimation.links import QUANTITIES, Link, Sight
from radar_loc.estimation.models import Frame, Row
from radar_loc.estimation.radio_model import far_sigma
from radar_loc.geometry import Array, Pose, Pose2, wrap
from radar_loc.measurements import Radio
from radar_loc.site import Site

ACCELERATION = 0.4  # m/s: how much a walker's velocity changes in 1 s
SPEED_SIGMA = 1.0  # m/s, before anything is known
HEIGHT, HEIGHT_SIGMA = 1.1, 0.4  # m above the base: between a pocket and a lanyard
CLIMB = 0.04  # m: how much the height changes in 1 s
MAX_SILENCE = 2.0  # s without an accepted measurement
MAX_SIGMA = 1.5  # m: ranges alone keep a beacon until it is this uncertain
_UNKNOWN = 10.0  # m: a sigma that leaves the position to the first measurement


def _frame(base: Pose2) -> Frame:
    c, s = math.cos(base.yaw), math.sin(base.yaw)
    return Frame((base.x, base.y, 0.0), ((c, -s, 0.0), (s, c, 0.0), (0.0, 0.0, 1.0)))


def _first_position(radio: Radio, mount: Pose, base: Pose2) -> tuple[float, float, float]:
    """Where the range and the angles point. A missing elevation is the one that comes nearest the usual height."""
    distance, azimuth, rotation = radio.range or 0.0, radio.azimuth or 0.0, mount.rotation
    angles = np.linspace(-1.2, 1.2, 121) if radio.elevation is None else np.array([radio.elevation])
    rays = np.column_stack((np.cos(angles) * math.cos(azimuth), np.cos(angles) * math.sin(azimuth), np.sin(angles)))
    points = mount.position + distance * rays @ rotation.T
    x, y, z = points[np.argmin(np.abs(points[:, 2] - HEIGHT))].tolist()
    return *base.compose(Pose2(x, y))[:2], z


class Walker:
    """The states are x, y, z, vx, vy, then the slowly varying error of each quantity of each link."""

    def __init__(self, site: Site, radio: Radio, base: Pose2) -> None:
        """Start from a range and an azimuth by one of the robot's radios."""
        self._site, self._gate = site, ProbabilityGate(site.tuning.gate)
        start = _first_position(radio, site.radios[radio.observer].pose, base)
        sigmas = (_UNKNOWN, _UNKNOWN, HEIGHT_SIGMA, SPEED_SIGMA, SPEED_SIGMA)
        self._kalman = Kalman((*start, 0.0, 0.0), np.square(sigmas).tolist())
        self._slow: dict[tuple[str, str], int] = {}
        self._t = self.heard = radio.t
        self.fixes = 0  # accepted measurements with an azimuth
        self.fuse(radio, base)

    def at(self, t: float) -> tuple[Array, Array]:
        """The first five states at `t` and their covariance. The filter stays as it is."""
        jacobian, noise = self._step(t - self._t)
        return jacobian @ self._kalman.x[:5], jacobian @ self._kalman.P[:5, :5] @ jacobian.T + noise @ noise.T

    def lost(self, t: float) -> bool:
        if t - self.heard > MAX_SILENCE:
            return True
        covariance = self.at(t)[1]
        return not covariance[0, 0] + covariance[1, 1] <= MAX_SIGMA**2

    def loosen(self, sigma: float) -> None:
        """The robot has moved by an unknown step of about this size."""
        for axis in (0, 1):
            self._kalman.fade(axis, 1.0, sigma**2)

    def fuse(self, radio: Radio, base: Pose2) -> list[str]:
        """Take what one of the robot's radios measured. Returns the quantities that passed the gate."""
        kalman = self._kalman
        self._advance(radio.t)
        rows = self._rows(radio, base)
        jacobian = np.zeros((len(rows), len(kalman.x)))
        for line, row in zip(jacobian, rows, strict=True):
            line[:3] = np.negative(row.jacobian[:3])  # moving the beacon is moving the robot the other way
            for state, derivative in row.terms:
                line[state] = derivative
        cross = jacobian @ kalman.P
        covariance = cross @ jacobian.T + np.diag([row.noise[0][1] for row in rows])
        verdict = self._gate.judge(rows, covariance.tolist())
        kept = verdict.kept
        if kept:
            precision = np.array(invert((part(covariance.tolist(), kept) + np.diag(verdict.extra)).tolist()))
            kalman.correct(jacobian[kept], cross[kept], precision, np.array([rows[i].innovation for i in kept]), ())
            self.heard = radio.t
        kalman.cut_tape()
        quantities = [rows[i].quantity for i in kept]
        self.fixes += "azimuth" in quantities
        return quantities

    def _rows(self, radio: Radio, base: Pose2) -> list[Row]:
        site, mount = self._site, self._site.radios[radio.observer].pose
        x, y, z = self._kalman.x[:3].tolist()
        u, v, w = ((a, b, c) for a, b, c in mount.rotation.tolist())
        sight = Sight(Link(radio.target, (x, y, z), mount.position, True, (u, v, w)), _frame(base))
        rows = []
        for quantity, measured, own_sigma in zip(QUANTITIES, radio[3:6], radio[6:9], strict=True):
            if measured is None:
                continue
            predicted, jacobian = sight.predict(quantity)
            sigma = site.sigma(quantity, radio.observer, radio.target)
            variance = sigma**2 + far_sigma(quantity, sigma, sight.range, site) ** 2
            state, size = self._slow_state(radio.observer, quantity), site.tuning.multipath * math.sqrt(variance)
            innovation = measured - predicted - size * self._kalman.x.item(state)
            tail = math.inf
            if quantity != "range":
                innovation = wrap(innovation)
                variance /= 1.0 if radio.quality is None else max(radio.quality, 0.01) ** 2
            elif innovation > 0:
                tail = site.tuning.long_range_tail
            noise = [(0, variance + (own_sigma or 0.0) ** 2)]
            rows.append(Row(quantity, innovation, jacobian, [(state, size)], noise, tail))
        return rows

    def _slow_state(self, radio: str, quantity: str) -> int:
        if (radio, quantity) not in self._slow:
            self._slow[radio, quantity] = state = self._kalman.add_state()
            self._kalman.fade(state, 0.0, 1.0)
        return self._slow[radio, quantity]

    def _advance(self, t: float) -> None:
        kalman, tuning, dt = self._kalman, self._site.tuning, t - self._t
        if dt > 0:
            jacobian, noise = self._step(dt)
            kalman.move((jacobian @ kalman.x[:5]).tolist(), jacobian, noise, ())
            keep = math.exp(-dt * (math.hypot(*kalman.x[3:5]) / tuning.multipath_length + 1 / tuning.multipath_time))
            for state in self._slow.values():
                kalman.fade(state, keep, 1 - keep**2)
            self._t = t

    @staticmethod
    def _step(dt: float) -> tuple[Array, Array]:
        """Continuous white acceleration, so that the noise does not depend on how often the beacon is measured."""
        jacobian, noise, root = np.eye(5), np.zeros((5, 5)), math.sqrt(abs(dt))
        for axis in (0, 1):
            jacobian[axis, axis + 3] = dt
            noise[axis, axis] = ACCELERATION * root * dt / math.sqrt(12)
            noise[axis, axis + 3], noise[axis + 3, axis + 3] = ACCELERATION * root * dt / 2, ACCELERATION * root
        noise[2, 2] = CLIMB * root
        return jacobian, noise
