"""ROS messages as readings, and readings as plain fields, so that rclpy's messages and a bag's take the same path.

Values are not judged here: pass the result to `radar_loc.core.measurements.defect`.
"""

import math
from typing import Any

import numpy as np

from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Pose, Pose2, Vector, quaternion_from_rpy, rpy_from_quaternion
from radar_loc.core.measurements import (
    Doppler,
    Echoes,
    Odometry,
    Phases,
    Radio,
    Ramps,
    Scan,
    Tilt,
    TowerPhase,
    Truth,
    TwoWay,
    Wall,
)

TICKS = ("poll_tx", "poll_rx", "reply_tx", "reply_rx", "final_tx", "final_rx")

_TILT = ("tilt_x", "tilt_y", "still")
_NANO = 1_000_000_000
_LASER_REACH = 1000.0  # m
_LONGEST_SWEEP = 1.0  # s: beyond this, a scan's time_increment is not in seconds
_FLAGGED = ("range", "azimuth", "elevation", "quality", "power")
_SIGMAS = ("range_sigma", "azimuth_sigma", "elevation_sigma")


def stamp_seconds(stamp: Any) -> float:
    """A builtin_interfaces/Time in seconds. It is rounded once, so it equals the same digits read from a CSV."""
    return (int(stamp.sec) * _NANO + int(stamp.nanosec)) / _NANO


def split_stamp(t: float) -> tuple[int, int]:
    """The `sec` and `nanosec` nearest to `t`."""
    whole = math.floor(t)
    return divmod(whole * _NANO + round((t - whole) * _NANO), _NANO)


def odometry_from_message(msg: Any) -> Odometry:
    """From a nav_msgs/Odometry."""
    position, q = msg.pose.pose.position, msg.pose.pose.orientation
    yaw = rpy_from_quaternion(q.x, q.y, q.z, q.w)[2] if math.isfinite(q.x + q.y + q.z + q.w) else math.nan
    return Odometry(stamp_seconds(msg.header.stamp), position.x, position.y, yaw)


def radio_from_message(msg: Any) -> Radio:
    """From a radar_loc/Radio."""
    return Radio(
        stamp_seconds(msg.header.stamp),
        msg.observer,
        msg.target,
        msg.range if msg.has_range else None,
        msg.azimuth if msg.has_azimuth else None,
        msg.elevation if msg.has_elevation else None,
        msg.range_sigma or None,
        msg.azimuth_sigma or None,
        msg.elevation_sigma or None,
        msg.quality if msg.has_quality else None,
        msg.power if msg.has_power else None,
    )


def radio_from_range(msg: Any, observer: str, target: str) -> Radio:
    """From a sensor_msgs/Range. Its `range` is None if the sensor says that it measured nothing.

    By REP 117 that is an infinity or a value outside the limits. Limits that are equal are taken as unset.
    """
    distance, low, high = float(msg.range), msg.min_range, msg.max_range
    missed = math.isinf(distance) or (low != high and (distance < low or distance > high > low))
    variance = getattr(msg, "variance", 0.0)  # since Iron; zero is unknown
    sigma = math.sqrt(variance) if 0 < variance < math.inf else None
    return Radio(stamp_seconds(msg.header.stamp), observer, target, None if missed else distance, range_sigma=sigma)


def ramps_from_message(msg: Any) -> Ramps:
    """From a radar_loc/Ramps, without a copy. Samples that do not make two equal ramps are an `InputError`."""
    up, down = np.asarray(msg.up), np.asarray(msg.down)
    if not (msg.channels and up.size and up.size == down.size and up.size % msg.channels == 0):
        raise InputError(f"{up.size} up and {down.size} down samples do not make two ramps of {msg.channels} channels")
    shape = msg.channels, -1
    return Ramps(stamp_seconds(msg.header.stamp), msg.observer, msg.target, up.reshape(shape), down.reshape(shape))


