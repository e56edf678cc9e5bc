"""The tree of static transforms, from a bag's messages or live ones."""

from typing import Any

from radar_loc.core.geometry import Pose
from radar_loc.core.transforms import TransformTree


class StaticFrames(TransformTree):
    def add(self, message: Any) -> None:
        """Take a tf2_msgs/TFMessage."""
        self.add_static(message)

    def pose(self, frame: str, base: str) -> Pose | None:
        """Where `frame` is in `base`, if the transforms join them."""
        transform = self.lookup(frame, base)
        return transform and transform.pose
