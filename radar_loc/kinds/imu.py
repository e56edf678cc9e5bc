"""An IMU's data: a sensor_msgs/Imu as an inclinometer or as an `Imu`, and an `Imu` as a row of a table."""

import math
from typing import Any, NamedTuple

from radar_loc.core.geometry import Pose, Vector, rpy_from_quaternion
from radar_loc.core.measurements import Imu, Stamp, Tilt
from radar_loc.core.records import quick
from radar_loc.kinds.messages import stamp_seconds

IMU_TYPE = "sensor_msgs/msg/Imu"
ABSENT = (-1.0, *(0.0,) * 8)  # the covariance of what is not measured
UNKNOWN_VARIANCE = 1e3  # rad^2: of an angle of the orientation that is not measured
GRAVITY = 9.80665  # m/s^2
MAX_EXCESS = 1.0  # m/s^2 by which an acceleration may differ from gravity in size, and still show the vertical
CALM_TURN = 0.03  # rad/s
CALM_SHAKE = 0.3  # m/s^2, from the mean since the calm began
CALM_TIME = 0.5  # s


@quick
class ImuRow(NamedTuple):
    """An `Imu` with a column for each axis."""

    t: Stamp
    turn_x: float | None = None
    turn_y: float | None = None
    turn_z: float | None = None
    acceleration_x: float | None = None
    acceleration_y: float | None = None
    acceleration_z: float | None = None

    @classmethod
    def of(cls, imu: Imu) -> "ImuRow":
        return cls(
            imu.t,
            *(
                value
                for vector in (imu.turn_rate, imu.acceleration)
                for value in ((None,) * 3 if vector is None else vector)
            ),
        )

    def reading(self) -> Imu:
        """An axis that is missing beside others counts as zero, as for a gyroscope with one axis."""
        vectors = (
            (self.turn_x, self.turn_y, self.turn_z),
            (self.acceleration_x, self.acceleration_y, self.acceleration_z),
        )
        return Imu(self.t, *(None if x is y is z is None else (x or 0.0, y or 0.0, z or 0.0) for x, y, z in vectors))


class ImuTilt:
    """Converts the messages of one IMU, in their order. Its heading is not read: it is not the map's."""

    def __init__(self, inertial: bool = False) -> None:
        """With `inertial`, the filter gets the accelerations themselves wherever there are turn rates too."""
        self._inertial = inertial
        self._calm_since = self._t = -math.inf
        self._mean: Vector = (0.0, 0.0, 0.0)
        self._count = 0

    def convert(self, message: Any, mount: Pose) -> Tilt | None:
        """`mount` is the IMU in the base frame. None if the message shows neither the vertical nor any motion."""
        t = stamp_seconds(message.header.stamp)
        force = _vector(message.linear_acceleration, message.linear_acceleration_covariance)
        force = force if force and any(force) else None
        still = self._still(t, _vector(message.angular_velocity, message.angular_velocity_covariance), force)
        up = _up(message, None if self._inertial and still is not None else force)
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


def imu_fields(imu: Imu) -> dict[str, Any]:
    """The fields of a sensor_msgs/Imu but the header."""
    fields: dict[str, Any] = {"orientation_covariance": ABSENT}
    for name, vector in (("angular_velocity", imu.turn_rate), ("linear_acceleration", imu.acceleration)):
        fields |= {f"{name}_covariance": ABSENT} if vector is None else {name: dict(zip("xyz", vector, strict=True))}
    return fields


def has_orientation(message: Any) -> bool:
    """A driver that sets no orientation leaves zeros or, in ROS 2, the identity."""
    q, covariance = message.orientation, message.orientation_covariance
    unset = q.x == q.y == q.z == 0 and not any(covariance)
    return bool(covariance[0] != -1 and not unset and 0 < math.hypot(q.x, q.y, q.z, q.w) < math.inf)


def unplaced(frame: str) -> str:
    """The warning for an IMU whose mounting pose nothing gives."""
    return f"neither the site's `imu` nor tf_static places the IMU's frame {frame!r}; taking its axes as the base's"


def _vector(value: Any, covariance: Any) -> Vector | None:
    """A first covariance of -1 means not measured."""
    vector = value.x, value.y, value.z
    return vector if covariance[0] != -1 and math.hypot(*vector) < 1e6 else None


def _up(message: Any, force: Vector | None) -> Vector | None:
    """The vertical in the IMU's frame."""
    if has_orientation(message) and message.orientation_covariance[0] < UNKNOWN_VARIANCE:
        q = message.orientation
        x, y, z = Pose(rpy=rpy_from_quaternion(q.x, q.y, q.z, q.w)).rotation[2].tolist()
        return x, y, z
    return force if force and abs(math.hypot(*force) - GRAVITY) <= MAX_EXCESS else None
