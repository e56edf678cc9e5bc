"""The tree of static transforms, from a bag's messages or live ones."""

import math
from typing import Any

import numpy as np

from radar_loc.core.geometry import Array, Pose, rpy_from_quaternion


class StaticFrames:
    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, Array]] = {}  # and the 4 x 4 matrix into each

    def add(self, message: Any) -> None:
        """Take a tf2_msgs/TFMessage."""
        for link in message.transforms:
            p, q = link.transform.translation, link.transform.rotation
            if math.isfinite(p.x + p.y + p.z + q.x + q.y + q.z + q.w):
                matrix = np.eye(4)
                matrix[:3, :3] = Pose(rpy=rpy_from_quaternion(q.x, q.y, q.z, q.w)).rotation
                matrix[:3, 3] = p.x, p.y, p.z
                self._parents[link.child_frame_id.lstrip("/")] = link.header.frame_id.lstrip("/"), matrix

    def pose(self, frame: str, base: str) -> Pose | None:
        """Where `frame` is in `base`, if the transforms join them."""
        (root, up), (base_root, base_up) = self._climb(frame), self._climb(base)
        if root != base_root:
            return None
        m = (np.linalg.inv(base_up) @ up).tolist()
        pitch = math.atan2(-m[2][0], math.hypot(m[2][1], m[2][2]))
        return Pose((m[0][3], m[1][3], m[2][3]), (math.atan2(m[2][1], m[2][2]), pitch, math.atan2(m[1][0], m[0][0])))

    def _climb(self, frame: str) -> tuple[str, Array]:
        frame, matrix, passed = frame.lstrip("/"), np.eye(4), set()
        while frame in self._parents and frame not in passed:
            passed.add(frame)
            frame, step = self._parents[frame]
            matrix = step @ matrix
        return frame, matrix
