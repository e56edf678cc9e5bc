"""The kinds of measurement that reach the filter. A new kind takes a row here and a line in msg/Sequence.msg."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from rclpy.qos import QoSProfile
from sensor_msgs.msg import Imu as ImuMessage
from sensor_msgs.msg import LaserScan

import radar_loc.msg as msg
from radar_loc.estimation.localizer import PHASE_ESTIMATORS
from radar_loc.measurements import (
    ClockReset,
    Doppler,
    Echoes,
    Imu,
    Motion,
    Phases,
    Radio,
    Ramps,
    Scan,
    Tilt,
    TowerPhase,
    TwoWay,
    Wall,
    WallTag,
)
from radar_loc.nodes import qos
from radar_loc.nodes.conversions import (
    doppler_message,
    echoes_message,
    imu_message,
    motion_from_message,
    motion_message,
    phases_message,
    radio_message,
    ramps_message,
    scan_message,
    stamp,
    tilt_message,
    tower_phase_message,
    two_way_message,
    wall_message,
    wall_tag_from_message,
    wall_tag_message,
)
from radar_loc.recordings.imu import imu_from_message
from radar_loc.recordings.messages import (
    doppler_from_message,
    echoes_from_message,
    phases_from_message,
    radio_from_message,
    ramps_from_message,
    scan_from_message,
    stamp_seconds,
    tilt_from_message,
    tower_phase_from_message,
    two_way_from_message,
    wall_from_message,
)
from radar_loc.site import Site


class Stream(NamedTuple):
    """How one kind travels. With a `sensor`, the site's name for its topic, it is also played and recorded."""

    field: str  # its list in a Sequence message
    encode: Callable[[Any], Any]
    decode: Callable[[Any], Any]
    message: Any = None
    sensor: str = ""
    profile: QoSProfile = qos.SENSOR  # of its subscriptions
    wanted: Callable[[Site, str], bool] = lambda site, estimator: True  # whether the filter has a use for it
    optional: bool = False  # its silence is no fault, unless the site names its topic


# In the order of the lists in a Sequence message.
STREAMS: dict[type, Stream] = {
    ClockReset: Stream("resets", lambda reset: stamp(reset.t), lambda time: ClockReset(stamp_seconds(time))),
    Motion: Stream("motions", motion_message, motion_from_message),
    Radio: Stream("radios", radio_message, radio_from_message, msg.Radio, "radio"),
    WallTag: Stream("wall_tags", wall_tag_message, wall_tag_from_message),
    Tilt: Stream(
        "tilts",
        tilt_message,
        tilt_from_message,
        msg.Tilt,
        "tilt",
        wanted=lambda site, _: site.motion == "free",
        optional=True,
    ),
    Phases: Stream(
        "phases",
        phases_message,
        phases_from_message,
        msg.Phases,
        "phases",
        wanted=lambda _, name: name in PHASE_ESTIMATORS,
    ),
    TowerPhase: Stream(
        "tower_phases",
        tower_phase_message,
        tower_phase_from_message,
        msg.TowerPhase,
        "tower_phases",
        wanted=lambda _, name: name == "fingerprint",
    ),
}
SENSORS = {kind: stream for kind, stream in STREAMS.items() if stream.sensor}
# What the beamformer takes. These are played, and recorded on request.
RAW: dict[type, Stream] = {
    Ramps: Stream("", ramps_message, ramps_from_message, msg.Ramps, "ramps", qos.BULK),
    Phases: STREAMS[Phases],
}
# What the wall detector takes besides, and what it gives.
RETURNS: dict[type, Stream] = {
    Scan: Stream("", scan_message, scan_from_message, LaserScan, "scan"),
    Echoes: Stream("", echoes_message, echoes_from_message, msg.Echoes, "echoes"),
}
WALLS: dict[type, Stream] = {Wall: Stream("", wall_message, wall_from_message, msg.Wall, "walls")}
# What the odometer takes, and the ranger.
RECKONING: dict[type, Stream] = {
    Imu: Stream("", imu_message, imu_from_message, ImuMessage, "imu"),
    Doppler: Stream("", doppler_message, doppler_from_message, msg.Doppler, "doppler"),
}
EXCHANGES: dict[type, Stream] = {TwoWay: Stream("", two_way_message, two_way_from_message, msg.TwoWay, "two_way")}
_INDEX = {kind: index for index, kind in enumerate(STREAMS)}


def fused(site: Site, settings: Mapping[str, Any]) -> dict[type, Stream]:
    """The sensors that go straight to the filter, on this site and with a node's `estimator`."""
    return {kind: stream for kind, stream in SENSORS.items() if stream.wanted(site, settings["estimator"])}


def pack(measurements: Iterable[Any]) -> msg.Sequence:
    """One message that keeps the order of `measurements`."""
    batch = msg.Sequence()
    for measurement in measurements:
        stream = STREAMS[type(measurement)]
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
