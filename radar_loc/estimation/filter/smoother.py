"""One backward pass over a filter's history: the Bryson-Frazier smoother, which inverts no state covariance.

It carries the gradient `r` and the curvature `N` of the later measurements' log-likelihood with respect to the
state. They give the smoothed outputs, and also how large each noise turned out to be.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from radar_loc.core.geometry import Array
from radar_loc.estimation.filter.kalman import DecayStep, PredictStep, Step, UpdateStep


class SmootherResult(NamedTuple):
    # By noise source: the sum of its squared smoothed errors in units of its variance, and what that sum should be.
    # Half their difference is the gradient of the log-likelihood with respect to the log of the variance.
    seen: dict[int, float]
    expected: dict[int, float]
    # Per mark, in order: what to add to its mean, and what to take from its covariance.
    corrections: list[tuple[Array, Array]]


_identity = lru_cache(4)(np.eye)


def smooth_backward(history: Sequence[Step], size: int) -> SmootherResult:
    """Run through `history` backward. `size` is the number of states at its end."""
    r, curvature = np.zeros(size), np.zeros((size, size))
    seen: dict[int, float] = defaultdict(float)
    expected: dict[int, float] = defaultdict(float)
    corrections = []
    for step in reversed(history):
        if isinstance(step, UpdateStep):
            jacobian, gain = step.jacobian, step.gain
            if gain.shape[1] < size:  # states added later say nothing of this step
                size = gain.shape[1]
                r, curvature = r[:size], curvature[:size, :size].copy()
            error = step.precision.dot(step.innovation) - gain.dot(r)
            pulled = gain.dot(curvature)
            spread = pulled.dot(gain.T) + step.precision
            r += error.dot(jacobian)
            half = jacobian.T.dot(spread.dot(jacobian) * 0.5 - pulled)
            curvature += half
            curvature += half.T
            for row, (parts, value) in enumerate(zip(step.parts, error.tolist(), strict=True)):
                for source, variance in parts:
                    seen[source] += variance * value * value
                    expected[source] += variance * spread.item(row, row)
        elif isinstance(step, DecayStep):
            state = step.state
            if state < size:
                value, line = r.item(state), curvature[state] * step.keep
                seen[step.source] += step.variance * value * value
                expected[step.source] += step.variance * curvature.item(state, state)
                r[state] = value * step.keep
                line[state] = line.item(state) * step.keep
                curvature[state] = curvature[:, state] = line
        elif isinstance(step, PredictStep):
            moved, used = step.jacobian.shape
            values = r[:moved].dot(step.noise).tolist()
            spreads = step.noise.T.dot(curvature[:moved, :moved]).dot(step.noise).diagonal().tolist()
            for source, value, part in zip(step.sources, values, spreads, strict=True):
                seen[source] += value * value
                expected[source] += part
            transition = _identity(used).copy()  # the other states stay, so only these rows and columns change
            transition[:moved] = step.jacobian
            r[:used] = r[:used].dot(transition)
            rows = transition.T.dot(curvature[:used])
            rows[:, :used] = rows[:, :used].dot(transition)
            curvature[:used] = rows
            curvature[:, :used] = rows.T
        else:
            shared = min(size, step.cross.shape[1])
            cross = step.cross[:, :shared]
            corrections.append((cross.dot(r[:shared]), cross.dot(curvature[:shared, :shared]).dot(cross.T)))
    return SmootherResult(seen, expected, corrections[::-1])
