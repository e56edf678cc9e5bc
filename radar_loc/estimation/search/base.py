"""Finds a robot from its recent measurements alone, with no guess of where it is.

Odometry ties the measurements to the present pose. Many starts, drawn from the measurements' own geometry,
each descend a robust cost; those that end near the best say how well the pose is known.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from radar_loc.core.geometry import Array
from radar_loc.core.prediction import Frames
from radar_loc.estimation.search.batches import Batch, LinkBatch, batches, shared_terms
from radar_loc.estimation.search.observations import Observation

STARTS, ITERATIONS = 48, 14
OUTLIER = 3.5  # sigmas: beyond this an error costs no more
RIVAL = 10.0  # a pose whose cost (twice the negative log-likelihood) is this near to the best is not ruled out
_TIE = 1e-10  # costs this close differ by rounding, as all headings do with one tag: the first start then wins
_NUDGE = 1e-5
_LEAST_REACH = 5.0  # m from an anchor within which starts are drawn, however close together the anchors are
_CAUCHY_WIDTH = 2.0  # sigmas at which an error has half its weight
_TERM_FITS = 3  # rounds of reweighting: the first is plain least squares, and two more shake its outliers off

__all__ = ["Observation", "PoseFix", "Search"]


class PoseFix(NamedTuple):
    pose: Sequence[float]
    covariance: Array  # spans every rival
    cost: float
    agreeing: float  # the share of the observations that fit


class Search(ABC):
    """A pose has `moves` coordinates of position, and then `turns` of attitude."""

    def __init__(self, observations: Sequence[Observation], moves: int, turns: int) -> None:
        self._observations = observations
        self.anchors = {observation.link.anchor for observation in observations}
        self._terms = shared_terms(observations)
        self._batches = batches(observations, self._terms)
        self._weight = np.array([observation.weight for observation in observations] + [1.0] * len(self._terms))
        places = np.array([observation.link.anchor_position for observation in observations])
        ranges = [observation.value for observation in observations if observation.quantity == "range"]
        self._reach = max(float(np.ptp(places, axis=0).max()), _LEAST_REACH, *ranges)
        self._widths = np.array([self._reach] * moves + [math.pi / math.sqrt(3)] * turns)

    def __len__(self) -> int:
        return len(self._observations)

    @abstractmethod
    def errors(self, poses: Array) -> Array:
        """Predicted minus measured, in sigmas: pose by observation. The columns of any priors follow."""

    @abstractmethod
    def _starts(self, rng: "np.random.Generator") -> Array: ...

    @abstractmethod
    def _stepped(self, poses: Array, steps: Array) -> Array: ...

    @abstractmethod
    def _offsets(self, poses: Array, pose: Array) -> Array:
        """The steps that lead from `pose` to each of `poses`."""

    def offset(self, start: Sequence[float], end: Sequence[float]) -> Array:
        """The step from one pose to another."""
        return np.asarray(self._offsets(np.array([end]), np.array(start))[0])

    def cost(self, poses: Array) -> Array:
        return np.asarray(np.minimum(self.errors(poses) ** 2, OUTLIER**2) @ self._weight)

    def run(self, rng: "np.random.Generator") -> PoseFix:
        poses, size = self._starts(rng), len(self._widths)
        # Whatever the observations leave open stays as uncertain as the site is large, or as rounding allows.
        floor = np.diag(np.minimum(self._widths, 1e4) ** -2)
        nudges = np.vstack([np.zeros(size), np.eye(size) * _NUDGE]).repeat(STARTS, axis=0)
        for iteration in range(ITERATIONS):
            around = self.errors(self._stepped(np.tile(poses, (size + 1, 1)), nudges)).reshape(size + 1, STARTS, -1)
            errors, jacobian = around[0], ((around[1:] - around[0]) / _NUDGE).transpose(1, 0, 2)
            # Cauchy weights pull from afar; the last steps leave the outliers out altogether.
            weights = _cauchy_weights(errors) if iteration < ITERATIONS - 3 else np.abs(errors) < OUTLIER
            weighted = jacobian * (weights * self._weight)[:, None]
            information = weighted @ jacobian.transpose(0, 2, 1) + floor
            step = -np.linalg.solve(information, weighted @ errors[:, :, None])[:, :, 0]
            poses = self._stepped(poses, step / np.maximum(1.0, 2 * np.abs(step / self._widths).max(axis=1))[:, None])
        costs = self.cost(poses)
        best = int(np.argmax(costs <= costs.min() + _TIE))
        offsets = self._offsets(poses, poses[best])
        # Each rival stretches the covariance until it lies no more sigmas away than its cost warrants.
        covariance = np.linalg.inv(information[best])
        for rival in np.flatnonzero(costs < costs[best] + RIVAL):
            offset, allowed = offsets[rival], max(costs[rival] - costs[best], 2.0)
            distance = max(offset @ np.linalg.solve(covariance, offset), allowed)
            covariance += np.outer(offset, offset) * (1 / allowed - 1 / distance)
            covariance += np.eye(size) * 1e-14 * covariance.trace()
        fits = np.abs(self.errors(poses[best, None])[0, : len(self)]) < OUTLIER
        agreeing = np.average(fits, weights=self._weight[: len(self)])
        return PoseFix(poses[best].tolist(), covariance, float(costs[best]), float(agreeing))

    def _sensor_errors(self, count: int, frames_of: Callable[[Batch], Frames]) -> Array:
        """The `errors` of the observations and then of the terms, for `count` poses.

        `frames_of` gives where the base was at a batch's observations, pose by observation.
        """
        errors = np.zeros((count, len(self)))
        by_terms = np.zeros((count, len(self), len(self._terms)))
        for batch in self._batches:
            if isinstance(batch, LinkBatch):
                errors[:, batch.columns] = batch.errors(frames_of(batch))
                continue
            part, jacobian = batch.errors(frames_of(batch))
            undefined = np.isnan(part)  # a pose at which the model does not hold cannot have given the reading
            errors[:, batch.columns] = np.where(undefined, OUTLIER, part)
            by_terms[:, batch.columns] = np.where(undefined[:, :, None], 0.0, jacobian)
        return self._with_fitted_terms(errors, by_terms) if self._terms else errors

    def _with_fitted_terms(self, errors: Array, jacobian: Array) -> Array:
        """Gives each pose the terms that suit it best: u minimizes |e + J u|^2 + |u|^2. Returns e + J u, and u.

        An error of a term is common to all its observations. Counted as noise on each, it would leave the pose both
        biased and too vague to start from.
        """
        votes = self._weight[: len(self)]
        weights = np.broadcast_to(votes, errors.shape)
        for _ in range(_TERM_FITS):
            weighted = (jacobian * weights[:, :, None]).transpose(0, 2, 1)
            information = weighted @ jacobian + np.eye(len(self._terms))
            shifts = -np.linalg.solve(information, weighted @ errors[:, :, None])
            remaining = errors + (jacobian @ shifts)[:, :, 0]
            weights = votes * _cauchy_weights(remaining)
        return np.hstack([remaining, shifts[:, :, 0]])

    def _of_one_anchor(self, rng: "np.random.Generator") -> list[Observation]:
        """What a random anchor gave at one place."""
        chosen = self._observations[int(rng.integers(len(self)))]
        return [
            observation
            for observation in self._observations
            if observation.link.anchor == chosen.link.anchor and observation.base == chosen.base
        ]


def _cauchy_weights(errors: Array) -> Array:
    return 1 / (1 + (errors / _CAUCHY_WIDTH) ** 2)
