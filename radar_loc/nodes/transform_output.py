"""Broadcasts the transform that, with the rest of TF, puts the base at the estimate."""

import math
import time
from collections import deque
from typing import NamedTuple

from tf2_msgs.msg import TFMessage

from radar_loc.core.errors import Notice
from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.geometry import Pose, Pose2
from radar_loc.core.transforms import Transform, TransformTree
from radar_loc.kinds.messages import split_stamp, stamp_seconds
from radar_loc.nodes import qos
from radar_loc.nodes.base import BaseNode
from radar_loc.nodes.conversions import fill_pose, fill_stamp, transform_message

HOLD_PERIOD = 0.1  # s between repeats of the transform while the odometry is silent
KNOWN_HEADING, UNKNOWN_HEADING = 0.2, 0.8  # rad: the transform starts below one sigma, and is held above the other
LISTENING = 1.0  # s for which another broadcaster's links may still be on their way
MAX_LAG = 1.0  # s by which TF may trail the estimates
MOVED, STUCK_AFTER = 0.03, 1.0  # TF is stuck once the odometry has been this many m or rad ahead of it for so many s
ADVICE_AFTER = 5.0  # s after which an unknown heading is a warning: a robot that drives finds it sooner
_SENT = 200  # stamps that are remembered, to tell this node's links from another's


class _Rest(NamedTuple):
    """The base on TF and by the odometry when TF last moved, and the stamp at which the odometry left that place."""

    base: Transform
    odometry: Pose2
    left: float


