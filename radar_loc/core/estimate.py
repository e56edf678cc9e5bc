"""What a localizer reports."""

from collections.abc import Mapping
from enum import Enum
from typing import NamedTuple

from radar_loc.core.geometry import Vector
from radar_loc.core.records import quick


class Status(str, Enum):
    UNLOCALIZED = "unlocalized"  # no pose yet
    AMBIGUOUS = "ambiguous"  # several poses fit; the covariance spans them
    TRACKING = "tracking"
    LOST = "lost"  # the radios contradict the pose, or have been silent for too long

    def __str__(self) -> str:
        return str(self.value)


@quick
class Estimate(NamedTuple):
    """The base in the map frame."""

    t: float
    position: Vector
    rpy: Vector
    # Row-major 6 x 6 over x, y, z and rotations about the map's x, y, z, as in geometry_msgs/PoseWithCovariance.
    covariance: tuple[float, ...]
    status: Status = Status.TRACKING

    @property
    def position_variances(self) -> Vector:
        return self.covariance[0], self.covariance[7], self.covariance[14]

    @property
    def attitude_variances(self) -> Vector:
        return self.covariance[21], self.covariance[28], self.covariance[35]


@quick
class Rejection(NamedTuple):
    """One quantity (range, azimuth, ...) of a measurement that was not used, and why."""

    t: float
    observer: str
    target: str
    quantity: str
    reason: str


def describe_shares(shares: Mapping[str, float]) -> str:
    """The share of the time in each status, the largest first."""
    ranked = sorted(shares.items(), key=lambda entry: -entry[1])
    return ", ".join(f"{status} {100 * share:.1f} %" for status, share in ranked if share >= 5e-4) + " of the time"
