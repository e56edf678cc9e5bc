"""The linear algebra of every Kalman filter here: a Gaussian, three ways to change it, and a history of the steps."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from radar_loc.core import dense
from radar_loc.core.geometry import Array
from radar_loc.core.models import Parts
from radar_loc.core.records import quick


@quick
class PredictStep(NamedTuple):
    """The leading states moved: `jacobian` times the leading states, plus one noise per column of `noise`."""

    jacobian: Array
    noise: Array
    sources: Sequence[int]


@quick
class DecayStep(NamedTuple):
    """One state was multiplied by `keep`, and gained noise."""

    state: int
    keep: float
    source: int
    variance: float


@quick
class UpdateStep(NamedTuple):
    """A measurement was fused. `precision` is the inverse of its innovation's covariance."""

    jacobian: Array
    gain: Array
    precision: Array
    innovation: Array
    parts: Sequence[Parts]


@quick
class OutputStep(NamedTuple):
    """An output was taken, whose covariance with the states is `cross`."""

    cross: Array


Step = PredictStep | DecayStep | UpdateStep | OutputStep
UNLEARNED = 0  # the source of noise whose level is fixed


class Kalman:
    """A state that grows as terms are needed. The smoother runs backward over its `steps`."""

    def __init__(self, mean: Sequence[float], variances: Sequence[float]) -> None:
        self.x: Array = np.array(mean, dtype=float)
        self.P: Array = np.diag(np.array(variances, dtype=float))
        self.steps: list[Step] = []

    def add_state(self) -> int:
        """A new state, zero and certain until `decay` gives it a variance."""
        self.x, self.P = np.append(self.x, 0.0), np.pad(self.P, (0, 1))
        return len(self.x) - 1

    def predict(self, mean: Sequence[float], jacobian: Array, noise: Array, sources: Sequence[int]) -> None:
        """Replace the first `len(mean)` states by a function of the first `jacobian.shape[1]`."""
        dense.transform(self.P, jacobian)
        dense.add(self.P, dense.dot_rows(noise, noise), 1.0)
        dense.set_head(self.x, mean)
        self.steps.append(PredictStep(jacobian, noise, sources))

    def decay(self, state: int, keep: float, variance: float, source: int = UNLEARNED, toward: float = 0.0) -> None:
        """One Gauss-Markov step of a single state. With `keep` zero it starts afresh."""
        dense.scale_axis(self.P, state, keep)
        dense.set_entry(self.P, state, state, dense.entry(self.P, state, state) + variance)
        dense.set_item(self.x, state, toward + (dense.item(self.x, state) - toward) * keep)
        self.steps.append(DecayStep(state, keep, source, variance))

    def correct(
        self, jacobian: Array, cross: Array, precision: Array, innovation: Array, parts: Sequence[Parts]
    ) -> None:
        """Fuse a measurement. `cross` is `jacobian @ P`, which the caller has already needed for its gate."""
        gain = dense.dot(precision, cross)
        dense.add(self.x, dense.dot(innovation, gain), 1.0)
        dense.add_outer(self.P, cross, gain, -1.0)
        self.steps.append(UpdateStep(jacobian, gain, precision, innovation, parts))

    def take_steps(self) -> list[Step]:
        """Hand over the steps so far, and take the chance to undo the asymmetry that rounding builds up."""
        self.P = (self.P + self.P.T) / 2
        steps, self.steps = self.steps, []
        return steps


def invert(matrix: list[list[float]]) -> list[list[float]]:
    """The inverse of a covariance. Up to 3 x 3, plain arithmetic is several times faster than a call to LAPACK."""
    if len(matrix) == 1:
        return [[1 / matrix[0][0]]]
    if len(matrix) == 2:
        (a, b), (_, d) = matrix
        k = 1 / (a * d - b * b)
        return [[d * k, -b * k], [-b * k, a * k]]
    if len(matrix) == 3:
        (a, b, c), (_, d, e), (_, _, f) = matrix
        u, v, w = d * f - e * e, c * e - b * f, b * e - c * d
        k = 1 / (a * u + b * v + c * w)
        m = (b * c - a * e) * k
        return [[u * k, v * k, w * k], [v * k, (a * f - c * c) * k, m], [w * k, m, (a * d - b * b) * k]]
    inverse: list[list[float]] = np.linalg.inv(matrix).tolist()
    return inverse
