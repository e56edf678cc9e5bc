"""How a kind declares its sensor model and its parameters. docs/adding_a_sensor.md has two examples."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

from radar_loc.core.links import Link
from radar_loc.core.prediction import FrameArrays, Prediction, Values
from radar_loc.core.rotations import from_vector

# What a model with no `ends` gets for its link.
NO_LINK = Link("", (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), False, from_vector(0.0, 0.0, 0.0))


class ModelParameter(NamedTuple):
    """A constant that is learned. The filters and the site's `calibration` hold its departure from `nominal`."""

    name: str
    sigma: float  # of its prior
    nominal: float = 0.0
    per: Literal["site", "anchor", "observer"] = "site"  # who has one of their own
    any_angle: bool = False  # an angle from a zero that may be anywhere; `sigma` then bounds its drift

    def term(self, observer: str, anchor: str) -> str:
        """Its name under the site's `calibration`, for one link."""
        if self.per == "site":
            return self.name
        return f"{self.name}/{anchor if self.per == 'anchor' else observer}"


class Quantity(NamedTuple):
    """One number that a sensor measures."""

    name: str  # its key under the site's `noise`
    field: str  # of the measurement, which holds None where it was not measured
    # A pure function of the poses, the link, and the values of the kind's parameters. It must work on arrays.
    predict: Callable[[FrameArrays, Link, Sequence[Values]], Prediction]
    sigma: float  # of its noise, unless the site says otherwise
    is_angle: bool = False

    @property
    def slow_source(self) -> str:
        return f"{self.name}_slow"


class SensorModel(NamedTuple):
    quantities: tuple[Quantity, ...]
    # A measurement's observer and target: an anchor and one of the robot's radios, in either order.
    ends: Callable[[Any], tuple[str, str]] | None = None

    def measured(self, measurement: Any) -> list[tuple[Quantity, float]]:
        """The quantities that a measurement holds, with their values."""
        values = [(quantity, getattr(measurement, quantity.field)) for quantity in self.quantities]
        return [(quantity, value) for quantity, value in values if value is not None]
