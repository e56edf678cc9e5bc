"""How the kinds of measurement travel between nodes: on their own topics, and in order in one message."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from rclpy.qos import QoSProfile

import radar_loc.msg as msg
from radar_loc.core.measurements import (
    ClockReset,
    Imu,
    Motion,
    Phases,
    Radio,
    Ramps,
    Tilt,
    TowerPhase,
    WallTag,
    field_types,
)
from radar_loc.kinds.anchor_poses import AnchorPose
from radar_loc.kinds.imu import ImuRow
from radar_loc.kinds.messages import stamp_seconds
from radar_loc.kinds.table import KINDS, taken_by
from radar_loc.nodes import qos
from radar_loc.nodes.conversions import (
    header,
    message_class,
    motion_from_message,
    motion_message,
    stamp,
    to_message,
    wall_tag_from_message,
    wall_tag_message,
)
from radar_loc.site import Site


class Stream(NamedTuple):
    """How one kind travels. With a `sensor`, the site's name for its topic, it is also played and recorded."""

    field: str  # its list in a Sequence message, if it has one
    encode: Callable[[Any], Any]
    decode: Callable[[Any], Any]
    message: Any = None
    sensor: str = ""
    profile: QoSProfile = qos.SENSOR  # of its subscriptions
    wanted: Callable[[Site, str], bool] = lambda site, estimator: True  # whether the filter has a use for it
    optional: bool = False  # its silence is no fault, unless the site names its topic


def _stream(type_: type, field: str = "") -> Stream:
    kind, profile = KINDS[type_], qos.BULK if type_ is Ramps else qos.SENSOR

    def wanted(site: Site, estimator: str) -> bool:
        return kind.is_wanted(site.motion, estimator)

    return Stream(
        field, to_message, kind.message.decode, message_class(type_), kind.stream, profile, wanted, kind.optional
    )


def _inputs_of(node: str) -> dict[type, Stream]:
    return {kind: STREAMS.get(kind) or _stream(kind) for kind in taken_by(node)}


# The lists of a Sequence message, in order. It never changes: other kinds travel in a Measurements message.
STREAMS: dict[type, Stream] = {
    ClockReset: Stream("resets", lambda reset: stamp(reset.t), lambda time: ClockReset(stamp_seconds(time))),
    Motion: Stream("motions", motion_message, motion_from_message),
    Radio: _stream(Radio, "radios"),
    WallTag: Stream("wall_tags", wall_tag_message, wall_tag_from_message),
    Tilt: _stream(Tilt, "tilts"),
    Phases: _stream(Phases, "phases"),
    TowerPhase: _stream(TowerPhase, "tower_phases"),
}
SENSORS, RAW, RETURNS, WALLS, RECKONING, EXCHANGES = map(
    _inputs_of, ("sequencer", "beamformer", "wall_detector", "wall_tag", "odometer", "ranger")
)
_INDEX = {kind: index for index, kind in enumerate(STREAMS)}
_BY_NAME = {stream.sensor: kind for kind, stream in SENSORS.items() if kind not in STREAMS} | {"imu": ImuRow}


def fused(site: Site, settings: Mapping[str, Any]) -> dict[type, Stream]:
    """The sensors that go straight to the filter, on this site and with a node's `estimator`."""
    inertial = site.fuses_imu(bool(settings.get("use_odometry", True)))
    wanted = {kind: stream for kind, stream in SENSORS.items() if stream.wanted(site, settings["estimator"])}
    unused = {Imu: not inertial, AnchorPose: not site.moving_anchors}
    return {kind: stream for kind, stream in wanted.items() if not unused.get(kind)}


def pack(measurements: Iterable[Any]) -> msg.Sequence:
    """One message that keeps the order of those `measurements` for which it has a list."""
    batch = msg.Sequence()
    for measurement in measurements:
        if stream := STREAMS.get(type(measurement)):
            batch.order.append(_INDEX[type(measurement)])
            getattr(batch, stream.field).append(stream.encode(measurement))
    return batch


def unpack(batch: msg.Sequence) -> list[Any] | None:
    """What `pack` was given, or None if the batch's order does not match its lists."""
    lists = [map(stream.decode, getattr(batch, stream.field)) for stream in STREAMS.values()]
    try:
        return [next(lists[index]) for index in batch.order]
    except (IndexError, StopIteration):
        return None


def pack_all(measurements: Iterable[Any], sequence: msg.Sequence) -> msg.Measurements:
    """`sequence`, which `pack` made of the same measurements, together with those that it left out."""
    batch = msg.Measurements(sequence=sequence)
    for index, measurement in enumerate(measurements):
        if type(measurement) not in STREAMS:
            t, *fields = ImuRow.of(measurement) if isinstance(measurement, Imu) else measurement
            other = msg.Measurement(header=header(t), kind=KINDS[type(measurement)].stream, index=index)
            other.ids = [field for field in fields if isinstance(field, str)]
            other.values = [
                math.nan if field is None else float(field) for field in fields if not isinstance(field, str)
            ]
            batch.others.append(other)
    return batch


def unpack_all(batch: msg.Measurements) -> list[Any] | None:
    """What `pack_all` was given, or None if the message is malformed."""
    measurements = unpack(batch.sequence)
    for other in batch.others:
        kind = _BY_NAME.get(other.kind)
        if measurements is None or kind is None or len(other.ids) + len(other.values) != len(field_types(kind)) - 1:
            return None
        ids, values = iter(other.ids), iter(other.values)
        fields: list[Any] = [stamp_seconds(other.header.stamp)]
        for field in field_types(kind)[1:]:
            value = next(ids if field.base is str else values, None)
            if value is None:
                return None
            absent = value != value and field.name in kind._field_defaults  # type: ignore[attr-defined]
            fields.append(None if absent else value)
        found = kind(*fields)
        measurements.insert(other.index, found.reading() if isinstance(found, ImuRow) else found)
    return measurements
