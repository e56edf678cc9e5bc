"""What is known of a beacon."""

from typing import NamedTuple

from radar_loc.core.geometry import Vector


class Kinematics(NamedTuple):
    position: Vector
    velocity: tuple[float, float]
    covariance: tuple[float, ...]  # row-major 2 x 2, of x and y


class BeaconState(NamedTuple):
    """A beacon that is not `tracked` is lost, and stands where it was last seen."""

    t: float
    beacon: str
    tracked: bool
    relative: Kinematics  # in the base frame; the velocity is the beacon's over the floor minus the robot's
    in_map: Kinematics | None  # None while the robot has no pose