def phases_from_message(msg: Any) -> Phases:
    """From a radar_loc/Phases."""
    values = np.array(msg.phases, float)
    return Phases(stamp_seconds(msg.header.stamp), msg.observer, msg.target, values, bool(msg.from_ramps))


def scan_from_message(msg: Any) -> Scan:
    """From a sensor_msgs/LaserScan. The increment places the last beam: drivers differ by one on `angle_max`."""
    ranges = np.array(msg.ranges, float)
    limit = msg.range_max if msg.range_max > msg.range_min else math.inf
    ranges[~((ranges > 0) & (ranges >= msg.range_min) & (ranges < limit))] = math.nan
    last = msg.angle_min + msg.angle_increment * (len(ranges) - 1) if msg.angle_increment else msg.angle_max
    beam_time = float(msg.time_increment) if abs(msg.time_increment) * len(ranges) <= _LONGEST_SWEEP else 0.0
    return Scan(stamp_seconds(msg.header.stamp), ranges, float(msg.angle_min), float(last), time_increment=beam_time)


def echoes_from_message(msg: Any) -> Echoes:
    """From a radar_loc/Echoes. Samples that do not make three equal channels are an `InputError`."""
    samples = np.array(msg.samples, float)
    if not samples.size or samples.size % 3:
        raise InputError(f"{samples.size} samples do not make three equal channels")
    return Echoes(stamp_seconds(msg.header.stamp), msg.sensor, samples.reshape(3, -1), msg.sample_rate, msg.spacing)


def wall_from_message(msg: Any) -> Wall:
    """From a radar_loc/Wall."""
    angle, stretch = msg.angle if msg.has_angle else None, (msg.start, msg.end) if msg.start or msg.end else ()
    return Wall(stamp_seconds(msg.header.stamp), msg.sensor, msg.distance, angle, *stretch)


def tilt_from_message(msg: Any) -> Tilt:
    """From a radar_loc/Tilt."""
    values = (getattr(msg, name) if getattr(msg, f"has_{name}") else None for name in _TILT)
    return Tilt(stamp_seconds(msg.header.stamp), *values)


def doppler_from_message(msg: Any) -> Doppler:
    """From a radar_loc/Doppler. Samples that do not pair up are an `InputError`."""
    i, q = np.array(msg.i, float), np.array(msg.q, float)
    if not 0 < i.size == q.size:
        raise InputError(f"{i.size} I and {q.size} Q samples do not make pairs")
    return Doppler(stamp_seconds(msg.header.stamp), i + 1j * q, msg.sample_rate)


def two_way_from_message(msg: Any) -> TwoWay:
    """From a radar_loc/TwoWay."""
    ticks = (int(getattr(msg, name)) for name in TICKS)
    return TwoWay(stamp_seconds(msg.header.stamp), msg.observer, msg.target, *ticks)


def tower_phase_from_message(msg: Any) -> TowerPhase:
    """From a radar_loc/TowerPhase."""
    return TowerPhase(stamp_seconds(msg.header.stamp), msg.observer, msg.target, msg.phase)


def truth_from_message(msg: Any) -> Truth:
    """From a PoseStamped, PoseWithCovarianceStamped, Odometry, TransformStamped or PointStamped.

    A point, or the zero quaternion, gives no attitude.
    """
    t = stamp_seconds(msg.header.stamp)
    if hasattr(msg, "point"):
        return Truth(t, msg.point.x, msg.point.y, msg.point.z)
    if hasattr(msg, "transform"):
        position, q = msg.transform.translation, msg.transform.rotation
    else:
        pose = getattr(msg.pose, "pose", msg.pose)
        position, q = pose.position, pose.orientation
    rpy = rpy_from_quaternion(q.x, q.y, q.z, q.w) if 0 < math.hypot(q.x, q.y, q.z, q.w) < math.inf else ()
    return Truth(t, position.x, position.y, position.z if math.isfinite(position.z) else None, *rpy)


