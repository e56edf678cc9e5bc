"""Subscribes to a site's sensors."""

import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from geometry_msgs.msg import PoseWithCovarianceStamped
from sensor_msgs.msg import Imu, Range
from tf2_msgs.msg import TFMessage

from radar_loc.core.errors import InputError, Notice
from radar_loc.core.geometry import Pose
from radar_loc.core.measurements import Radio, TwoWay
from radar_loc.kinds import anchor_poses
from radar_loc.kinds.imu import ImuTilt, imu_from_message, unplaced
from radar_loc.kinds.messages import radio_from_range
from radar_loc.kinds.table import KINDS
from radar_loc.nodes import qos
from radar_loc.nodes.base import BaseNode
from radar_loc.nodes.discovery import listen_when_published
from radar_loc.nodes.mapped_inputs import listen_to_inputs
from radar_loc.nodes.streams import Stream
from radar_loc.recordings.frames import StaticFrames

CHANNEL_PHASES = "channel_phases"  # the beamformer's topic
MOUNT_PATIENCE = 2.0  # s for which an IMU is left unread while its static transform may still come
_SELDOM = ("tdoa", "positions")  # silence is not blamed on their default topics
_TYPES = {kind.stream: kind.message.types for kind in KINDS.values()}


class _Topic(NamedTuple):
    message: Any
    topic: str
    decode: Callable[[Any], Any]
    types: tuple[str, ...] = ()  # with no `message`, those of which the publisher's must be one


def listen_to_sensors(node: BaseNode, take: Callable[[Any], None], watch: bool, streams: Mapping[type, Stream]) -> None:
    """Hand `take` each measurement on the site's topics. With `watch`, report their silence.

    The streams count as one input, but for an optional one, which is watched alone if the site names its topic.
    """

    def receive(source: _Topic, message: Any) -> None:
        try:
            reading = source.decode(message)
        except InputError as error:
            node.notify([Notice(f"refused {source.topic}", f"{source.topic}: refused: {error}")])
            return
        if reading is not None:
            take(node.stamped(reading, source.topic))

    sources = [(stream, source) for stream in streams.values() for source in _sources(node, stream, streams)]
    named = {*node.site.topics.names.values(), *node.site.topics.ranges}
    main = ", ".join(
        source.topic
        for stream, source in sources
        if not stream.optional and (source.topic in named or stream.sensor not in _SELDOM)
    )
    if node.site.inputs and Radio in streams:
        main = ", ".join([*(spec.topic for spec in node.site.inputs), main])
        listen_to_inputs(node, take, main if watch else "")
    if node.site.doppler and streams.keys() & {Radio, TwoWay}:  # out of reach between the zones
        node.intermittent.add(main)
    for stream, source in sources:
        label = ((source.topic if source.topic in named else "") if stream.optional else main) if watch else ""
        if source.message:
            node.listen(source.message, source.topic, partial(receive, source), stream.profile, label)
        else:
            listen_when_published(node, source.topic, partial(receive, source), label, source.types)


def _sources(node: BaseNode, stream: Stream, streams: Mapping[type, Stream]) -> list[_Topic]:
    """The stream's own topic, and those of standard types that carry the same."""
    topics = node.site.topics
    if stream.sensor == "imu":
        return [_Topic(Imu, topics.name("imu"), _imu_decoder(node, partial(_along_base, node)))]
    if len(types := _TYPES.get(stream.sensor, ())) > 1:
        return [_Topic(None, topics.name(stream.sensor), stream.decode, types)]
    sources = [_Topic(stream.message, topics.name(stream.sensor), stream.decode)]
    if stream.sensor == "radio":
        for topic, (observer, target) in topics.ranges.items():
            sources.append(_Topic(Range, topic, partial(radio_from_range, observer=observer, target=target)))
    if stream.sensor == "anchor_poses":
        for name, anchor in node.site.moving_anchors.items():
            if anchor.topic:
                sources.append(
                    _Topic(PoseWithCovarianceStamped, anchor.topic, partial(anchor_poses.decode, anchor=name))
                )
    if stream.sensor == "tilt":
        tilt = ImuTilt(inertial=any(other.sensor == "imu" for other in streams.values()))
        sources.append(_Topic(Imu, topics.name("imu"), _imu_decoder(node, tilt.convert)))
    return sources


def _along_base(node: BaseNode, message: Imu, mount: Pose) -> Any:
    """A message in the base frame, as the player's is, has been turned already."""
    return imu_from_message(message, None if message.header.frame_id == node.settings["base_frame_id"] else mount)


def _imu_decoder(node: BaseNode, convert: Callable[[Imu, Pose], Any]) -> Callable[[Imu], Any]:
    frames, first = StaticFrames(), None
    if not node.site.imu:
        node.listen(TFMessage, "tf_static", frames.add, qos.STATIC)

    def decode(message: Imu) -> Any:
        nonlocal first
        frame = message.header.frame_id
        mount = node.site.imu or frames.pose(frame, node.settings["base_frame_id"])
        if not mount:
            first = first or time.monotonic()
            if time.monotonic() - first < MOUNT_PATIENCE:
                return None
            node.notify([Notice("imu mount", unplaced(frame))])
        return convert(message, mount or Pose())

    return decode
