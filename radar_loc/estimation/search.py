"""Finds a robot on a floor from its recent measurements alone, with no guess of where it is.

Odometry ties the measurements to the present pose. Many starts, drawn from the measurements' own geometry,
each descend a robust cost; those that end near the best say how well the pose is known.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from radar_loc.estimation.links import QUANTITIES, Link
from radar_loc.geometry import Array, Pose2, Vector, wrap, wrap_all

STARTS, ITERATIONS = 48, 14
OUTLIER = 3.5  # sigmas: beyond this an error costs no more
RIVAL = 10.0  # a pose whose cost (twice the negative log-likelihood) is this near to the best is not ruled out
_NUDGE = 1e-5


class Clue(NamedTuple):
    """One measured quantity, with its bias taken off."""

    link: Link
    quantity: str
    value: float
    sigma: float
    base: Pose2  # where the base was then, as seen from where it is now
    weight: float  # repeats of one link from one place share their errors, and so one vote


class Fix(NamedTuple):
    pose: Vector
    covariance: Array  # spans every rival
    cost: float
    agreeing: float  # the share of the clues that fit


class Search:
    def __init__(self, clues: Sequence[Clue], height: float) -> None:
        self._clues = clues
        self.anchors = {clue.link.anchor for clue in clues}
        self._kind = np.array([QUANTITIES.index(clue.quantity) for clue in clues])
        self._value, self._sigma, self._weight = np.array([(c.value, c.sigma, c.weight) for c in clues]).T
        self._anchor = np.array([clue.link.anchor_position for clue in clues]).T
        self._on_robot = np.array([clue.link.on_robot for clue in clues])
        self._mount = np.array([clue.link.mount for clue in clues]).transpose(2, 1, 0)
        self._antenna = np.array([clue.base.compose(Pose2(*clue.link.lever[:2])) for clue in clues]).T
        self._rise = np.array([clue.link.lever[2] for clue in clues]) + height - self._anchor[2]
        self._reach = max(float(np.ptp(self._anchor[:2], axis=1).max()), 5.0)

    def __len__(self) -> int:
        return len(self._clues)

    def errors(self, poses: Array) -> Array:
        """Predicted minus measured, in sigmas: pose by clue."""
        x, y, yaw = poses[:, 0, None], poses[:, 1, None], poses[:, 2, None]
        c, s = np.cos(yaw), np.sin(yaw)
        dx = x + c * self._antenna[0] - s * self._antenna[1] - self._anchor[0]
        dy = y + s * self._antenna[0] + c * self._antenna[1] - self._anchor[1]
        errors = np.sqrt(dx * dx + dy * dy + self._rise**2) - self._value
        angles = self._kind > 0
        if angles.any():
            dx, dy, on_robot = dx[:, angles], dy[:, angles], self._on_robot[angles]
            heading, sign = (yaw + self._antenna[2, angles]) * on_robot, 1 - 2.0 * on_robot
            c, s = sign * np.cos(heading), sign * np.sin(heading)
            u, v, w = c * dx + s * dy, c * dy - s * dx, sign * self._rise[angles]
            ahead, left, up = (m[0] * u + m[1] * v + m[2] * w for m in self._mount[:, :, angles])
            azimuth = self._kind[angles] == 1
            angle = np.arctan2(np.where(azimuth, left, up), np.where(azimuth, ahead, np.sqrt(ahead**2 + left**2)))
            errors[:, angles] = wrap_all(angle - self._value[angles])
        return np.asarray(errors / self._sigma)

    def cost(self, poses: Array) -> Array:
        return np.asarray(np.minimum(self.errors(poses) ** 2, OUTLIER**2) @ self._weight)

    def run(self, rng: np.random.Generator) -> Fix:
        poses = np.array([self._start(rng) for _ in range(STARTS)])
        # Whatever the clues leave open stays as uncertain as the site is large.
        floor = np.diag([self._reach**-2, self._reach**-2, 3 / math.pi**2])
        nudges = np.vstack([np.zeros(3), np.eye(3) * _NUDGE])
        for iteration in range(ITERATIONS):
            around = self.errors((poses + nudges[:, None]).reshape(-1, 3)).reshape(4, STARTS, -1)
            errors, jacobian = around[0], ((around[1:] - around[0]) / _NUDGE).transpose(1, 0, 2)
            # Cauchy weights pull from afar; the last steps leave the outliers out altogether.
            weights = 1 / (1 + (errors / 2) ** 2) if iteration < ITERATIONS - 3 else np.abs(errors) < OUTLIER
            weighted = jacobian * (weights * self._weight)[:, None]
            information = weighted @ jacobian.transpose(0, 2, 1) + floor
            step = -np.linalg.solve(information, weighted @ errors[:, :, None])[:, :, 0]
            poses += step / np.maximum(1.0, np.abs(step / [self._reach, self._reach, 1.0]).max(axis=1))[:, None]
        costs = self.cost(poses)
        best = int(costs.argmin())
        offsets = poses - poses[best]
        offsets[:, 2] = wrap_all(offsets[:, 2])
        # Each rival stretches the covariance until it lies no more sigmas away than its cost warrants.
        covariance = np.linalg.inv(information[best])
        for rival in np.flatnonzero(costs < costs[best] + RIVAL):
            offset, allowed = offsets[rival], max(costs[rival] - costs[best], 2.0)
            covariance += np.outer(offset, offset) * max(
                1 / allowed - 1 / max(offset @ np.linalg.solve(covariance, offset), 1e-9), 0.0
            )
        x, y, yaw = poses[best].tolist()
        agreeing = np.average(np.abs(self.errors(poses[best, None])[0]) < OUTLIER, weights=self._weight)
        return Fix((x, y, wrap(yaw)), covariance, float(costs[best]), float(agreeing))

    def _start(self, rng: np.random.Generator) -> Pose2:
        """A pose that fits one anchor's clues, and is random in what they leave open."""
        chosen = self._clues[int(rng.integers(len(self._clues)))]
        distance, direction = rng.uniform(0, self._reach), rng.uniform(-math.pi, math.pi)
        bearing = rng.uniform(-math.pi, math.pi)
        for clue in self._clues:
            if clue.link.anchor == chosen.link.anchor and clue.base == chosen.base:
                value = clue.value + clue.sigma * rng.normal()
                if clue.quantity == "range":
                    distance = math.sqrt(max(value**2 - (clue.link.anchor_position[2] - clue.link.lever[2]) ** 2, 0.01))
                elif clue.quantity == "azimuth":
                    x, y, _ = np.dot(clue.link.mount, (math.cos(value), math.sin(value), 0.0))
                    bearing, direction = (
                        (math.atan2(y, x), direction) if clue.link.on_robot else (bearing, math.atan2(y, x))
                    )
        x, y, _ = chosen.link.anchor_position
        antenna = Pose2(
            x + distance * math.cos(direction), y + distance * math.sin(direction), direction + math.pi - bearing
        )
        return antenna.compose(chosen.base.compose(Pose2(*chosen.link.lever[:2])).inverse())
