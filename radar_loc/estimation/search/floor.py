"""The search for a pose on a floor."""

import math
from collections.abc import Sequence

import numpy as np

from radar_loc.core.geometry import Array, Pose2, wrap_all
from radar_loc.core.prediction import FrameArrays, yaw_rotations
from radar_loc.estimation.search.base import STARTS, Observation, Search
from radar_loc.estimation.search.batches import ObservationBatch


class FloorSearch(Search):
    def __init__(self, observations: Sequence[Observation], height: float | Array) -> None:
        """`height` is that of the base: one for all poses, or a column with one for each."""
        super().__init__(observations, 2, 1)
        self._height = height

    def errors(self, poses: Array) -> Array:
        x, y, yaw = poses.T[:, :, None]
        cosine = np.cos(yaw)
        sine = np.sin(yaw)

        def frames_of(batch: ObservationBatch) -> FrameArrays:
            ahead, left, turn = batch.base
            position = (x + cosine * ahead - sine * left, y + sine * ahead + cosine * left, self._height)
            # By the sum formulas, since a sine of every pose and observation would cost more than the model.
            then_cosine = cosine * np.cos(turn) - sine * np.sin(turn)
            then_sine = sine * np.cos(turn) + cosine * np.sin(turn)
            return FrameArrays(position, yaw_rotations(then_cosine, then_sine))

        return self._sensor_errors(len(poses), frames_of)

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
        for link, quantity, value, sigma, *_ in observations:
            drawn = value + sigma * rng.normal()
            if quantity == "range":
                distance = math.sqrt(max(drawn**2 - (link.anchor_position[2] - link.lever[2]) ** 2, 0.01))
            elif quantity == "azimuth":
                x, y, _ = np.dot(link.mount, (math.cos(drawn), math.sin(drawn), 0.0))
                bearing, direction = (math.atan2(y, x), direction) if link.on_robot else (bearing, math.atan2(y, x))
        x, y, _ = link.anchor_position
        antenna = Pose2(x, y, direction).compose(Pose2(distance, 0.0, math.pi - bearing))
        return antenna.compose(observations[0].base.compose(Pose2(*link.lever[:2])).inverse())
