"""Publishes estimates as pose, odometry, path and transform: always finite, with stamps that only increase."""

import math
from collections import deque
from typing import Any

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TransformStamped
from nav_msgs.msg import Odometry, Path
from tf2_msgs.msg import TFMessage

from radar_loc.core.errors import Notice
from radar_loc.core.estimate import Estimate
from radar_loc.core.geometry import Pose, Pose2
from radar_loc.nodes import qos
from radar_loc.nodes.base import BaseNode
from radar_loc.nodes.conversions import fill_pose, header, stamp

HOLD_PERIOD = 0.1  # s between repeats of the transform while the odometry is silent
PATH_PERIOD = 1.0  # s
PATH_STEP = 0.2  # m
PATH_LENGTH = 1000  # poses


class PoseOutput:
    """The outputs of a node that has the frame and transform parameters."""

    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._frame: str = node.settings["global_frame_id"]
        self._direct = not node.has_odometry
        self._pose = node.create_publisher(PoseWithCovarianceStamped, "pose", qos.RELIABLE)
        self._latched = node.create_publisher(PoseWithCovarianceStamped, "amcl_pose", qos.LATCHED)
        self._odometry = node.create_publisher(Odometry, "odometry/map", qos.RELIABLE)
        self._path = node.create_publisher(Path, "path", qos.NEWEST)
        self._tf = node.create_publisher(TFMessage, "tf", 100) if node.settings["tf_broadcast"] else None
        self._trail: deque[tuple[Estimate, PoseStamped]] = deque(maxlen=PATH_LENGTH)
        self._transform: TransformStamped | None = None
        self._transform_is_fresh = False
        self._clock_offset = 0.0  # of the estimates' stamps from the ROS clock
        self._pose_t = self._transform_t = -math.inf
        node.every(HOLD_PERIOD, self._hold_transform)
        node.every(PATH_PERIOD, self._publish_path)

    def restart(self) -> None:
        """Time has gone back, so earlier stamps are allowed again."""
        self._pose_t = self._transform_t = -math.inf
        self._trail.clear()
        self.withdraw()

    def withdraw(self) -> None:
        """Stop repeating a transform that no estimate stands behind."""
        self._transform = None

    def publish(self, estimate: Estimate, odometry: Pose2 | None = None, twist: Any = None) -> None:
        """`odometry` is the base in the odometry frame at the estimate's stamp."""
        if estimate.t <= self._pose_t:
            return
        if not math.isfinite(sum((estimate.t, *estimate.position, *estimate.rpy, *estimate.covariance))):
            self._node.notify([Notice("not finite", "the estimate is not finite, and is not published")])
            return
        self._pose_t = estimate.t
        pose = Pose(estimate.position, estimate.rpy)
        message = PoseWithCovarianceStamped(header=header(estimate.t, self._frame))
        fill_pose(message.pose.pose.position, message.pose.pose.orientation, pose)
        message.pose.covariance[:] = estimate.covariance
        self._pose.publish(message)
        self._latched.publish(message)
        if self._direct and self._tf:  # nothing carries the base between poses: this is neither dated ahead nor held
            link = TransformStamped(header=message.header, child_frame_id=self._node.settings["base_frame_id"])
            fill_pose(link.transform.translation, link.transform.rotation, pose)
            self._tf.publish(TFMessage(transforms=[link]))
        elif odometry is not None and self._tf:
            self._update_transform(estimate.t, pose, odometry)
        if self._odometry.get_subscription_count():
            base = self._node.settings["base_frame_id"]
            out = Odometry(header=message.header, child_frame_id=base, pose=message.pose)
            if twist is not None:
                out.twist = twist
            self._odometry.publish(out)
        if not self._trail or math.dist(self._trail[-1][0].position, estimate.position) >= PATH_STEP:
            self._trail.append((estimate, PoseStamped(header=message.header, pose=message.pose.pose)))

    def _update_transform(self, t: float, pose: Pose, odometry: Pose2) -> None:
        x, y, yaw = pose.planar.compose(odometry.inverse())
        self._transform = TransformStamped(child_frame_id=self._node.settings["odom_frame_id"])
        self._transform.header.frame_id = self._frame
        parts = self._transform.transform
        fill_pose(parts.translation, parts.rotation, Pose((x, y, pose.position[2]), (0.0, 0.0, yaw)))
        self._transform_is_fresh, self._clock_offset = True, t - self._node.now()
        self._send_transform(t)

    def _hold_transform(self) -> None:
        """Some bases publish no odometry at standstill, and Nav2 stops on a stale transform."""
        if not self._transform_is_fresh:
            self._send_transform(self._node.now() + self._clock_offset)
        self._transform_is_fresh = False

    def _send_transform(self, t: float) -> None:
        if self._tf and self._transform and t > self._transform_t + 1e-6:  # rounding is not progress
            self._transform_t = t
            self._transform.header.stamp = stamp(t + self._node.settings["transform_tolerance"])
            self._tf.publish(TFMessage(transforms=[self._transform]))

    def _publish_path(self) -> None:
        if self._trail and self._path.get_subscription_count():
            self._path.publish(Path(header=header(self._pose_t, self._frame), poses=[pose for _, pose in self._trail]))
