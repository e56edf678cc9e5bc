"""What geometry says of the towers' phases, and the linear sanitisation that takes the receiver's clock out of them."""

import math

import numpy as np
from numpy.typing import NDArray

from radar_loc.core.errors import InputError
from radar_loc.core.geometry import SPEED_OF_LIGHT, Array
from radar_loc.site import Fingerprints, Site

Indices = NDArray[np.intp]
MIN_SIGMA = 1e-4  # rad


class Towers:
    """The site's anchors, by rising frequency. A fingerprint is one phase for each, with NaN where it is not heard."""

    def __init__(self, site: Site) -> None:
        if not site.anchors:
            raise InputError("the site has no anchors, and so no towers")
        default = (site.fingerprints or Fingerprints()).frequency
        carriers = {name: anchor.frequency or default for name, anchor in site.anchors.items()}
        self.names = sorted(carriers, key=carriers.__getitem__)
        self.index = {name: index for index, name in enumerate(self.names)}
        self.frequencies = np.array([carriers[name] for name in self.names])
        self.wavenumbers = math.tau * self.frequencies / SPEED_OF_LIGHT
        self.positions = np.array([site.anchors[name].pose.position for name in self.names], dtype=float)
        self.variances = np.array([max(site.sigma("tower_phase", name), MIN_SIGMA) ** 2 for name in self.names])

    def phases(self, points: Array, height: float | Array) -> Array:
        """Unwrapped and in free space, tower by point. `points` has the rows x and y."""
        x, y, z = self.positions.T[:, :, None]
        squares = (points[0] - x) ** 2 + (points[1] - y) ** 2 + (height - z) ** 2
        return np.asarray(self.wavenumbers[:, None] * np.sqrt(squares))

    def clock(self, heard: Indices) -> Array:
        """What the receiver's clock adds, as columns: an offset, and a slope over frequency if the carriers differ."""
        frequencies = self.frequencies[heard]
        span = float(np.ptp(frequencies)) if len(heard) else 0.0
        return np.vander((frequencies - frequencies[:1]) / (span or 1.0), 2 if span else 1)

    def redundancy(self, heard: Indices) -> int:
        """How many numbers a fingerprint has left once it is sanitised."""
        return len(heard) - int(self.clock(heard).shape[1])

    def precision(self, heard: Indices, covariance: Array) -> Array:
        """The inverse of `covariance`, made blind to the clock: in a quadratic form it sanitises as it weighs."""
        inverse, clock = np.linalg.inv(covariance), self.clock(heard)
        seen = inverse @ clock
        return np.asarray(inverse - seen @ np.linalg.solve(clock.T @ seen, seen.T))


def unwrap(residuals: Array) -> Array:
    """Along the towers, starting from zero. Unlike raw phases, what a good prediction leaves is close to a line."""
    steps = np.diff(residuals, axis=0, prepend=residuals[:1])
    return np.asarray(np.cumsum(steps - math.tau * np.rint(steps / math.tau), axis=0))


def squared_distances(residuals: Array, precision: Array) -> Array:
    """For each column."""
    return np.asarray(np.maximum(np.einsum("ij,ij->j", residuals, precision @ residuals), 0.0))
