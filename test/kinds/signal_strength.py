"""Signal strength: the power at which a radio hears another. An example of a kind; it is not in the product."""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from radar_loc.core import links
from radar_loc.core.links import Link
from radar_loc.core.measurements import Limits, Radio, Stamp
from radar_loc.core.prediction import FrameArrays, Prediction, Values
from radar_loc.kinds.kind import Kind, Layout, Message
from radar_loc.kinds.messages import radio_fields, radio_from_message
from radar_loc.kinds.model import ModelParameter, Quantity, SensorModel


class SignalStrength(NamedTuple):
    t: Stamp
    observer: str
    target: str
    power: Annotated[float, Limits(-200.0, 100.0)]  # dBm


NEAREST = 0.1  # m: the law does not hold in the near field, and has a pole at zero
PARAMETERS = (
    ModelParameter("reference_power", sigma=10.0, nominal=-40.0),  # dBm at 1 m
    ModelParameter("path_loss_exponent", sigma=0.5, nominal=2.0),  # 2 in free space
    ModelParameter("anchor_gain", sigma=0.5, per="anchor"),  # dB
)


def predict(frames: FrameArrays, link: Link, parameters: Sequence[Values]) -> Prediction:
    """Log-distance path loss: power = P0 - 10 n log10(d / 1 m) + gain."""
    reference_power, exponent, gain = parameters
    distance = np.maximum(links.distance(frames, link), NEAREST)
    decibels = 10 * np.log10(distance)
    by_distance = -10 * exponent / (np.log(10) * distance)
    return Prediction(
        reference_power - exponent * decibels + gain,
        by_pose=[by_distance * slope for slope in links.distance_jacobian(frames, link)],
        by_parameters=(1.0, -decibels, 1.0),
    )


def decode(message: Any) -> SignalStrength | None:
    radio = radio_from_message(message)
    return None if radio.power is None else SignalStrength(radio.t, radio.observer, radio.target, radio.power)


def encode(reading: SignalStrength) -> dict[str, Any]:
    return radio_fields(Radio(reading.t, reading.observer, reading.target, power=reading.power))


KIND = Kind(
    SignalStrength,
    "signal_strength",
    Layout(SignalStrength, "signal_strength.csv"),
    Message(("radar_loc/msg/Radio",), decode, encode),
    SensorModel(
        (Quantity("signal_strength", "power", predict, sigma=2.0),),
        ends=lambda reading: (reading.observer, reading.target),
    ),
    parameters=PARAMETERS,
    locates=True,
    named_only=True,
    optional=True,
    estimators=("ekf", "particle"),
)