def radio_fields(radio: Radio) -> dict[str, Any]:
    """Every field of a radar_loc/Radio but the header."""
    flags = {f"has_{name}": getattr(radio, name) is not None for name in _FLAGGED}
    values = {name: 0.0 if (value := getattr(radio, name)) is None else float(value) for name in _FLAGGED + _SIGMAS}
    return {"observer": radio.observer, "target": radio.target, **flags, **values}


def wall_fields(wall: Wall) -> dict[str, Any]:
    """Every field of a radar_loc/Wall but the header."""
    values = {name: float(getattr(wall, name) or 0.0) for name in ("distance", "angle", "start", "end")}
    return {"sensor": wall.sensor, "has_angle": wall.angle is not None, **values}


def tilt_fields(tilt: Tilt) -> dict[str, Any]:
    """Every field of a radar_loc/Tilt but the header."""
    flags = {f"has_{name}": getattr(tilt, name) is not None for name in _TILT}
    return flags | {"tilt_x": float(tilt.tilt_x or 0), "tilt_y": float(tilt.tilt_y or 0), "still": bool(tilt.still)}


def scan_fields(scan: Scan) -> dict[str, float]:
    """The fields of a sensor_msgs/LaserScan but the header and the arrays."""
    if scan.angle_min is None or scan.angle_max is None:
        raise InputError(f"the scan at t = {scan.t} has no angles; give the site's `laser` angle_min and angle_max")
    first, last = float(scan.angle_min), float(scan.angle_max)
    angles = {"angle_min": first, "angle_max": last, "angle_increment": (last - first) / max(len(scan.ranges) - 1, 1)}
    return angles | {
        "time_increment": scan.time_increment,
        "scan_time": 0.0,
        "range_min": 0.0,
        "range_max": _LASER_REACH,
    }


def pose_fields(pose: Pose) -> dict[str, Any]:
    """Of a geometry_msgs/Pose."""
    orientation = dict(zip("xyzw", quaternion_from_rpy(*pose.rpy), strict=True))
    return {"position": dict(zip("xyz", pose.position, strict=True)), "orientation": orientation}


def odometry_rates(last: Odometry | None, odometry: Odometry) -> Vector:
    """Forward, left and turn, per second, since the `last` one. Zero if that is none, or not earlier."""
    if last is None or odometry.t <= last.t:
        return 0.0, 0.0, 0.0
    step = Pose2(*last[1:]).step_to(Pose2(*odometry[1:]))
    x, y, _ = Pose2(yaw=step.yaw / 2).step_to(step)  # along the arc
    dt = odometry.t - last.t
    return float(x / dt), float(y / dt), float(step.yaw / dt)


def odometry_fields(odometry: Odometry) -> dict[str, Any]:
    pose = pose_fields(Pose((odometry.x, odometry.y, 0.0), (0.0, 0.0, odometry.yaw)))
    return {"child_frame_id": "base_link", "pose": {"pose": pose}}


def truth_fields(truth: Truth) -> dict[str, Any]:
    """Of a PoseStamped. A pose with no yaw has the zero quaternion, which is how ROS leaves it unset."""
    z, roll, pitch, yaw = (value or 0.0 for value in (truth.z, truth.roll, truth.pitch, truth.yaw))
    pose = pose_fields(Pose((truth.x, truth.y, z), (roll, pitch, yaw)))
    return {"pose": pose | {"orientation": {"w": 0.0}} if truth.yaw is None else pose}


def ramps_fields(ramps: Ramps) -> dict[str, Any]:
    return named_fields(ramps) | {"channels": len(ramps.up)}


def doppler_fields(doppler: Doppler) -> dict[str, Any]:
    return {"sample_rate": doppler.sample_rate, "i": doppler.samples.real, "q": doppler.samples.imag}


def named_fields(reading: Any) -> dict[str, Any]:
    """Of a message whose fields have the names of the reading's."""
    return {name: value for name, value in reading._asdict().items() if name != "t"}
