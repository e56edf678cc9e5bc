"""A compass: the base's heading from a zero of its own, such as magnetic east. The offset to the map is learned."""

from typing import Any, NamedTuple

from radar_loc.core.geometry import quaternion_from_rpy, rpy_from_quaternion
from radar_loc.core.measurements import Angle, Stamp
from radar_loc.core.models import Frame
from radar_loc.kinds.imu import ABSENT, IMU_TYPE, UNKNOWN_VARIANCE, has_orientation
from radar_loc.kinds.kind import Kind, Layout, Message, Prediction, Quantity, SensorModel
from radar_loc.kinds.messages import stamp_seconds


class Compass(NamedTuple):
    t: Stamp
    heading: Angle  # counterclockwise, as a yaw is


HEADING = Quantity("compass", sigma=0.05, offset_sigma=0.2, is_angle=True, arbitrary_offset=True)


def predict(compass: Compass, frame: Frame) -> list[Prediction]:
    """Turning a tilted base about a level axis changes its yaw too."""
    x, y, z = (line[0] for line in frame.rotation)  # the base's x axis
    level = x * x + y * y
    if level < 0.1:  # it points too steeply to have a heading
        return []
    return [Prediction(HEADING, compass.heading, frame.yaw, (0.0, 0.0, 0.0, -x * z / level, -y * z / level, 1.0))]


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
    SensorModel((HEADING,), predict),
    named_only=True,
    optional=True,
    estimators=("ekf", "phase", "fingerprint"),
)
