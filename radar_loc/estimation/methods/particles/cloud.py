"""The particle filter itself: weighted samples, whatever they stand for."""

import math

import numpy as np

from radar_loc.core.geometry import Array

RESAMPLE_BELOW = 0.5  # of the particles, by effective size
_ANY_HEADING = 1.0  # rad^2: past this variance a heading is not one blob


class Cloud:
    """`states` is row by particle. Resampling keeps its first `blurred` rows diverse; `angle` is one of them."""

    weights: Array
    _logs: Array

    def __init__(self, states: Array, rng: np.random.Generator, blurred: int, angle: int | None = None) -> None:
        self.states, self.rng = states, rng
        self._blurred, self._angle = blurred, angle
        self._even()

    def __len__(self) -> int:
        return int(self.states.shape[1])

    @property
    def effective_size(self) -> float:
        return 1 / float(self.weights @ self.weights)

    def weigh(self, log_likelihood: Array) -> float:
        """Returns the log of the evidence. If no particle is possible that is minus infinity, and nothing changes."""
        logs = self._logs + np.where(np.isnan(log_likelihood), -np.inf, log_likelihood)
        best = float(logs.max())
        if not math.isfinite(best):
            return -math.inf
        weights = np.exp(logs - best)
        total = float(weights.sum())
        evidence = best + math.log(total)
        self._logs, self.weights = logs - evidence, weights / total
        return evidence

    def extend(self, rows: Array) -> Array:
        """Add states to a cloud that blurs them all. Returns `states`."""
        self.states = np.vstack((self.states, rows))
        self._blurred = len(self.states)
        return self.states

    def moments(self, rows: int | None = None) -> tuple[Array, Array]:
        """The mean and the covariance of the first rows."""
        mean, offsets = self._centred(rows or self._blurred)
        return mean, (offsets * self.weights) @ offsets.T

    def resample(self, count: int | None = None) -> None:
        """If the weights have become uneven or the count is to change: systematic draws, then a blur of the copies.

        The blur is Liu and West's, which keeps the mean and the covariance.
        """
        count = count or len(self)
        if count == len(self) and self.effective_size > RESAMPLE_BELOW * count:
            return
        mean, offsets = self._centred(self._blurred)
        covariance = (offsets * self.weights) @ offsets.T
        # How many marks of an even comb fall in each particle's share: linear in the count, unlike a search.
        edges = np.minimum(np.cumsum(self.weights) * count + self.rng.random(), count).astype(np.intp)
        edges[-1] = count
        chosen = np.repeat(np.arange(len(self)), np.diff(edges, prepend=0))
        width = 0.7 * count ** (-1 / (self._blurred + 4))
        keep = np.full((self._blurred, 1), math.sqrt(1 - width**2))
        if self._angle is not None and covariance[self._angle, self._angle] > _ANY_HEADING:
            keep[self._angle] = 1.0  # shrinking would favour a mean that means nothing
        values, vectors = np.linalg.eigh(covariance)
        blur = (vectors * (width * np.sqrt(values.clip(0)))) @ self.rng.standard_normal((self._blurred, count))
        self.states = self.states[:, chosen]
        self.states[: self._blurred] = mean[:, None] + keep * offsets[:, chosen] + blur
        self._even()

    def _even(self) -> None:
        self.weights = np.full(len(self), 1 / len(self))
        self._logs = np.log(self.weights)

    def _centred(self, rows: int) -> tuple[Array, Array]:
        mean = self.states[:rows] @ self.weights
        offsets = self.states[:rows] - mean[:, None]
        if self._angle is not None and self._angle < rows:
            angles = self.states[self._angle]
            short = angles.astype(np.float32)  # whose sines are far quicker
            mean[self._angle] = math.atan2(np.sin(short) @ self.weights, np.cos(short) @ self.weights)
            turned = angles - mean[self._angle]
            offsets[self._angle] = turned - math.tau * np.rint(turned / math.tau)
        return mean, offsets
