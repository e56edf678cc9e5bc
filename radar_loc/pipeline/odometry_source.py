"""Takes the base's motion from where this robot has it: the odometry topic's pose, its twist, or TF."""

import math
from typing import Any

from radar_loc.core.errors import Notices
from radar_loc.core.geometry import Pose2, Vector
from radar_loc.core.measurements import Odometry
from radar_loc.core.transforms import Transform, TransformTree
from radar_loc.kinds.messages import odometry_from_message, stamp_seconds

TWIST_PROOF = 0.03  # m and rad that the twist must add up to, while the pose has stayed zero
TOPIC_PATIENCE = 1.0  # s for which TF must run with the topic silent
MOUNT_PATIENCE = 2.0  # s for which the static transform to the topic's child frame may still come
MAX_STEP = 1.0  # s: a twist says nothing of a longer gap
_SAME = Transform()
_NAMES = {"pose": "the odometry topic's pose", "twist": "the odometry topic's twist", "tf": "TF"}


class OdometrySource(Notices):
    """`choice` is `auto` or a source. The output stays continuous when `auto` changes between them."""

    def __init__(self, choice: str, odom_frame: str, base_frame: str, frames: TransformTree) -> None:
        super().__init__()
        self._choice, self._odom, self._base, self.frames = (
            choice,
            odom_frame.lstrip("/"),
            base_frame.lstrip("/"),
            frames,
        )
        self.reset()

    def reset(self) -> None:
        """Start afresh, as when the clock goes back."""
        self.source = ""  # the one in use
        self.twist: Vector | None = None  # the base's forward, left and turn rates, unless they are the message's own
        self._offset: Pose2 | None = None  # of the output's frame from the source's
        self._last: Odometry | None = None
        self._first: Odometry | None = None  # of the topic
        self._mounted = False  # whether the topic's child frame is known to lie apart from the base
        self._pose_moves = self._choice == "pose"
        self._integrated, self._rates, self._t = Pose2(), (0.0, 0.0, 0.0), -math.inf
        self._alone_since: float | None = None  # since when TF has run without the topic

    def from_topic(self, message: Any, t: float | None = None) -> Odometry | None:
        """From a nav_msgs/Odometry; `t` replaces its stamp."""
        if self._choice == "tf":
            return None
        raw = odometry_from_message(message)
        raw = raw if t is None else raw._replace(t=t)
        linear, turn = message.twist.twist.linear, message.twist.twist.angular.z
        if self._choice != "twist" and not math.isfinite(sum(raw)):
            return raw  # to be refused by name
        self._alone_since, rates = None, (linear.x, linear.y, turn)
        source = self._choose(raw, rates)
        mount = self._mount(message.child_frame_id.lstrip("/"), raw.t)
        pose, self.twist = self._integrated if source == "twist" else Pose2(*raw[1:]), None
        if mount != _SAME:
            x, y, yaw = step = mount.planar
            self.twist = (*Pose2(yaw=yaw).step_to(Pose2(rates[0] - turn * y, rates[1] + turn * x))[:2], turn)
            parts = message.pose.pose
            child = Transform.from_fields(parts.position, parts.orientation) if source == "pose" else None
            pose = child.compose(mount).planar if child else pose.compose(step)
        remounted, self._mounted = self._mounted != (mount != _SAME), mount != _SAME
        if (source != self.source or remounted) and self._last:
            last = Pose2(*self._last[1:])
            if self.source == "tf":
                last = last.compose(
                    Pose2(*(rate * min(max(raw.t - self._last.t, 0.0), MAX_STEP) for rate in self.twist or rates))
                )
            if source == "pose" or self.source == "tf" or remounted:  # the twist starts from the pose, so joins it
                self._offset = last.compose(pose.inverse())
        return self._output(source, raw.t, pose)

    def from_tf(self, message: Any) -> Odometry | None:
        """From a tf2_msgs/TFMessage, if it moves the base on and the topic does not."""
        for link in message.transforms:
            self.frames.add_link(link, stamp_seconds(link.header.stamp))
        t, last = self.frames.newest(self._base, self._odom), self._last
        if (
            self._choice not in ("auto", "tf")
            or t is None
            or t == math.inf
            or (last and last.t - MAX_STEP < t <= last.t)
        ):
            return None
        if self.source != "tf" and self._choice == "auto":
            self._alone_since = t if self._alone_since is None else min(self._alone_since, t)
            if t - self._alone_since < TOPIC_PATIENCE:
                return None
        pose = self._on_tf(t)
        if last and self.source != "tf":
            self._offset = Pose2(*last[1:]).compose(self._on_tf(last.t).inverse())
        if last and t > last.t:
            x, y, yaw = (part / (t - last.t) for part in self._on_tf(last.t).step_to(pose))
            self.twist = x, y, yaw
        return self._output("tf", t, pose)

    def _on_tf(self, t: float) -> Pose2:
        return (self.frames.lookup(self._base, self._odom, t) or Transform()).planar

    def _choose(self, raw: Odometry, rates: Vector) -> str:
        if self._first is None:
            self._first, self._integrated = raw, Pose2(*raw[1:]) if math.isfinite(sum(raw)) else Pose2()
        self._pose_moves |= self._choice == "auto" and any(raw[1:])
        if self._pose_moves:
            return "pose"
        if math.isfinite(sum(rates)) and not self._t - MAX_STEP < raw.t <= self._t:
            dt = raw.t - self._t if 0 < raw.t - self._t <= MAX_STEP else 0.0
            forward, left, turn = ((a + b) / 2 * dt for a, b in zip(self._rates, rates, strict=True))
            self._integrated = self._integrated.compose(Pose2(yaw=turn / 2)).compose(Pose2(forward, left, turn / 2))
            self._rates, self._t = rates, raw.t
        drifted = max(map(abs, Pose2(*raw[1:]).step_to(self._integrated))) > TWIST_PROOF
        return "twist" if drifted or "twist" in (self._choice, self.source) else "pose"

    def _mount(self, child: str, t: float) -> Transform:
        """The base in the topic's child frame."""
        if child in ("", self._base):
            return _SAME
        if mount := self.frames.lookup(self._base, child):
            return mount
        if self._first and abs(t - self._first.t) < MOUNT_PATIENCE:
            return _SAME
        self.notify(
            "child frame",
            f"odometry: TF does not join its child_frame_id {child!r} to the base frame {self._base!r}; taking them "
            "as one. Publish that static transform, or set the base frame",
        )
        return _SAME

    def _output(self, source: str, t: float, pose: Pose2) -> Odometry:
        if source != self.source:
            self.source = source
            why = {"twist": ", since its pose stays zero", "tf": ", since the odometry topic is silent"}
            what = _NAMES[source] + f" ({self._odom} to {self._base})" * (source == "tf")
            self.notify(
                "odometry source",
                f"taking the motion from {what}{why.get(source, '') * (self._choice == 'auto')}",
                False,
            )
        self._last = Odometry(t, *(self._offset.compose(pose) if self._offset else pose))
        return self._last
