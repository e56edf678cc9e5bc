"""The filter of one beacon, in the frame of the odometry's `OdometryBuffer`."""

import math
from contextlib import nullcontext

import numpy as np

from radar_loc.core.geometry import Array, Pose, Pose2, wrap
from radar_loc.core.measurements import Radio
from radar_loc.core.models import Frame, Residual
from radar_loc.estimation.filter.gating import ProbabilityGate
from radar_loc.estimation.sensors.links import QUANTITIES, Link, LinkGeometry
from radar_loc.estimation.sensors.radio import far_sigma
from radar_loc.following.gaits import HEIGHT_SIGMA
from radar_loc.following.noise import LinkNoise
from radar_loc.following.shading import ShadedGaits
from radar_loc.site import Site

SPEED_SIGMA = 1.0  # m/s, before anything is known
HEIGHT = 1.1  # m above the base, until an elevation tells
SLOW_SHARE = 0.7  # of the noise that distance adds, which is multipath
SLOW_LENGTH = 0.5  # m of walking over which multipath changes
MIN_SILENCE, MAX_SILENCE = 1.0, 3.0  # s: between these, a beacon is lost after four of its usual periods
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
    """The states are x, y, z, vx, vy, a shaded path's excess, then the slow error of each quantity of each link."""

    def __init__(self, site: Site, radio: Radio, base: Pose2, noises: dict[str, LinkNoise] | None = None) -> None:
        """Start from a range and an azimuth by one of the robot's radios. `noises` are by radio."""
        self._noises = noises or {name: LinkNoise(site, name, radio.target) for name in site.radios}
        self._site, self._gate = site, ProbabilityGate(site.tuning.gate)
        start = _first_position(radio, site.radios[radio.observer].pose, base)
        sigmas = (_UNKNOWN, _UNKNOWN, HEIGHT_SIGMA, SPEED_SIGMA, SPEED_SIGMA)
        self._gaits = ShadedGaits(np.array((*start, 0.0, 0.0)), np.diag(np.square(sigmas)))
        self._slow: dict[tuple[str, str], int] = {}
        self._t = self.heard = radio.t
        self._period = MIN_SILENCE / 4  # between accepted measurements, on average
        self.fixes = 0  # accepted measurements with an azimuth
        self.fuse(radio, base)

    def at(self, t: float) -> tuple[Array, Array]:
        """The first five states at `t` and their covariance. The filter stays as it is."""
        return self._gaits.ahead(t - self._t)

    def lost(self, t: float) -> bool:
        if t - self.heard > min(max(4 * self._period, MIN_SILENCE), MAX_SILENCE):
            return True
        covariance = self.at(t)[1]
        return not covariance[0, 0] + covariance[1, 1] <= MAX_SIGMA**2

    def inflate(self, sigma: float) -> None:
        """The robot has moved by an unknown step of about this size."""
        self._gaits.P[:, (0, 1), (0, 1)] += sigma**2

    def fuse(self, radio: Radio, base: Pose2) -> list[str]:
        """Take what one of the robot's radios measured. Returns the quantities that passed the gate."""
        self._advance(radio.t)
        residuals = self._residuals(radio, base)
        jacobian = np.zeros((len(residuals), len(self._gaits.mean)))
        for line, residual in zip(jacobian, residuals, strict=True):
            line[:3] = np.negative(residual.jacobian[:3])  # moving the beacon is moving the robot the other way
            for state, derivative in residual.terms:
                line[state] = derivative
        variances = np.array([residual.noise[0][1] for residual in residuals])
        covariance = jacobian @ self._gaits.covariance @ jacobian.T + np.diag(variances)
        if residuals and self.fixes > 2:
            covariance += np.diag(self._gaits.allowance([r.quantity for r in residuals], residuals[0].innovation))
        kept = self._gate.judge(residuals, covariance.tolist()).kept
        quantities = [residuals[i].quantity for i in kept]
        if kept:
            innovations = np.array([residuals[i].innovation for i in kept])
            # With no elevation, linearization errors alone would move the height, and the distance with it.
            with nullcontext() if "elevation" in quantities else self._gaits.height_held():
                self._gaits.fuse(quantities, jacobian[kept], innovations, variances[kept])
            if radio.t > self.heard:
                self._period += (radio.t - self.heard - self._period) / 4
                self.heard = radio.t
        self.fixes += "azimuth" in quantities
        return quantities

    def _residuals(self, radio: Radio, base: Pose2) -> list[Residual]:
        site, mount = self._site, self._site.radios[radio.observer].pose
        x, y, z = self._gaits.mean[:3].tolist()
        u, v, w = ((a, b, c) for a, b, c in mount.rotation.tolist())
        sight = LinkGeometry(Link(radio.target, (x, y, z), mount.position, True, (u, v, w)), _frame(base))
        residuals = []
        for quantity, measured, own_sigma in zip(QUANTITIES, radio.values, radio.sigmas, strict=True):
            if measured is None:
                continue
            predicted, jacobian = sight.predict(quantity)
            sigma = site.sigma(quantity, radio.observer, radio.target)
            white, slow = self._noises[radio.observer].variances(quantity)
            far = far_sigma(quantity, sigma, sight.range, site) ** 2
            variance = white + slow + far
            state, size = self._slow_state(radio.observer, quantity), math.sqrt(slow + SLOW_SHARE * far)
            innovation = measured - predicted - size * self._gaits.mean.item(state)
            if quantity != "range":
                innovation = wrap(innovation)
                variance /= 1.0 if radio.quality is None else max(radio.quality, 0.01) ** 2
            noise = [(0, variance - size**2 + (own_sigma or 0.0) ** 2)]
            residuals.append(Residual(quantity, innovation, jacobian, [(state, size)], noise, math.inf))
        return residuals

    def _slow_state(self, radio: str, quantity: str) -> int:
        if (radio, quantity) not in self._slow:
            self._slow[radio, quantity] = self._gaits.add_state()
        return self._slow[radio, quantity]

    def _advance(self, t: float) -> None:
        if (dt := t - self._t) > 0:
            rate = math.hypot(*self._gaits.mean[3:5]) / SLOW_LENGTH + 1 / self._site.tuning.multipath_time
            self._gaits.advance(dt, math.exp(-dt * rate))
            self._t = t
