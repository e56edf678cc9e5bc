"""The core's values as ROS messages, and back. What bags need too is in `radar_loc.recordings.messages`."""

import math
from array import array
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Pose as PoseMessage
from geometry_msgs.msg import PoseArray, TwistWithCovariance
from nav_msgs.msg import Odometry as OdometryMessage
from sensor_msgs.msg import Imu as ImuMessage
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header

import radar_loc.msg as msg
from radar_loc.errors import InputError
from radar_loc.estimate import Estimate, Status
from radar_loc.geometry import Array, Pose, Pose2, quaternion_from_rpy, rpy_from_quaternion
from radar_loc.measurements import (
    Doppler,
    Echoes,
    Imu,
    Motion,
    Phases,
    Radio,
    Ramps,
    Scan,
    Tilt,
    TowerPhase,
    TwoWay,
    Wall,
    WallTag,
)
from radar_loc.recordings.messages import (
    radio_fields,
    scan_fields,
    split_stamp,
    stamp_seconds,
    tilt_fields,
    wall_fields,
)
from radar_loc.site import LASER
from radar_loc.walls.grid import Grid


def stamp(t: float) -> Time:
    sec, nanosec = split_stamp(t)
    return Time(sec=sec, nanosec=nanosec)


def header(t: float, frame: str = "") -> Header:
    return Header(stamp=stamp(t), frame_id=frame)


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


def radio_message(radio: Radio) -> msg.Radio:
    return msg.Radio(header=header(radio.t), **radio_fields(radio))


def ramps_message(ramps: Ramps) -> msg.Ramps:
    """rclpy copies an `array` as one block, and anything else sample by sample."""
    message = msg.Ramps(header=header(ramps.t), observer=ramps.observer, target=ramps.target, channels=len(ramps.up))
    message.up.frombytes(np.asarray(ramps.up, np.float32).tobytes())
    message.down.frombytes(np.asarray(ramps.down, np.float32).tobytes())
    return message


def phases_message(phases: Phases) -> msg.Phases:
    values = array("d", np.asarray(phases.phases, float).tobytes())
    link = {"observer": phases.observer, "target": phases.target}
    return msg.Phases(header=header(phases.t), **link, phases=values, from_ramps=phases.from_ramps)


def scan_message(scan: Scan) -> LaserScan:
    message = LaserScan(header=header(scan.t, LASER), **scan_fields(scan))
    message.ranges.frombytes(np.asarray(scan.ranges, np.float32).tobytes())
    return message


def echoes_message(echoes: Echoes) -> msg.Echoes:
    message = msg.Echoes(header=header(echoes.t), sensor=echoes.sensor)
    message.sample_rate, message.spacing = float(echoes.sample_rate), float(echoes.spacing)
    message.samples.frombytes(np.asarray(echoes.samples, np.float32).tobytes())
    return message


def tilt_message(tilt: Tilt) -> msg.Tilt:
    return msg.Tilt(header=header(tilt.t), **tilt_fields(tilt))


def doppler_message(doppler: Doppler) -> msg.Doppler:
    message = msg.Doppler(header=header(doppler.t), sample_rate=float(doppler.sample_rate))
    message.i.frombytes(doppler.samples.real.astype(np.float32).tobytes())
    message.q.frombytes(doppler.samples.imag.astype(np.float32).tobytes())
    return message


def imu_message(imu: Imu, frame: str = "base_link") -> ImuMessage:
    """A first covariance of -1 means not measured."""
    message = ImuMessage(header=header(imu.t, frame))
    message.orientation_covariance[0] = -1.0
    for name, vector in (("angular_velocity", imu.turn_rate), ("linear_acceleration", imu.acceleration)):
        if vector is None:
            getattr(message, f"{name}_covariance")[0] = -1.0
        else:
            part = getattr(message, name)
            part.x, part.y, part.z = map(float, vector)
    return message


def two_way_message(exchange: TwoWay) -> msg.TwoWay:
    ticks = {name: int(getattr(exchange, name)) for name in TwoWay._fields[3:]}
    return msg.TwoWay(header=header(exchange.t), observer=exchange.observer, target=exchange.target, **ticks)


def tower_phase_message(heard: TowerPhase) -> msg.TowerPhase:
    return msg.TowerPhase(
        header=header(heard.t), observer=heard.observer, target=heard.target, phase=float(heard.phase)
    )


def particles_message(t: float, particles: Array, frame: str) -> PoseArray:
    """From rows of x, y, z and yaw."""
    message = PoseArray(header=header(t, frame))
    for x, y, z, yaw in particles.tolist():
        pose = PoseMessage()
        fill_pose(pose.position, pose.orientation, Pose((x, y, z), (0.0, 0.0, yaw)))
        message.poses.append(pose)
    return message


def wall_message(wall: Wall) -> msg.Wall:
    return msg.Wall(header=header(wall.t), **wall_fields(wall))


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
