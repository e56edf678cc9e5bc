"""The search for a pose with six degrees of freedom."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from radar_loc.core.geometry import Array, Pose
from radar_loc.core.prediction import FrameArrays
from radar_loc.estimation.search.base import STARTS, Observation, Search
from radar_loc.estimation.search.mirror import Mirror

UPRIGHT = math.sqrt(3)  # a faint preference, as observations: an inclinometer reads the same upside down


class SpaceSearch(Search):
    """A pose is the position and a rotation vector; a step turns it about the map's axes."""

    def __init__(
        self, observations: Sequence[Observation], tilts: Sequence[tuple[int, float, float]], mirror: Mirror | None
    ) -> None:
        super().__init__(observations, 3, 3)
        self._tilts, self._mirror = tilts, mirror
        self._weight = np.concatenate([self._weight, np.ones(len(tilts) + 3)])

    def errors(self, poses: Array) -> Array:
        rotation = Rotation.from_rotvec(poses[:, 3:]).as_matrix()
        frames = FrameArrays(list(poses.T[:3, :, None]), [list(row) for row in rotation.transpose(1, 2, 0)[..., None]])
        tilts = [(rotation[:, 2, axis] - sine) / sigma for axis, sine, sigma in self._tilts]
        upright = UPRIGHT * (rotation[:, :, 2] - (0, 0, 1))
        return np.column_stack([self._sensor_errors(len(poses), lambda _: frames), *tilts, upright])

    def _stepped(self, poses: Array, steps: Array) -> Array:
        position = poses[:, :3] + steps[:, :3]
        if self._mirror:
            position -= 2 * np.minimum(self._mirror.height(position), 0)[:, None] * self._mirror.normal
        attitude = Rotation.from_rotvec(steps[:, 3:]) * Rotation.from_rotvec(poses[:, 3:])
        return np.hstack([position, attitude.as_rotvec()])

    def _offsets(self, poses: Array, pose: Array) -> Array:
        turns = Rotation.from_rotvec(poses[:, 3:]) * Rotation.from_rotvec(pose[3:]).inv()
        return np.hstack([poses[:, :3] - pose[:3], turns.as_rotvec()])

    def _starts(self, rng: np.random.Generator) -> Array:
        rpy = rng.uniform(-1, 1, (STARTS, 3)) * (1.2, 1.2, math.pi)
        rpy[::2, :2] = 0
        positions = [self._start(rng) for _ in range(STARTS)]
        poses = np.hstack([positions, Rotation.from_euler("xyz", rpy).as_rotvec()])
        return self._stepped(poses, np.zeros_like(poses))

    def _start(self, rng: np.random.Generator) -> Array:
        """A position that fits one anchor's observations, and is random in what they leave open."""
        drawn = {"range": rng.uniform(0, self._reach), "azimuth": rng.uniform(-math.pi, math.pi)}
        drawn["elevation"] = math.asin(rng.uniform(-1, 1))
        mount = np.eye(3)
        observations = self._of_one_anchor(rng)
        for observation in observations:
            if observation.quantity == "range" or (observation.quantity in drawn and not observation.link.on_robot):
                drawn[observation.quantity] = observation.value + observation.sigma * rng.normal()
                mount = mount if observation.link.on_robot else np.array(observation.link.mount)
        distance, azimuth, elevation = drawn.values()
        direction = Pose(rpy=(0.0, -elevation, azimuth)).rotation[:, 0]
        return np.asarray(observations[0].link.anchor_position + distance * (mount @ direction))
