"""Which topics of a bag hold which stream. A new kind of reading takes one line in `STREAMS`."""

import functools
import re
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from radar_loc.measurements import (
    Doppler,
    Echoes,
    Imu,
    Odometry,
    Phases,
    Radio,
    Ramps,
    Scan,
    Tilt,
    TowerPhase,
    Truth,
    TwoWay,
    Wall,
)
from radar_loc.recordings import messages
from radar_loc.recordings.bag_storage import Channel
from radar_loc.recordings.bag_types import (
    DOPPLER_TYPE,
    ECHOES_TYPE,
    PHASES_TYPE,
    RADIO_TYPE,
    RAMPS_TYPE,
    TILT_TYPE,
    TOWER_PHASE_TYPE,
    TWO_WAY_TYPE,
    WALL_TYPE,
)
from radar_loc.recordings.imu import imu_from_message
from radar_loc.site import Topics

RANGE_TYPE = "sensor_msgs/msg/Range"
IMU_TYPE = "sensor_msgs/msg/Imu"

_ODOMETRY_TYPE = "nav_msgs/msg/Odometry"
_POSES = ("PoseStamped", "PoseWithCovarianceStamped", "TransformStamped", "PointStamped")
_TRUTH_NAME = re.compile(r"truth|mocap|vicon|vrpn|optitrack|qualisys|(?<![a-z])gt(?![a-z])", re.IGNORECASE)
# A localizer's output, ours among them, and goals: these are read only where the site names them.
_NO_SENSOR = re.compile(r"/(odometry/map|pose|amcl_pose|initialpose|goal_pose|goal|clicked_point|channel_phases)$")


class Stream(NamedTuple):
    name: str  # its key under `topics` in the site file
    types: tuple[str, ...]  # those that are read; the first is written
    convert: Callable[[Any], Any]


STREAMS: dict[type, Stream] = {
    Odometry: Stream("odometry", (_ODOMETRY_TYPE,), messages.odometry_from_message),
    Radio: Stream("radio", (RADIO_TYPE,), messages.radio_from_message),
    Phases: Stream("phases", (PHASES_TYPE,), messages.phases_from_message),
    Ramps: Stream("ramps", (RAMPS_TYPE,), messages.ramps_from_message),
    Scan: Stream("scan", ("sensor_msgs/msg/LaserScan",), messages.scan_from_message),
    Echoes: Stream("echoes", (ECHOES_TYPE,), messages.echoes_from_message),
    Wall: Stream("walls", (WALL_TYPE,), messages.wall_from_message),
    Tilt: Stream("tilt", (TILT_TYPE,), messages.tilt_from_message),
    Imu: Stream("imu", (IMU_TYPE,), imu_from_message),
    Doppler: Stream("doppler", (DOPPLER_TYPE,), messages.doppler_from_message),
    TwoWay: Stream("two_way", (TWO_WAY_TYPE,), messages.two_way_from_message),
    TowerPhase: Stream("tower_phases", (TOWER_PHASE_TYPE,), messages.tower_phase_from_message),
    Truth: Stream(
        "truth", (*(f"geometry_msgs/msg/{name}" for name in _POSES), _ODOMETRY_TYPE), messages.truth_from_message
    ),
}
READABLE_TYPES = {RANGE_TYPE, *(name for stream in STREAMS.values() for name in stream.types)}


class TopicError(Exception):
    """The topic of a stream is missing or ambiguous."""


class Selection(NamedTuple):
    converters: dict[Channel, Callable[[Any], Any]]
    remarks: list[str]


def select(kind: type, channels: Collection[Channel], topics: Topics) -> Selection:
    """The channels that hold `kind`; none if the bag has none and the site names none."""
    stream, selection = STREAMS[kind], Selection({}, [])
    if kind is Imu:
        return Selection(dict.fromkeys(select_imu(channels, topics), stream.convert), [])
    if kind is Radio:
        for name, (observer, target) in topics.ranges.items():
            links = _one_topic(_named(name, [c for c in channels if c.type == RANGE_TYPE]), "ranges")
            convert = functools.partial(messages.radio_from_range, observer=observer, target=target)
            selection.converters.update(dict.fromkeys(links, convert))
        if silent := [name for name in topics.ranges if not _named(name, selection.converters)]:
            selection.remarks.append(f"topics.ranges: no {RANGE_TYPE} messages on {', '.join(silent)}")
    candidates = [channel for channel in channels if channel.type in stream.types]
    if kind is not Truth:
        truth = _named(topics.name("truth"), candidates)
        candidates = [channel for channel in candidates if channel not in truth]
    name = topics.name(stream.name)
    if stream.name in topics.names:
        found = _named(name, candidates)
        if not found and not selection.converters:
            raise TopicError(f"topics.{stream.name}: no {stream.name} ({' or '.join(stream.types)}) on {name!r}")
    else:
        candidates = [channel for channel in candidates if _plausible(kind, channel)]
        named = _named(name, candidates)
        found = named or candidates
        if kind is Truth and found and not named:
            selection.remarks.append(f"taking {found[0].topic} as the truth; topics.truth in the site names another")
    selection.converters.update(dict.fromkeys(_one_topic(found, stream.name), stream.convert))
    return selection


def select_imu(channels: Collection[Channel], topics: Topics) -> list[Channel]:
    """Of several that the site does not name, `imu`, or else `imu/data`, which by REP 145 has the orientation."""
    candidates = [channel for channel in channels if channel.type == IMU_TYPE]
    found = _named(topics.name("imu"), candidates)
    if not found and "imu" in topics.names:
        raise TopicError(f"topics.imu: no {IMU_TYPE} on {topics.name('imu')!r}")
    return _one_topic(found or _named("imu/data", candidates) or candidates, "imu")


def _plausible(kind: type, channel: Channel) -> bool:
    if _TRUTH_NAME.search(channel.topic) and kind in (Odometry, Truth):
        return kind is Truth
    return not _NO_SENSOR.search(channel.topic) and not (kind is Truth and channel.type == _ODOMETRY_TYPE)


def _named(name: str, channels: Collection[Channel]) -> list[Channel]:
    """A relative name matches at the root or, failing that, in any namespace."""
    exact = [channel for channel in channels if channel.topic == "/" + name.lstrip("/")]
    return exact or [channel for channel in channels if channel.topic.endswith(f"/{name}")]


def _one_topic(channels: list[Channel], key: str) -> list[Channel]:
    names = sorted({channel.topic for channel in channels})
    if len(names) > 1:
        raise TopicError(f"{key} could be on any of {', '.join(names)}; name one under topics.{key} in the site")
    return channels
