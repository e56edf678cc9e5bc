"""Finds a robot from its recent measurements alone, with no guess of where it is.

Odometry ties the measurements to the present pose. Many starts, drawn from the measurements' own geometry,
each descend a robust cost; those that end near the best say how well the pose is known.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from radar_loc.core.geometry import Array, Pose2, wrap_all
from radar_loc.estimation.sensors.links import QUANTITIES, Link

STARTS, ITERATIONS = 48, 14
OUTLIER = 3.5  # sigmas: beyond this an error costs no more
RIVAL = 10.0  # a pose whose cost (twice the negative log-likelihood) is this near to the best is not ruled out
_NUDGE = 1e-5
# A difference is followed by its reference: the same radio's link to the anchor whose distance is subtracted.
_KINDS = (*QUANTITIES, "difference", "reference", "x", "y", "z")
_DIFFERENCE, _X = _KINDS.index("difference"), _KINDS.index("x")


class Observation(NamedTuple):
    """One measured quantity, with its bias taken off."""

    link: Link
    quantity: str
    value: float
    sigma: float
    base: Pose2  # where the base was then, as seen from where it is now
    weight: float  # repeats of one link from one place share their errors, and so one vote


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
        self._kind = np.array([_KINDS.index(observation.quantity) for observation in observations])
        self._has_others = self._kind.max() >= _DIFFERENCE
        self._value, self._sigma, self._weight = np.array([(c.value, c.sigma, c.weight) for c in observations]).T
        self._anchor = np.array([observation.link.anchor_position for observation in observations]).T
        self._on_robot = np.array([observation.link.on_robot for observation in observations])
        self._mount = np.array([observation.link.mount for observation in observations]).transpose(2, 1, 0)
        longest = self._value[self._kind == 0].max(initial=5.0)
        self._reach = max(float(np.ptp(self._anchor, axis=1).max()), float(longest))
        self._widths = np.array([self._reach] * moves + [math.pi / math.sqrt(3)] * turns)

    def __len__(self) -> int:
        return len(self._observations)

    @abstractmethod
    def errors(self, poses: Array) -> Array:
        """Predicted minus measured, in sigmas: pose by observation."""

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
            weights = 1 / (1 + (errors / 2) ** 2) if iteration < ITERATIONS - 3 else np.abs(errors) < OUTLIER
            weighted = jacobian * (weights * self._weight)[:, None]
            information = weighted @ jacobian.transpose(0, 2, 1) + floor
            step = -np.linalg.solve(information, weighted @ errors[:, :, None])[:, :, 0]
            poses = self._stepped(poses, step / np.maximum(1.0, 2 * np.abs(step / self._widths).max(axis=1))[:, None])
        costs = self.cost(poses)
        best = int(costs.argmin())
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

    def _radio_errors(self, x: Array, y: Array, z: Array) -> Array:
        """From each target as seen in the frame in which its observer is mounted: pose by observation."""
        errors = np.sqrt(x * x + y * y + z * z) - self._value
        if self._has_others:
            rows = np.flatnonzero(self._kind == _DIFFERENCE)
            errors[:, rows] -= errors[:, rows + 1]
            errors[:, rows + 1] = 0.0
            for axis, part in enumerate((x, y, z)):
                rows = np.flatnonzero(self._kind == _X + axis)
                errors[:, rows] = part[..., rows]
        angles = (self._kind > 0) & (self._kind < _DIFFERENCE)
        if angles.any():
            x, y, z = x[..., angles], y[..., angles], z[..., angles]
            ahead, left, up = (m[0] * x + m[1] * y + m[2] * z for m in self._mount[:, :, angles])
            azimuth = self._kind[angles] == 1
            angle = np.arctan2(np.where(azimuth, left, up), np.where(azimuth, ahead, np.sqrt(ahead**2 + left**2)))
            errors[:, angles] = wrap_all(angle - self._value[angles])
        return np.asarray(errors / self._sigma)

    def _of_one_anchor(self, rng: "np.random.Generator") -> list[Observation]:
        """What a random anchor gave at one place."""
        chosen = self._observations[int(rng.integers(len(self)))]
        return [
            observation
            for observation in self._observations
            if observation.link.anchor == chosen.link.anchor and observation.base == chosen.base
        ]
