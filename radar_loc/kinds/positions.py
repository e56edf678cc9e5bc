"""Position fixes: where a vendor's own solver puts one of the robot's radios."""

import math
from typing import Any, NamedTuple

from radar_loc.core.measurements import Coordinate, Magnitude, Stamp
from radar_loc.kinds.builtin import ODOMETRY_TYPE
from radar_loc.kinds.kind import Kind, Layout, Message
from radar_loc.kinds.messages import stamp_seconds

UNMEASURED = 1e6  # m^2: a variance from which an axis counts as absent


class PositionFix(NamedTuple):
    """In the map frame. On a robot with one radio, any `radio` means that one."""

    t: Stamp
    radio: str
    x: Coordinate
    y: Coordinate
    z: Coordinate | None = None
    sigma: Magnitude | None = None  # on each axis


def decode(message: Any) -> PositionFix:
    """Only an Odometry can name the radio, as its child frame."""
    t, radio = stamp_seconds(message.header.stamp), getattr(message, "child_frame_id", "") or "unnamed"
    if not hasattr(getattr(message, "pose", None), "covariance"):
        point = message.point if hasattr(message, "point") else message.pose.position
        return PositionFix(t, radio, point.x, point.y, point.z if math.isfinite(point.z) else None)
    point, (xx, yy, zz) = message.pose.pose.position, (float(message.pose.covariance[k]) for k in (0, 7, 14))
    z = point.z if math.isfinite(point.z) and zz < UNMEASURED else None
    return PositionFix(t, radio, point.x, point.y, z, math.sqrt((xx + yy) / 2) if 0 < xx + yy < math.inf else None)


def encode(fix: PositionFix) -> dict[str, Any]:
    covariance = [0.0] * 36
    covariance[0] = covariance[7] = covariance[14] = (fix.sigma or 0.0) ** 2
    covariance[21] = covariance[28] = covariance[35] = UNMEASURED
    if fix.z is None:
        covariance[14] = UNMEASURED
    pose = {"position": {"x": fix.x, "y": fix.y, "z": fix.z or 0.0}}
    return {"child_frame_id": fix.radio, "pose": {"pose": pose, "covariance": covariance}}


_STAMPED = (f"geometry_msgs/msg/{name}Stamped" for name in ("Pose", "Point", "PoseWithCovariance"))
KIND = Kind(
    PositionFix,
    "positions",
    Layout(PositionFix, "positions.csv"),
    Message((ODOMETRY_TYPE, *_STAMPED), decode, encode, lambda _: "map"),
    named_only=True,
    latency="radio",
    rank=2,
    estimators=("ekf",),
    noise_sources=("position", "position_drift", "position_multipath"),
    locates=True,
)
