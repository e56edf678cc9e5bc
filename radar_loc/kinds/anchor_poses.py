"""The poses of other robots, whose radios serve as moving anchors."""

from typing import Any, NamedTuple

from radar_loc.core.estimate import Estimate
from radar_loc.core.geometry import quaternion_from_rpy, rpy_from_quaternion
from radar_loc.core.measurements import Angle, Coordinate, Length, Magnitude, Stamp
from radar_loc.kinds.builtin import ODOMETRY_TYPE
from radar_loc.kinds.kind import Kind, Layout, Message
from radar_loc.kinds.messages import stamp_seconds

POSE_TYPE = "geometry_msgs/msg/PoseWithCovarianceStamped"  # on an anchor's own topic
_ENTRIES = 0, 7, 1, 14, 35  # of the covariances below, in a 6 x 6 matrix


class AnchorPose(NamedTuple):
    """The base of the robot that carries `anchor`, in the map frame. The names are those of trajectory.csv."""

    t: Stamp
    anchor: str
    x: Coordinate
    y: Coordinate
    yaw: Angle
    cov_xx: Magnitude
    cov_yy: Magnitude
    cov_xy: Length | None = None
    cov_zz: Magnitude | None = None
    cov_yawyaw: Magnitude | None = None
    z: Coordinate | None = None
    roll: Angle | None = None
    pitch: Angle | None = None


def from_estimate(anchor: str, estimate: Estimate) -> AnchorPose:
    t, (x, y, z), (roll, pitch, yaw), covariance, _ = estimate
    xx, yy, xy, zz, turn = (float(covariance[index]) for index in _ENTRIES)
    return AnchorPose(t, anchor, x, y, yaw, xx, yy, xy, zz, turn, z, roll, pitch)


def decode(message: Any, anchor: str = "") -> AnchorPose:
    """Unless the topic tells, an Odometry names the anchor as its child frame."""
    point, q, covariance = message.pose.pose.position, message.pose.pose.orientation, message.pose.covariance
    roll, pitch, yaw = rpy_from_quaternion(q.x, q.y, q.z, q.w)
    xx, yy, xy, zz, turn = (float(covariance[index]) for index in _ENTRIES)
    t, name = stamp_seconds(message.header.stamp), anchor or message.child_frame_id
    return AnchorPose(t, name, point.x, point.y, yaw, xx, yy, xy, zz, turn, point.z, roll, pitch)


def encode(pose: AnchorPose) -> dict[str, Any]:
    covariance = [0.0] * 36
    for index, value in zip((*_ENTRIES, 6), (*pose[5:10], pose.cov_xy), strict=True):
        covariance[index] = value or 0.0
    attitude = dict(zip("xyzw", quaternion_from_rpy(pose.roll or 0.0, pose.pitch or 0.0, pose.yaw), strict=True))
    place = {"position": {"x": pose.x, "y": pose.y, "z": pose.z or 0.0}, "orientation": attitude}
    return {"child_frame_id": pose.anchor, "pose": {"pose": place, "covariance": covariance}}


KIND = Kind(
    AnchorPose,
    "anchor_poses",
    Layout(AnchorPose, "anchor_poses.csv"),
    Message((ODOMETRY_TYPE,), decode, encode, lambda _: "map"),
    named_only=True,
    optional=True,
    rank=1,
    estimators=("ekf",),
)
