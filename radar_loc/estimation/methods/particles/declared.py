"""What a kind that declares its own sensor model says of each particle."""

import math

import numpy as np

from radar_loc.core.geometry import Array, wrap_all
from radar_loc.core.links import Link
from radar_loc.core.prediction import FrameArrays, Values
from radar_loc.estimation.filter.bias_states import UNKNOWN_ANGLE
from radar_loc.estimation.methods.particles.likelihood import OUTLIER, robust_weights
from radar_loc.kinds.kind import Kind
from radar_loc.kinds.model import ModelParameter, Quantity
from radar_loc.site import Site


class DeclaredSensor:
    """Each particle has a Kalman filter over the kind's site-wide parameters, in `rows` of the cloud's states.

    Those rows hold the departures from the nominal values, and then their covariance, row after row. Parameters of
    single anchors or radios are not learned, or a particle would grow with the site: their sigmas count as noise.
    """

    def __init__(self, kind: Kind, site: Site, first_row: int) -> None:
        self._kind = kind
        self._site = site
        self._learned = [parameter for parameter in kind.parameters if parameter.per == "site"]
        size = len(self._learned)
        self._means = slice(first_row, first_row + size)
        self._covariances = slice(first_row + size, first_row + size + size * size)
        self.rows = slice(first_row, self._covariances.stop)

    def start(self, states: Array) -> None:
        """Give every particle the priors."""
        priors = np.array([self._prior(parameter, parameter.name) for parameter in self._learned]).reshape(-1, 2)
        states[self._means] = priors[:, :1]
        states[self._covariances] = np.diag(priors[:, 1] ** 2).reshape(-1, 1)

    def learn(
        self,
        states: Array,
        frames: FrameArrays,
        ends: tuple[str, str],
        link: Link,
        quantity: Quantity,
        measured: float,
        blur: float,
    ) -> tuple[Array, Array]:
        """Update each particle's parameters. Returns the squared innovations in sigmas, and their variance.

        `blur` is a sigma of the position in metres, which counts as noise.
        """
        count = states.shape[1]
        size = len(self._learned)
        priors = [self._prior(parameter, parameter.term(ends[0], link.anchor)) for parameter in self._kind.parameters]
        parameters: list[Values] = [
            parameter.nominal + (states[self._row(parameter)] if parameter.per == "site" else departure)
            for parameter, (departure, _) in zip(self._kind.parameters, priors, strict=True)
        ]
        value, by_pose, by_parameters = quantity.predict(frames, link, parameters)
        noise = self._sigma(quantity, ends) ** 2 + blur**2 * sum(slope * slope for slope in by_pose[:3])
        jacobian = np.zeros((size, count))
        for parameter, (_, sigma), slope in zip(self._kind.parameters, priors, by_parameters, strict=True):
            if parameter.per == "site":
                jacobian[self._learned.index(parameter)] = slope
            else:
                noise = noise + (slope * sigma) ** 2
        innovation = np.broadcast_to(measured - value, count)
        if quantity.is_angle:
            innovation = wrap_all(innovation)
        undefined = np.isnan(innovation)  # a pose at which the model does not hold cannot have given the reading
        innovation = np.where(undefined, 0.0, innovation)
        jacobian[:, undefined] = 0.0
        cross = (states[self._covariances].reshape(size, size, count) * jacobian).sum(axis=1)
        variance = (jacobian * cross).sum(axis=0) + np.where(undefined, self._sigma(quantity, ends) ** 2, noise)
        squares = np.where(undefined, OUTLIER**2, innovation**2 / variance)
        gain = cross * (robust_weights(squares) / variance)
        states[self._means] += gain * innovation
        states[self._covariances] -= (gain[:, None] * cross).reshape(size * size, count)
        return squares, variance

    def calibration(self, states: Array, weights: Array) -> dict[str, dict[str, float]]:
        """The value and the sigma of each learned parameter, over the whole cloud."""
        variances = states[self._covariances][:: len(self._learned) + 1] @ weights
        calibration = {}
        for parameter, departures, variance in zip(self._learned, states[self._means], variances, strict=True):
            mean = float(departures @ weights)
            spread = float((departures - mean) ** 2 @ weights)
            calibration[parameter.name] = {"value": mean, "sigma": math.sqrt(max(variance + spread, 0.0))}
        return calibration

    def _row(self, parameter: ModelParameter) -> int:
        return int(self._means.start + self._learned.index(parameter))

    def _prior(self, parameter: ModelParameter, term: str) -> tuple[float, float]:
        """The departure and its sigma. The site's entry for the bare name covers every id."""
        stated = self._site.calibration
        usual = (0.0, UNKNOWN_ANGLE if parameter.any_angle else parameter.sigma)
        return stated.get(term) or stated.get(parameter.name) or usual

    def _sigma(self, quantity: Quantity, ends: tuple[str, str]) -> float:
        """Particles have no slow errors, so those count as white."""
        site = self._site
        white = site.noise_factors.get(quantity.name, 1.0)
        slow = site.noise_factors.get(quantity.slow_source, 1.0) * site.tuning.multipath
        return site.sigma(quantity.name, *ends) * math.hypot(white, slow)
