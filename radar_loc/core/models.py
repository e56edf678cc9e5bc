"""What the filter asks of a motion model and of a sensor model."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from radar_loc.core.geometry import Array, Vector
from radar_loc.core.records import quick
from radar_loc.core.rotations import Matrix

# A variance by where it comes from: pairs of a noise source's number and its part.
Parts = Sequence[tuple[int, float]]


@quick
class Frame(NamedTuple):
    """The base in the map at the time of a measurement."""

    position: Vector
    rotation: Matrix

    @property
    def yaw(self) -> float:
        return math.atan2(self.rotation[1][0], self.rotation[0][0])


@quick
class Output(NamedTuple):
    """The estimated axes of the pose at some time."""

    pose: Sequence[float]
    covariance: Array
    cross: Array  # with the states


@quick
class Residual(NamedTuple):
    """One measured quantity, set against the filter's prediction."""

    quantity: str
    innovation: float  # measured minus predicted
    # Of the prediction, by the base's position and by small rotations about the map's axes.
    jacobian: Sequence[float]
    terms: Sequence[tuple[int, float]]  # by further states: the state and the derivative
    noise: Parts
    tail: float  # an innovation beyond this many sigmas counts for less
    limit: float = math.inf  # and beyond this many it is refused, even if the gate would let it through
    paths: Sequence[tuple[int, float]] = ()  # those of `terms` that are the slow errors of radio paths
