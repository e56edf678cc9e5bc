"""Rigid transforms, and the tree of them that TF carries. It takes rclpy's messages and a bag's alike."""

import math
from collections import deque
from typing import Any, NamedTuple

from radar_loc.core.geometry import Pose, Pose2, Quaternion, Vector, quaternion_from_rpy, rpy_from_quaternion
from radar_loc.core.records import quick

HISTORY = 500  # samples of each moving link
MAX_FRAMES = 2000
MAX_REWIND = 1.0  # s: a stamp that is older than its link's newest by more means that the clock went back
_ROUNDING = 1e-6  # s


@quick
class Transform(NamedTuple):
    """A child frame in its parent."""

    translation: Vector = (0.0, 0.0, 0.0)
    rotation: Quaternion = (0.0, 0.0, 0.0, 1.0)

    @classmethod
    def of(cls, pose: Pose) -> "Transform":
        return cls(pose.position, quaternion_from_rpy(*pose.rpy))

    @classmethod
    def from_fields(cls, p: Any, q: Any) -> "Transform | None":
        """From the two halves of a Pose or a Transform message, if they are finite. The zero quaternion is no turn."""
        if not math.isfinite(p.x + p.y + p.z + q.x + q.y + q.z + q.w):
            return None
        return cls((p.x, p.y, p.z), _unit(q.x, q.y, q.z, q.w))

    @property
    def pose(self) -> Pose:
        return Pose(self.translation, rpy_from_quaternion(*self.rotation))

    @property
    def planar(self) -> Pose2:
        return self.pose.planar

    def rotate(self, vector: Vector) -> Vector:
        (x, y, z, w), (a, b, c) = self.rotation, vector
        u, v, s = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
        return a + w * u + y * s - z * v, b + w * v + z * u - x * s, c + w * s + x * v - y * u

    def compose(self, child: "Transform") -> "Transform":
        (px, py, pz), (dx, dy, dz) = self.translation, self.rotate(child.translation)
        (x, y, z, w), (a, b, c, d) = self.rotation, child.rotation
        vector = w * a + x * d + y * c - z * b, w * b + y * d + z * a - x * c, w * c + z * d + x * b - y * a
        return Transform((px + dx, py + dy, pz + dz), (*vector, w * d - x * a - y * b - z * c))

    def inverse(self) -> "Transform":
        (px, py, pz), (x, y, z, w) = self
        back = Transform(rotation=(-x, -y, -z, w))
        return Transform(back.rotate((-px, -py, -pz)), back.rotation)

    def toward(self, other: "Transform", share: float) -> "Transform":
        """Interpolated, the short way round."""
        sign = math.copysign(1.0, sum(a * b for a, b in zip(self.rotation, other.rotation, strict=True)))
        x, y, z = (a + share * (b - a) for a, b in zip(self.translation, other.translation, strict=True))
        turn = (a + share * (sign * b - a) for a, b in zip(self.rotation, other.rotation, strict=True))
        return Transform((x, y, z), _unit(*turn))


def _unit(x: float, y: float, z: float, w: float) -> Quaternion:
    size = math.hypot(x, y, z, w)
    return (x / size, y / size, z / size, w / size) if size else (0.0, 0.0, 0.0, 1.0)


class _Joint(NamedTuple):
    parent: str
    samples: deque[tuple[float, Transform]]  # a static link has one, stamped infinity

    def at(self, t: float) -> Transform:
        """Held beyond the ends."""
        later = None
        for stamp, transform in reversed(self.samples):
            if stamp <= t + _ROUNDING:
                return transform.toward(later[1], (t - stamp) / (later[0] - stamp)) if later else transform
            later = stamp, transform
        return self.samples[0][1]


class TransformTree:
    def __init__(self) -> None:
        self._joints: dict[str, _Joint] = {}  # by child

    def add_static(self, message: Any) -> None:
        """Take a tf2_msgs/TFMessage of tf_static."""
        for link in message.transforms:
            self.add_link(link, math.inf)

    def add_link(self, link: Any, t: float) -> None:
        """Take a geometry_msgs/TransformStamped, for the time `t`."""
        parent, child = link.header.frame_id.lstrip("/"), link.child_frame_id.lstrip("/")
        transform, joint = (
            Transform.from_fields(link.transform.translation, link.transform.rotation),
            self._joints.get(child),
        )
        if transform is None or (joint is None and len(self._joints) >= MAX_FRAMES):
            return
        if joint is None or joint.parent != parent or t == math.inf or t < joint.samples[-1][0] - MAX_REWIND:
            self._joints[child] = _Joint(parent, deque([(t, transform)], HISTORY))
        elif t > joint.samples[-1][0]:
            joint.samples.append((t, transform))

    def ancestry(self, frame: str) -> list[str]:
        """`frame`, its parent, and so on up to the root."""
        frames = [frame.lstrip("/")]
        while (joint := self._joints.get(frames[-1])) and joint.parent not in frames:
            frames.append(joint.parent)
        return frames

    def newest(self, frame: str, base: str) -> float | None:
        """The last stamp for which all links between the two are known. Infinite if they are static, None if absent."""
        sides = self._path(frame, base)
        return sides and min((joint.samples[-1][0] for side in sides for joint in side), default=math.inf)

    def lookup(self, frame: str, base: str, t: float = math.inf) -> Transform | None:
        """Where `frame` is in `base`, if the links join them."""
        if (sides := self._path(frame, base)) is None:
            return None
        up, base_up = Transform(), Transform()
        for joint in sides[0]:
            up = joint.at(t).compose(up)
        for joint in sides[1]:
            base_up = joint.at(t).compose(base_up)
        return base_up.inverse().compose(up) if sides[1] else up

    def _path(self, frame: str, base: str) -> tuple[list[_Joint], list[_Joint]] | None:
        """The links from each up to their nearest common ancestor."""
        ours, theirs = self.ancestry(frame), self.ancestry(base)
        common = next((name for name in ours if name in theirs), None)
        if common is None:
            return None
        one, other = ([self._joints[name] for name in side[: side.index(common)]] for side in (ours, theirs))
        return one, other
