"""Which topics of a bag hold which kind of reading."""

import functools
import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from radar_loc.core.measurements import Imu, Odometry, Radio, Truth
from radar_loc.kinds import anchor_poses, messages
from radar_loc.kinds.builtin import ODOMETRY_TYPE
from radar_loc.kinds.imu import IMU_TYPE
from radar_loc.kinds.table import KINDS
from radar_loc.recordings.bag_storage import Channel
from radar_loc.site import DEFAULT_TOPICS, Station, Topics

RANGE_TYPE = "sensor_msgs/msg/Range"
TF_TYPES = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
READABLE_TYPES = {RANGE_TYPE, *(name for kind in KINDS.values() for name in kind.message.types)}

_TRUTH_NAME = re.compile(r"truth|mocap|vicon|vrpn|optitrack|qualisys|(?<![a-z])gt(?![a-z])", re.IGNORECASE)
# A localizer's output, ours among them, and goals: these are read only where the site names them.
_NO_SENSOR = re.compile(r"/(odometry/map|pose|amcl_pose|initialpose|goal_pose|goal|clicked_point|channel_phases)$")


class TopicError(Exception):
    """The topic of a stream is missing or ambiguous."""


class Selection(NamedTuple):
    converters: dict[Channel, Any]  # a function of a message, or a list of mappers
    remarks: list[str]


def select(kind: type, channels: Collection[Channel], topics: Topics) -> Selection:
    """The channels that hold `kind`; none if the bag has none and the site names none."""
    stream, message, selection = KINDS[kind].stream, KINDS[kind].message, Selection({}, [])
    if kind is Imu:
        return Selection(dict.fromkeys(select_imu(channels, topics), message.decode), [])
    if kind is Radio:
        for name, (observer, target) in topics.ranges.items():
            links = _one_topic(_named(name, [c for c in channels if c.type == RANGE_TYPE]), "ranges")
            convert = functools.partial(messages.radio_from_range, observer=observer, target=target)
            selection.converters.update(dict.fromkeys(links, convert))
        if silent := [name for name in topics.ranges if not _named(name, selection.converters)]:
            selection.remarks.append(f"topics.ranges: no {RANGE_TYPE} messages on {', '.join(silent)}")
    candidates = [channel for channel in channels if channel.type in message.types]
    if kind is not Truth:
        truth = _named(topics.name("truth"), candidates)
        candidates = [channel for channel in candidates if channel not in truth]
    if kind in (Odometry, Truth) and stream not in topics.names:
        fixes = _named(topics.name("positions"), candidates) + _named(topics.name("anchor_poses"), candidates)
        candidates = [channel for channel in candidates if channel not in fixes]
    name = topics.name(stream)
    if stream in topics.names:
        found = _named(name, candidates)
        if not found and not selection.converters:
            raise TopicError(f"topics.{stream}: no {stream} ({' or '.join(message.types)}) on {name!r}")
    else:
        candidates = [channel for channel in candidates if _plausible(kind, channel)]
        named = _named(name, candidates)
        found = named if KINDS[kind].named_only else named or _unclaimed(candidates, topics)
        if kind is Truth and found and not named:
            selection.remarks.append(f"taking {found[0].topic} as the truth; topics.truth in the site names another")
    selection.converters.update(dict.fromkeys(_one_topic(found, stream), message.decode))
    return selection


def select_anchor_poses(channels: Collection[Channel], anchors: Mapping[str, Station]) -> dict[Channel, Any]:
    """The moving anchors' own topics."""
    poses = [channel for channel in channels if channel.type == anchor_poses.POSE_TYPE]
    return {
        channel: functools.partial(anchor_poses.decode, anchor=name)
        for name, anchor in anchors.items()
        for channel in (_named(anchor.topic, poses) if anchor.topic else ())
    }


def select_imu(channels: Collection[Channel], topics: Topics) -> list[Channel]:
    """Of several that the site does not name, `imu`, or else `imu/data`, which by REP 145 has the orientation."""
    candidates = [channel for channel in channels if channel.type == IMU_TYPE]
    found = _named(topics.name("imu"), candidates)
    if not found and "imu" in topics.names:
        raise TopicError(f"topics.imu: no {IMU_TYPE} on {topics.name('imu')!r}")
    for kind in KINDS.values():
        if kind.named_only:  # such as a compass on a topic of its own
            candidates = [channel for channel in candidates if not _named(DEFAULT_TOPICS[kind.stream], [channel])]
    return _one_topic(found or _named("imu/data", candidates) or candidates, "imu")


def select_tf(channels: Collection[Channel]) -> list[Channel]:
    return _named("tf", [channel for channel in channels if channel.type in TF_TYPES])


def _unclaimed(channels: list[Channel], topics: Topics) -> list[Channel]:
    """Without the topics of kinds that have a model of their own, since those may borrow another kind's type."""
    names = [topics.name(kind.stream) for kind in KINDS.values() if kind.model]
    return [channel for channel in channels if not any(_named(name, [channel]) for name in names)]


def _plausible(kind: type, channel: Channel) -> bool:
    if _TRUTH_NAME.search(channel.topic) and kind in (Odometry, Truth):
        return kind is Truth
    return not _NO_SENSOR.search(channel.topic) and not (kind is Truth and channel.type == ODOMETRY_TYPE)


def _named(name: str, channels: Collection[Channel]) -> list[Channel]:
    """A relative name matches at the root or, failing that, in any namespace."""
    exact = [channel for channel in channels if channel.topic == "/" + name.lstrip("/")]
    return exact or [channel for channel in channels if channel.topic.endswith(f"/{name}")]


def _one_topic(channels: list[Channel], key: str) -> list[Channel]:
    names = sorted({channel.topic for channel in channels})
    if len(names) > 1:
        raise TopicError(f"{key} could be on any of {', '.join(names)}; name one under topics.{key} in the site")
    return channels
