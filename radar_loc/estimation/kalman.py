"""The linear algebra of every Kalman filter here: a Gaussian, three ways to change it, and a tape of what was done."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from radar_loc.geometry import Array

# A variance by where it comes from: pairs of a noise source's number and its part.
Parts = Sequence[tuple[int, float]]


class Moved(NamedTuple):
    """The leading states moved: `jacobian` times the leading states, plus one noise per column of `noise`."""

    jacobian: Array
    noise: Array
    sources: Sequence[int]


class Faded(NamedTuple):
    """One state was multiplied by `keep`, and gained noise."""

    state: int
    keep: float
    source: int
    variance: float


class Corrected(NamedTuple):
    """A measurement was fused. `precision` is the inverse of its innovation's covariance."""

    jacobian: Array
    gain: Array
    precision: Array
    innovation: Array
    parts: Sequence[Parts]


class Marked(NamedTuple):
    """An output was taken, whose covariance with the states is `cross`."""

    cross: Array


Step = Moved | Faded | Corrected | Marked
UNLEARNED = 0  # the source of noise whose level is fixed


class Kalman:
    """A state that grows as terms are needed. The tape lets a backward pass learn noise levels and smooth."""

    def __init__(self, mean: Sequence[float], variances: Sequence[float]) -> None:
        self.x: Array = np.array(mean, dtype=float)
        self.P: Array = np.diag(np.array(variances, dtype=float))
        self.tape: list[Step] = []

    def add_state(self) -> int:
        """A new state, zero and certain until `fade` gives it a variance."""
        self.x, self.P = np.append(self.x, 0.0), np.pad(self.P, (0, 1))
        return len(self.x) - 1

    def move(self, mean: Sequence[float], jacobian: Array, noise: Array, sources: Sequence[int]) -> None:
        """Replace the first `len(mean)` states by a function of the first `jacobian.shape[1]`."""
        moved, used = jacobian.shape
        rows = jacobian.dot(self.P[:used])
        rows[:, :moved] = rows[:, :used].dot(jacobian.T) + noise.dot(noise.T)
        self.x[:moved] = mean
        self.P[:moved] = rows
        self.P[:, :moved] = rows.T
        self.tape.append(Moved(jacobian, noise, sources))

    def fade(self, state: int, keep: float, variance: float, source: int = UNLEARNED, toward: float = 0.0) -> None:
        """One Gauss-Markov step of a single state. With `keep` zero it starts afresh."""
        row = self.P[state] * keep  # a copy: NumPy is slow to assign between views that overlap
        row[state] = row.item(state) * keep + variance
        self.P[state] = self.P[:, state] = row
        self.x[state] = toward + (self.x.item(state) - toward) * keep
        self.tape.append(Faded(state, keep, source, variance))

    def correct(
        self, jacobian: Array, cross: Array, precision: Array, innovation: Array, parts: Sequence[Parts]
    ) -> None:
        """Fuse a measurement. `cross` is `jacobian @ P`, which the caller has already needed for its gate."""
        gain = precision.dot(cross)
        self.x += innovation.dot(gain)
        self.P -= cross.T.dot(gain)
        self.tape.append(Corrected(jacobian, gain, precision, innovation, parts))

    def cut_tape(self) -> list[Step]:
        """Hand over the tape, and take the chance to undo the asymmetry that rounding builds up."""
        self.P = (self.P + self.P.T) / 2
        tape, self.tape = self.tape, []
        return tape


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
