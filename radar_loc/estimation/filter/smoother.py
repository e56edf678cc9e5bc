"""One backward pass over a filter's history: the Bryson-Frazier smoother, which inverts no state covariance.

It carries the gradient `r` and the curvature `N` of the later measurements' log-likelihood with respect to the
state. They give the smoothed outputs, and also how large each noise turned out to be.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from radar_loc.core import dense
from radar_loc.core.geometry import Array
from radar_loc.estimation.filter.kalman import DecayStep, PredictStep, Step, UpdateStep


class SmootherResult(NamedTuple):
    # By noise source: the sum of its squared smoothed errors in units of its variance, and what that sum should be.
    # Half their difference is the gradient of the log-likelihood with respect to the log of the variance.
    seen: dict[int, float]
    expected: dict[int, float]
    # Per mark, in order: what to add to its mean, and what to take from its covariance.
    corrections: list[tuple[Array, Array]]


def smooth_backward(history: Sequence[Step], size: int) -> SmootherResult:
    """Run through `history` backward. `size` is the number of states at its end."""
    backward, corrections = _BackwardPass(size), []
    for step in reversed(history):
        if isinstance(step, UpdateStep):
            backward.undo_update(step)
        elif isinstance(step, DecayStep):
            backward.undo_decay(step)
        elif isinstance(step, PredictStep):
            backward.undo_prediction(step)
        else:
            corrections.append(backward.correction(step.cross))
    return SmootherResult(backward.seen, backward.expected, corrections[::-1])


class _BackwardPass:
    def __init__(self, size: int) -> None:
        self._size, self._r, self._curvature = size, np.zeros(size), np.zeros((size, size))
        self.seen: dict[int, float] = defaultdict(float)
        self.expected: dict[int, float] = defaultdict(float)

    def undo_update(self, step: UpdateStep) -> None:
        jacobian, gain, precision, innovation, parts = step
        if (size := gain.shape[1]) < self._size:  # states added later say nothing of this step
            self._size, self._r, self._curvature = size, self._r[:size], self._curvature[:size, :size].copy()
        error = dense.dot_rows(innovation, precision)
        dense.add(error, dense.dot_rows(self._r, gain), -1.0)
        pulled = dense.dot(gain, self._curvature)
        spread = dense.dot_rows(pulled, gain)
        dense.add(spread, precision, 1.0)
        dense.add(self._r, dense.dot(error, jacobian), 1.0)
        dense.add(pulled, dense.dot(spread, jacobian), -0.5)
        dense.add_outer(self._curvature, jacobian, pulled, -1.0)
        dense.add_outer(self._curvature, pulled, jacobian, -1.0)
        for row in range(len(parts)):
            value, own = dense.item(error, row), dense.entry(spread, row, row)
            for source, variance in parts[row]:
                self._count(source, variance * value * value, variance * own)

    def undo_decay(self, step: DecayStep) -> None:
        state, keep, source, variance = step
        if state < self._size:
            value = dense.item(self._r, state)
            self._count(source, variance * value * value, variance * dense.entry(self._curvature, state, state))
            dense.set_item(self._r, state, value * keep)
            dense.scale_axis(self._curvature, state, keep)

    def undo_prediction(self, step: PredictStep) -> None:
        jacobian, noise, sources = step
        (moved, used), errors = jacobian.shape, noise.T
        values = dense.dot_rows(self._r, errors)
        spreads = dense.dot_rows(dense.dot(errors, self._curvature), errors)
        for column in range(len(sources)):
            self._count(sources[column], dense.item(values, column) ** 2, dense.entry(spreads, column, column))
        transition = dense.identity(used, used)  # the other states stay, so only these rows and columns change
        for state in range(moved):
            dense.set_entry(transition, state, state, 0.0)
        dense.add(transition, jacobian, 1.0)
        transposed = transition.T
        dense.set_head(self._r, dense.head(dense.dot_rows(self._r, transposed), used))
        dense.transform(self._curvature, transposed)

    def correction(self, cross: Array) -> tuple[Array, Array]:
        if cross.shape[1] > self._size:
            cross = cross[:, : self._size]
        return dense.dot_rows(self._r, cross), dense.dot_rows(dense.dot(cross, self._curvature), cross)

    def _count(self, source: int, seen: float, expected: float) -> None:
        self.seen[source] += seen
        self.expected[source] += expected
