"""A compass: the base's heading from a zero of its own, such as magnetic east. The offset to the map is learned."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from radar_loc.core.geometry import quaternion_from_rpy, rpy_from_quaternion
from radar_loc.core.links import Link
from radar_loc.core.measurements import Angle, Stamp
from radar_loc.core.prediction import FrameArrays, Prediction, Values
from radar_loc.kinds.imu import ABSENT, IMU_TYPE, UNKNOWN_VARIANCE, has_orientation
from radar_loc.kinds.kind import Kind, Layout, Message
from radar_loc.kinds.messages import stamp_seconds
from radar_loc.kinds.model import ModelParameter, Quantity, SensorModel


class Compass(NamedTuple):
    t: Stamp
    heading: Angle  # counterclockwise, as a yaw is


MIN_LEVEL = 0.1  # the squared cosine of the pitch, below which the base points too steeply to have a heading
OFFSET = ModelParameter("compass_offset", sigma=0.2, any_angle=True)  # rad


def predict(frames: FrameArrays, link: Link, parameters: Sequence[Values]) -> Prediction:
    """heading = atan2(y, x) + offset, where (x, y, z) is the base's x axis in the map: the yaw of REP 103.

    Turning a tilted base about a level axis changes its yaw too.
    """
    (offset,) = parameters
    x, y, z = (row[0] for row in frames.rotation)
    level = x * x + y * y
    heading = np.where(level < MIN_LEVEL, np.nan, np.arctan2(y, x) + offset)
    slope = -z / np.maximum(level, MIN_LEVEL)
    return Prediction(heading, by_pose=(0.0, 0.0, 0.0, x * slope, y * slope, 1.0), by_parameters=(1.0,))


HEADING = Quantity("compass", "heading", predict, sigma=0.05, is_angle=True)


def decode(message: Any) -> Compass | None:
    if not has_orientation(message) or message.orientation_covariance[8] >= UNKNOWN_VARIANCE:
        return None
    q = message.orientation
    return Compass(stamp_seconds(message.header.stamp), rpy_from_quaternion(q.x, q.y, q.z, q.w)[2])


def encode(compass: Compass) -> dict[str, Any]:
    return {
        "orientation": dict(zip("xyzw", quaternion_from_rpy(0.0, 0.0, compass.heading), strict=True)),
        "orientation_covariance": (UNKNOWN_VARIANCE, 0, 0, 0, UNKNOWN_VARIANCE, 0, 0, 0, 0),
        "angular_velocity_covariance": ABSENT,
        "linear_acceleration_covariance": ABSENT,
    }


KIND = Kind(
    Compass,
    "compass",
    Layout(Compass, "compass.csv"),
    Message((IMU_TYPE,), decode, encode),
    SensorModel((HEADING,)),
    parameters=(OFFSET,),
    named_only=True,
    optional=True,
    estimators=("ekf", "phase", "fingerprint"),
)
