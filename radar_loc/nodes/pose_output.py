"""Publishes estimates as pose, odometry, path and transform: always finite, with stamps that only increase."""

import math
from collections import deque
from typing import Any

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry, Path

from radar_loc.core.errors import Notice
from radar_loc.core.estimate import Estimate
from radar_loc.core.geometry import Pose, Pose2
from radar_loc.nodes import qos
from radar_loc.nodes.base import BaseNode
from radar_loc.nodes.conversions import fill_pose, fill_stamp, header
from radar_loc.nodes.transform_output import TransformOutput

PATH_PERIOD = 1.0  # s
PATH_STEP = 0.2  # m
PATH_LENGTH = 1000  # poses


class PoseOutput:
    """The outputs of a node that has the frame and transform parameters."""

    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._frame: str = node.settings["global_frame_id"]
        self._pose = node.create_publisher(PoseWithCovarianceStamped, "pose", qos.RELIABLE)
        self._latched = node.create_publisher(PoseWithCovarianceStamped, "amcl_pose", qos.LATCHED)
        self._odometry = node.create_publisher(Odometry, "odometry/map", qos.RELIABLE)
        self._path = node.create_publisher(Path, "path", qos.NEWEST)
        self.transform = TransformOutput(node) if node.settings["tf_broadcast"] else None
        self._trail: deque[tuple[Estimate, PoseStamped]] = deque(maxlen=PATH_LENGTH)
        self._pose_t = -math.inf
        self._message = PoseWithCovarianceStamped(header=header(0.0, self._frame))  # filled anew: making one is slow
        self._has_pose = False
        node.every(PATH_PERIOD, self._publish_path)

    def restart(self) -> None:
        """Time has gone back, so earlier stamps are allowed again."""
        self._pose_t = -math.inf
        self._trail.clear()
        if self.transform:
            self.transform.restart()

    def withdraw(self) -> None:
        """Stop repeating a transform that no estimate stands behind."""
        if self.transform:
            self.transform.withdraw()

    def repeat(self) -> None:
        """Publish the last pose again."""
        if self._has_pose:
            self._latched.publish(self._message)

    def publish(self, estimate: Estimate, odometry: Pose2 | None = None, twist: Any = None) -> None:
        """`odometry` is the base in the odometry frame at the estimate's stamp."""
        if estimate.t <= self._pose_t:
            return
        if not math.isfinite(sum((estimate.t, *estimate.position, *estimate.rpy, *estimate.covariance))):
            self._node.notify([Notice("not finite", "the estimate is not finite, and is not published")])
            return
        self._pose_t = estimate.t
        if self.transform:  # first, since Nav2 steers by it
            self.transform.publish(estimate, odometry)
        message, self._has_pose = self._message, True
        fill_stamp(message.header.stamp, estimate.t)
        fill_pose(message.pose.pose.position, message.pose.pose.orientation, Pose(estimate.position, estimate.rpy))
        message.pose.covariance[:] = estimate.covariance
        self._latched.publish(message)
        if self._pose.get_subscription_count():
            self._pose.publish(message)
        if self._odometry.get_subscription_count():
            base = self._node.settings["base_frame_id"]
            out = Odometry(header=message.header, child_frame_id=base, pose=message.pose)
            if twist is not None:
                out.twist = twist
            self._odometry.publish(out)
        if not self._trail or math.dist(self._trail[-1][0].position, estimate.position) >= PATH_STEP:
            step = PoseStamped(header=header(estimate.t, self._frame))
            fill_pose(step.pose.position, step.pose.orientation, Pose(estimate.position, estimate.rpy))
            self._trail.append((estimate, step))

    def _publish_path(self) -> None:
        if self._trail and self._path.get_subscription_count():
            self._path.publish(Path(header=header(self._pose_t, self._frame), poses=[pose for _, pose in self._trail]))
