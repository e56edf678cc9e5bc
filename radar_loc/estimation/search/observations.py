"""What a search is given."""

from typing import NamedTuple

from radar_loc.core.geometry import Pose2
from radar_loc.core.links import Link
from radar_loc.kinds.model import Quantity


class Term(NamedTuple):
    """What is believed of one of a model's parameters."""

    name: str  # observations that give the same name share its error
    value: float  # with the nominal one in it
    sigma: float


class DeclaredModel(NamedTuple):
    """Of an observation of a kind that declares its own sensor model."""

    quantity: Quantity
    terms: tuple[Term, ...]
    # The sigmas of the odometry since then. What they do to the value depends on the pose that is tried.
    slip: float = 0.0  # m
    swing: float = 0.0  # rad


class Observation(NamedTuple):
    """One measured quantity. Unless it has a `model`, its bias is taken off.

    With no `model` it is a range, an azimuth, an elevation, the x, y or z of a fix, or a difference. A difference is
    followed by its "reference": the same radio's link to the anchor whose distance is subtracted.
    """

    link: Link
    quantity: str
    value: float
    sigma: float
    base: Pose2  # where the base was then, as seen from where it is now
    weight: float  # repeats of one link from one place share their errors, and so one vote
    model: DeclaredModel | None = None