class TransformOutput:
    """With odometry: global frame to odometry frame. Without: global frame to the base, or to the root above it."""

    def __init__(self, node: BaseNode) -> None:
        self._node, self._tree = node, TransformTree()
        self._map, self._odom, self._base = (
            node.settings[f"{key}_frame_id"].lstrip("/") for key in ("global", "odom", "base")
        )
        self._tf = node.create_publisher(TFMessage, "tf", 100)
        self._message = transform_message(0.0, self._map, "", Pose())  # filled anew: making one is slow
        self._sent: deque[tuple[int, int]] = deque(maxlen=_SENT)
        self._waiting: deque[Estimate] = deque(maxlen=1000)  # for TF to reach their stamps
        self._pose: Pose | None = None  # of the odometry frame
        self._is_fresh = self._heading_is_given = self._is_stuck = False
        self._clock_offset, self._t = 0.0, -math.inf  # of the estimates' stamps from the ROS clock, and the last sent
        self._rest: _Rest | None = None
        self._unknown_since = math.inf  # the heading
        self._listening_since: float | None = None
        self._inputs = (
            node.listen(TFMessage, "tf", self._take),
            node.listen(TFMessage, "tf_static", self._tree.add_static, qos.STATIC),
        )
        node.every(HOLD_PERIOD, self._hold)

    def restart(self) -> None:
        """Time has gone back, so earlier stamps are allowed again."""
        self._t = -math.inf
        self.withdraw()

    def withdraw(self) -> None:
        """Stop repeating a transform that no estimate stands behind."""
        self._pose = None
        self._waiting.clear()

    def trust_heading(self) -> None:
        """The user has given it, however vaguely."""
        self._heading_is_given = True

    def publish(self, estimate: Estimate, odometry: Pose2 | None) -> None:
        """`odometry` is the base by the odometry at the estimate's stamp. It stands in where TF has no such link."""
        if estimate.status is Status.LOST and self._node.settings["withhold_transform"]:
            self.withdraw()
        elif not self._node.has_odometry:
            self._publish_direct(estimate)
        elif odometry is not None:
            if self._knows_heading(estimate):
                self._waiting.append(estimate)
                self._compose(odometry)
            self._is_fresh, self._clock_offset = True, estimate.t - self._node.now()
            self._send(estimate.t)

    def _take(self, message: TFMessage) -> None:
        for link in message.transforms:
            stamp = link.header.stamp
            if link.header.frame_id.lstrip("/") != self._map:
                self._tree.add_link(link, stamp_seconds(stamp))
            elif (stamp.sec, stamp.nanosec) not in self._sent and link.child_frame_id.lstrip(
                "/"
            ) in self._tree.ancestry(self._base):
                text = f"another node also broadcasts {self._map} to {link.child_frame_id}"
                self._say("rival", f"{text}; stop it, or set tf_broadcast to false")

    def _knows_heading(self, estimate: Estimate) -> bool:
        sigma = math.sqrt(estimate.covariance[35])
        known = sigma < (UNKNOWN_HEADING if self._pose or self._heading_is_given else KNOWN_HEADING)
        if known and self._pose:
            self._heading_is_given, self._unknown_since = False, math.inf
        elif not known and not self._pose:
            text = "the heading is not known yet, so no transform is broadcast: drive a metre, or give a pose"
            self._unknown_since = min(self._unknown_since, estimate.t)
            self._node.notify([Notice("heading", text, estimate.t - self._unknown_since > ADVICE_AFTER)])
        return known

    def _compose(self, odometry: Pose2) -> None:
        tree, waiting = self._tree, self._waiting
        estimate, newest = waiting[-1], tree.newest(self._base, self._odom)
        if newest is None:
            if self._is_listening():
                return
            root = tree.ancestry(self._base)[-1]
            if tree.newest(self._base, root) != math.inf:
                self._say("root", f"TF has {self._base} under {root}, not under {self._odom}; set odom_frame_id")
            base = Transform.of(Pose((odometry.x, odometry.y, 0.0), (0.0, 0.0, odometry.yaw)))
        else:
            self._note_motion(estimate.t, tree.lookup(self._base, self._odom) or Transform(), odometry)
            if newest < estimate.t - 1e-6 and not self._is_stuck:
                reached = next((earlier for earlier in reversed(waiting) if earlier.t <= newest + 1e-6), None)
                if reached is None and (self._pose or estimate.t - waiting[0].t < MAX_LAG):
                    return
                estimate = reached or estimate
            base = tree.lookup(self._base, self._odom, estimate.t) or Transform()
        while waiting and waiting[0].t <= estimate.t:
            waiting.popleft()
        x, y, yaw = Pose(estimate.position, estimate.rpy).planar.compose(base.planar.inverse())
        self._pose = Pose((x, y, estimate.position[2] - base.translation[2]), (0.0, 0.0, yaw))

    def _note_motion(self, t: float, base: Transform, odometry: Pose2) -> None:
        """If the odometry frame rides on the base, this transform is the whole motion, and must not be dated ahead."""
        if self._rest is None or self._rest.base != base:
            self._rest, self._is_stuck = _Rest(base, odometry, math.inf), False
        elif max(map(abs, self._rest.odometry.step_to(odometry))) > MOVED:
            self._rest = self._rest._replace(left=min(self._rest.left, t))
            self._is_stuck = t - self._rest.left > STUCK_AFTER
        if self._is_stuck:
            self._say(
                "stuck", f"TF's {self._odom} to {self._base} stands while the robot moves; Nav2 needs it to follow"
            )

    def _publish_direct(self, estimate: Estimate) -> None:
        """Nothing carries the base between poses, so this is neither dated ahead nor held."""
        root = self._tree.ancestry(self._base)[-1]
        if root != self._base or not self._is_listening():
            base = self._tree.lookup(root, self._base, estimate.t) or Transform()
            pose = Pose(estimate.position, estimate.rpy)
            if root != self._map:
                self._broadcast(estimate.t, root, pose if root == self._base else Transform.of(pose).compose(base).pose)

    def _is_listening(self) -> bool:
        now = time.monotonic()
        self._listening_since = self._listening_since or now
        if now - self._listening_since > LISTENING:
            return False
        moving, static = map(self._node.publisher_count, self._inputs)
        return moving > 1 or static > 0

    def _hold(self) -> None:
        """Some bases publish no odometry at standstill, and Nav2 stops on a stale transform."""
        if not self._is_fresh:
            self._send(self._node.now() + self._clock_offset)
        self._is_fresh = False

    def _send(self, t: float) -> None:
        if self._pose is None or t <= self._t + 1e-6:  # rounding is not progress
            return
        if len(above := self._tree.ancestry(self._odom)) > 1:
            self._say("parent", f"{self._odom} already has the parent {above[1]} on TF, so no transform is broadcast")
            return
        self._t = t
        self._broadcast(
            t + (0.0 if self._is_stuck else self._node.settings["transform_tolerance"]), self._odom, self._pose
        )

    def _broadcast(self, t: float, child: str, pose: Pose) -> None:
        self._sent.append(split_stamp(t))
        link = self._message.transforms[0]
        link.child_frame_id = child
        fill_stamp(link.header.stamp, t)
        fill_pose(link.transform.translation, link.transform.rotation, pose)
        self._tf.publish(self._message)

    def _say(self, key: str, text: str) -> None:
        self._node.notify([Notice(f"tf {key}", text)])
