"""Time differences of arrival, as distances."""

from typing import Any, NamedTuple

from radar_loc.core.measurements import Length, Stamp
from radar_loc.core.records import quick
from radar_loc.kinds.kind import Kind, Layout, Message
from radar_loc.kinds.messages import named_fields, stamp_seconds
from radar_loc.kinds.model import ModelParameter


@quick
class TimeDifference(NamedTuple):
    """The radio's distance to `anchor_b`, minus its distance to `anchor_a`."""

    t: Stamp
    radio: str
    anchor_a: str
    anchor_b: str
    difference: Length


def decode(message: Any) -> TimeDifference:
    ids = message.radio, message.anchor_a, message.anchor_b
    return TimeDifference(stamp_seconds(message.header.stamp), *ids, message.difference)


_DEFINITION = "string radio\nstring anchor_a\nstring anchor_b\nfloat64 difference"
KIND = Kind(
    TimeDifference,
    "tdoa",
    Layout(TimeDifference, "tdoa.csv"),
    Message(("radar_loc/msg/TimeDifference",), decode, named_fields, definition=_DEFINITION),
    latency="radio",
    rank=2,
    estimators=("ekf",),
    parameters=(
        ModelParameter("anchor_tdoa_offset", 0.04, per="anchor"),  # m, of its arrivals
    ),
    noise_sources=("tdoa", "tdoa_multipath"),
    locates=True,
)
