"""The search for a pose on a floor."""

import math
from collections.abc import Sequence

import numpy as np

from radar_loc.core.geometry import Array, Pose2, wrap_all
from radar_loc.estimation.search.base import STARTS, Observation, Search


class FloorSearch(Search):
    def __init__(self, observations: Sequence[Observation], height: float | Array) -> None:
        """`height` is that of the base: one for all poses, or a column with one for each."""
        super().__init__(observations, 2, 1)
        self._antenna = np.array(
            [observation.base.compose(Pose2(*observation.link.lever[:2])) for observation in observations]
        ).T
        self._sign = 1 - 2.0 * self._on_robot
        self._rise = self._sign * (
            np.array([observation.link.lever[2] for observation in observations]) + height - self._anchor[2]
        )

    def errors(self, poses: Array) -> Array:
        x, y, yaw = poses[:, 0, None], poses[:, 1, None], poses[:, 2, None]
        c, s = np.cos(yaw), np.sin(yaw)
        dx = x + c * self._antenna[0] - s * self._antenna[1] - self._anchor[0]
        dy = y + s * self._antenna[0] + c * self._antenna[1] - self._anchor[1]
        heading = (yaw + self._antenna[2]) * self._on_robot
        c, s = self._sign * np.cos(heading), self._sign * np.sin(heading)
        return self._radio_errors(c * dx + s * dy, c * dy - s * dx, self._rise)

    def _stepped(self, poses: Array, steps: Array) -> Array:
        stepped = poses + steps
        stepped[:, 2] = wrap_all(stepped[:, 2])
        return stepped

    def _offsets(self, poses: Array, pose: Array) -> Array:
        return self._stepped(poses, -pose)

    def _starts(self, rng: "np.random.Generator") -> Array:
        return np.array([self._start(rng) for _ in range(STARTS)])

    def _start(self, rng: "np.random.Generator") -> Pose2:
        """A pose that fits one anchor's observations, and is random in what they leave open."""
        distance, (direction, bearing) = rng.uniform(0, self._reach), rng.uniform(-math.pi, math.pi, 2).tolist()
        observations = self._of_one_anchor(rng)
        for link, quantity, value, sigma, _, _ in observations:
            drawn = value + sigma * rng.normal()
            if quantity == "range":
                distance = math.sqrt(max(drawn**2 - (link.anchor_position[2] - link.lever[2]) ** 2, 0.01))
            elif quantity == "azimuth":
                x, y, _ = np.dot(link.mount, (math.cos(drawn), math.sin(drawn), 0.0))
                bearing, direction = (math.atan2(y, x), direction) if link.on_robot else (bearing, math.atan2(y, x))
        x, y, _ = link.anchor_position
        antenna = Pose2(x, y, direction).compose(Pose2(distance, 0.0, math.pi - bearing))
        return antenna.compose(observations[0].base.compose(Pose2(*link.lever[:2])).inverse())
