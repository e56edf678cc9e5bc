"""A sensor_msgs/Imu as an inclinometer or as an `Imu`, for a bag's messages and live ones alike."""

import math
from typing import Any

from radar_loc.geometry import Pose, Vector, rpy_from_quaternion
from radar_loc.measurements import Imu, Tilt
from radar_loc.recordings.messages import stamp_seconds

GRAVITY = 9.80665  # m/s^2
MAX_EXCESS = 1.0  # m/s^2 by which an acceleration may differ from gravity in size, and still show the vertical
CALM_TURN = 0.03  # rad/s
CALM_SHAKE = 0.3  # m/s^2, from the mean since the calm began
CALM_TIME = 0.5  # s


class ImuTilt:
    """Converts the messages of one IMU, in their order. Its heading is not read: it is not the map's."""

    def __init__(self) -> None:
        self._calm_since = self._t = -math.inf
        self._mean: Vector = (0.0, 0.0, 0.0)
        self._count = 0

    def convert(self, message: Any, mount: Pose) -> Tilt | None:
        """`mount` is the IMU in the base frame. None if the message shows neither the vertical nor any motion."""
        t = stamp_seconds(message.header.stamp)
        force = _vector(message.linear_acceleration, message.linear_acceleration_covariance)
        force = force if force and any(force) else None
        still = self._still(t, _vector(message.angular_velocity, message.angular_velocity_covariance), force)
        up = _up(message, force)
        if up is None:
            return None if still is None else Tilt(t, still=still)
        x, y, z = (mount.rotation @ up).tolist()
        return Tilt(t, math.atan2(x, math.hypot(y, z)), math.atan2(y, math.hypot(x, z)), still)

    def _still(self, t: float, turn: Vector | None, force: Vector | None) -> bool | None:
        """An IMU cannot tell rest from a perfectly smooth, straight run."""
        if turn is None or force is None:
            return None
        unbroken, self._t = 0 <= t - self._t <= CALM_TIME, t
        if not unbroken or math.hypot(*turn) > CALM_TURN or math.dist(force, self._mean) > CALM_SHAKE:
            self._calm_since, self._count = t, 0
        self._count += 1
        x, y, z = (mean + (value - mean) / self._count for mean, value in zip(self._mean, force, strict=True))
        self._mean = x, y, z
        return t - self._calm_since >= CALM_TIME


def imu_from_message(message: Any, mount: Pose | None = None) -> Imu | None:
    """Turned from the IMU's `mount` to the base's axes. None if the message has neither a turn rate nor a force."""
    turn = _vector(message.angular_velocity, message.angular_velocity_covariance)
    force = _vector(message.linear_acceleration, message.linear_acceleration_covariance)
    vectors = [turn, force if force and any(force) else None]
    if mount and any(mount.rpy):
        vectors = [vector and tuple((mount.rotation @ vector).tolist()) for vector in vectors]
    return Imu(stamp_seconds(message.header.stamp), *vectors) if any(vectors) else None


def unplaced(frame: str) -> str:
    """The warning for an IMU whose mounting pose nothing gives."""
    return f"neither the site's `imu` nor tf_static places the IMU's frame {frame!r}; taking its axes as the base's"


def _vector(value: Any, covariance: Any) -> Vector | None:
    """A first covariance of -1 means not measured."""
    vector = value.x, value.y, value.z
    return vector if covariance[0] != -1 and math.hypot(*vector) < 1e6 else None


def _up(message: Any, force: Vector | None) -> Vector | None:
    """The vertical in the IMU's frame. A driver that sets no orientation leaves zeros or, in ROS 2, the identity."""
    q, covariance = message.orientation, message.orientation_covariance
    unset = q.x == q.y == q.z == 0 and not any(covariance)
    if covariance[0] != -1 and not unset and 0 < math.hypot(q.x, q.y, q.z, q.w) < math.inf:
        x, y, z = Pose(rpy=rpy_from_quaternion(q.x, q.y, q.z, q.w)).rotation[2].tolist()
        return x, y, z
    return force if force and abs(math.hypot(*force) - GRAVITY) <= MAX_EXCESS else None
