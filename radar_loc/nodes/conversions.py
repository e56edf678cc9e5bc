"""The core's values as ROS messages, and back. What bags need too is in `radar_loc.kinds.messages`."""

import math
from array import array
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Pose as PoseMessage
from geometry_msgs.msg import PoseArray, TransformStamped, TwistWithCovariance
from nav_msgs.msg import Odometry as OdometryMessage
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

import radar_loc.msg as msg
from radar_loc.core.errors import InputError
from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.geometry import Array, Pose, Pose2, quaternion_from_rpy, rpy_from_quaternion
from radar_loc.core.measurements import (
    Motion,
    WallTag,
)
from radar_loc.kinds.messages import (
    split_stamp,
    stamp_seconds,
)
from radar_loc.kinds.table import KINDS
from radar_loc.sensing.walls.grid import Grid


def stamp(t: float) -> Time:
    sec, nanosec = split_stamp(t)
    return Time(sec=sec, nanosec=nanosec)


def header(t: float, frame: str = "") -> Header:
    return Header(stamp=stamp(t), frame_id=frame)


def fill_stamp(time: Time, t: float) -> None:
    time.sec, time.nanosec = split_stamp(t)


def fill_pose(position: Any, orientation: Any, pose: Pose) -> None:
    """Write `pose` into the two halves of a Pose or a Transform message."""
    position.x, position.y, position.z = map(float, pose.position)
    orientation.x, orientation.y, orientation.z, orientation.w = quaternion_from_rpy(*pose.rpy)


def pose_from_message(message: Any) -> Pose:
    p, q = message.position, message.orientation
    return Pose((p.x, p.y, p.z), rpy_from_quaternion(q.x, q.y, q.z, q.w))


def estimate_from_message(message: Any, status: Status) -> Estimate:
    """From a PoseWithCovarianceStamped."""
    covariance = tuple(message.pose.covariance.tolist())
    return Estimate(stamp_seconds(message.header.stamp), *pose_from_message(message.pose.pose), covariance, status)


def odometry_message(t: float, pose: Pose, frame: str, child: str) -> OdometryMessage:
    message = OdometryMessage(header=header(t, frame), child_frame_id=child)
    fill_pose(message.pose.pose.position, message.pose.pose.orientation, pose)
    return message


def transform_message(t: float, parent: str, child: str, pose: Pose) -> TFMessage:
    link = TransformStamped(header=header(t, parent), child_frame_id=child)
    fill_pose(link.transform.translation, link.transform.rotation, pose)
    return TFMessage(transforms=[link])


def twist_message(rates: Array, covariance: Array, pose: Pose) -> TwistWithCovariance:
    """`rates` are the velocity in the map and the turn rate in the body. A twist has both in the body's frame."""
    turn = np.eye(6)
    turn[:3, :3] = pose.rotation.T
    message = TwistWithCovariance(covariance=(turn @ covariance @ turn.T).ravel())
    linear, angular = message.twist.linear, message.twist.angular
    linear.x, linear.y, linear.z, angular.x, angular.y, angular.z = (turn @ rates).tolist()
    return message


def motion_message(motion: Motion) -> msg.Motion:
    x, y, yaw = map(float, motion.pose)
    return msg.Motion(header=header(motion.t), since=stamp(motion.since), x=x, y=y, yaw=yaw)


def motion_from_message(message: msg.Motion) -> Motion:
    pose = Pose2(message.x, message.y, message.yaw)
    return Motion(stamp_seconds(message.header.stamp), pose, stamp_seconds(message.since))


@cache
def message_class(kind: type) -> Any:
    """The ROS type in which this kind of measurement is published."""
    module, _, name = KINDS[kind].message.types[0].rpartition("/")
    return getattr(import_module(module.replace("/", ".")), name)


def to_message(reading: Any, frame: str = "") -> Any:
    """Any kind of measurement in the table. Our own types name their sensor, and get no frame unless one is given."""
    kind: type = type(reading)
    declared = KINDS[kind].message
    frame = frame or ("" if declared.definition else declared.frame(reading))
    message = message_class(kind)(header=header(reading.t, frame))
    _fill(message, declared.encode(reading))
    return message


def _fill(message: Any, fields: Mapping[str, Any]) -> None:
    for name, value in fields.items():
        default = getattr(message, name)
        if isinstance(default, float | int | str):
            setattr(message, name, type(default)(value))
        elif isinstance(default, array):  # copied as one block: anything else rclpy takes sample by sample
            default.frombytes(np.asarray(value, default.typecode).tobytes())
        elif isinstance(default, np.ndarray):
            default[:] = value
        else:
            _fill(default, value)


def particles_message(t: float, particles: Array, frame: str) -> PoseArray:
    """From rows of x, y, z and yaw."""
    message = PoseArray(header=header(t, frame))
    for x, y, z, yaw in particles.tolist():
        pose = PoseMessage()
        fill_pose(pose.position, pose.orientation, Pose((x, y, z), (0.0, 0.0, yaw)))
        message.poses.append(pose)
    return message


def wall_tag_message(tag: WallTag, frame: str = "") -> msg.WallTag:
    values = {name: float(getattr(tag, name) or 0.0) for name in WallTag._fields[2:]}
    return msg.WallTag(header=header(tag.t, frame), sensor=tag.sensor, has_angle=tag.angle is not None, **values)


def wall_tag_from_message(message: msg.WallTag) -> WallTag:
    angle, face = message.angle if message.has_angle else None, (getattr(message, name) for name in WallTag._fields[4:])
    return WallTag(stamp_seconds(message.header.stamp), message.sensor, message.distance, angle, *face)


def grid_from_message(message: Any, frame: str = "") -> Grid:
    """From a nav_msgs/OccupancyGrid. One that is malformed, or not in `frame`, is an `InputError`."""
    info, stated = message.info, message.header.frame_id.lstrip("/")
    origin = pose_from_message(info.origin).planar
    if frame and stated and stated != frame.lstrip("/"):
        raise InputError(f"its frame is {stated!r}, not {frame!r}")
    if not 0 < len(message.data) == info.width * info.height:
        raise InputError(f"{len(message.data)} cells do not fill {info.width} x {info.height}")
    if not (1e-3 <= info.resolution <= 1e3 and math.isfinite(sum(origin))):
        raise InputError(f"the resolution {info.resolution:g} or the origin {tuple(origin)} is impossible")
    return Grid(np.array(message.data, np.int8).reshape(info.height, info.width), float(info.resolution), origin)
