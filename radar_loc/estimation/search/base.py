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
from radar_loc.core.prediction import FrameArrays
from radar_loc.estimation.search.batches import LinkBatch, ObservationBatch, batches, shared_terms
from radar_loc.estimation.search.observations import Observation

STARTS, ITERATIONS = 48, 14
OUTLIER = 3.5  # sigmas: beyond this an error costs no more
LONG_OUTLIER = 2.5  # the same for a range that is too long, as a blocked path is far likelier than a fault
RIVAL = 10.0  # a pose whose cost (twice the negative log-likelihood) is this near to the best is not ruled out
_TIE = 1e-10  # costs this close differ by rounding, as all headings do with one tag: the first start then wins
_NUDGE = 1e-5
_LEAST_REACH = 5.0  # m from an anchor within which starts are drawn, however close together the anchors are
_CAUCHY_WIDTH = 2.0  # sigmas at which an error has half its weight
_MEDIAN_SIZE = 0.674  # of a standard normal variable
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
        self._moves = moves
        self.anchors = {observation.link.anchor for observation in observations}
        self._terms = shared_terms(observations)
        self._batches = batches(observations, self._terms)
        self._weight = np.array([observation.weight for observation in observations] + [1.0] * len(self._terms))
        places = np.array([observation.link.anchor_position for observation in observations])
        ranges = [observation.value for observation in observations if observation.quantity == "range"]
        self._reach = max(float(np.ptp(places, axis=0).max()), _LEAST_REACH, *ranges)
        self._is_range = np.array([observation.quantity == "range" for observation in observations])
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
        return self._cost(self.errors(poses))

    def excused_cost(self, pose: Sequence[float], spells: float) -> float:
        """The cost of a pose, with each cause of errors counted once, and not for each reading that it spoils."""
        errors = self.errors(np.array([pose]))[0]
        return self._cost_with_delays(errors) - self._repeated_detours(errors, spells)

    def _repeated_detours(self, errors: Array, spells: float) -> float:
        """What long ranges cost beyond one blockage each; or beyond `spells`, if too few others bear the pose out."""
        limits = self._limits(errors)
        costs = np.minimum(errors**2, limits**2) * self._weight
        anchors = np.array([observation.link.anchor for observation in self._observations])
        detours = []
        witnesses = 0
        for name in self.anchors:
            columns = np.flatnonzero(anchors == name)
            detours.append(costs[columns] @ (limits[columns] == LONG_OUTLIER))
            witnesses += int(np.median(np.abs(errors[columns]) / limits[columns]) < 1)
        allowed = LONG_OUTLIER**2 * (1 if witnesses >= self._moves else spells)
        return float(np.maximum(np.array(detours) - allowed, 0).sum())

    def _cost_with_delays(self, errors: Array) -> float:
        """Given that some anchors' arrivals may be off, each of which spoils every difference that it is in.

        They are freed one at a time, the most useful first, while enough others are left to place the robot.
        """
        slopes = {name: np.zeros(len(errors)) for name in self.anchors}
        for column, observation in enumerate(self._observations):
            if observation.quantity == "difference":
                slopes[observation.link.anchor][column] = 1 / observation.sigma
                slopes[self._observations[column + 1].link.anchor][column] = -1 / observation.sigma
        used = [slope for slope in slopes.values() if slope.any()]
        cost = float(self._cost(errors))
        for freed in range(1, max(len(used) - self._moves, 2) if used else 0):
            tries = [errors - np.median(errors[slope != 0] / slope[slope != 0]) * slope for slope in used]
            errors = tries[int(self._cost(np.array(tries)).argmin())]
            cost = min(cost, float(self._cost(errors)) + freed * OUTLIER**2)
        return cost

    def misfit(self, pose: Sequence[float]) -> float:
        """How many times their sigmas the observations miss a pose by, going by the median."""
        errors = self.errors(np.array([pose]))[0, : len(self)]
        return float(np.median(np.abs(errors[self._weight[: len(self)] > 0]))) / _MEDIAN_SIZE

    def _cost(self, errors: Array) -> Array:
        return np.asarray(np.minimum(errors**2, self._limits(errors) ** 2) @ self._weight)

    def _limits(self, errors: Array) -> Array:
        """For each error, the size from which it is an outlier."""
        limits = np.full(errors.shape, OUTLIER)
        limits[..., : len(self)][self._is_range & (errors[..., : len(self)] < 0)] = LONG_OUTLIER
        return limits

    def run(self, rng: "np.random.Generator") -> PoseFix:
        poses, size = self._starts(rng), len(self._widths)
        # Whatever the observations leave open stays as uncertain as the site is large, or as rounding allows.
        floor = np.diag(np.minimum(self._widths, 1e4) ** -2)
        nudges = np.vstack([np.zeros(size), np.eye(size) * _NUDGE]).repeat(STARTS, axis=0)
        for iteration in range(ITERATIONS):
            around = self.errors(self._stepped(np.tile(poses, (size + 1, 1)), nudges)).reshape(size + 1, STARTS, -1)
            errors, jacobian = around[0], ((around[1:] - around[0]) / _NUDGE).transpose(1, 0, 2)
            # Cauchy weights pull from afar; the last steps leave the outliers out altogether.
            weights = _cauchy_weights(errors) if iteration < ITERATIONS - 3 else np.abs(errors) < self._limits(errors)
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

    def _sensor_errors(self, count: int, frames_of: Callable[[ObservationBatch], FrameArrays]) -> Array:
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
