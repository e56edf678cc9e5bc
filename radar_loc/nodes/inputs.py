"""Subscribes to a site's sensors."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from nav_msgs.msg import Odometry
from sensor_msgs.msg import Range

from radar_loc.errors import InputError, Notice
from radar_loc.nodes.base import BaseNode
from radar_loc.nodes.streams import SENSORS, Stream
from radar_loc.recordings.messages import odometry_from_message, radio_from_range


def listen_to_sensors(
    node: BaseNode, take: Callable[[Any], None], watch: bool, streams: Mapping[type, Stream] = SENSORS
) -> None:
    """Hand `take` each measurement on the site's topics. With `watch`, report a kind that falls silent."""

    def receive(topic: str, decode: Callable[[Any], Any], message: Any) -> None:
        try:
            reading = decode(message)
        except InputError as error:
            node.notify([Notice(f"refused {topic}", f"{topic}: refused: {error}")])
            return
        if reading is not None:
            take(node.stamped(reading, topic))

    topics = node.site.topics
    for stream in streams.values():
        sources = [(stream.message, topics.name(stream.sensor), stream.decode)]
        if stream.sensor == "radio":
            for topic, (observer, target) in topics.ranges.items():
                sources.append((Range, topic, partial(radio_from_range, observer=observer, target=target)))
        label = ", ".join(topic for _, topic, _ in sources) if watch else ""
        for kind, topic, decode in sources:
            node.listen(kind, topic, partial(receive, topic, decode), stream.profile, label)


def listen_to_odometry(node: BaseNode, take: Callable[[Any, Odometry], None], watch: bool) -> None:
    """Hand `take` each odometry reading, with its message."""
    topic = node.site.topics.name("odometry")

    def receive(message: Odometry) -> None:
        take(node.stamped(odometry_from_message(message), topic), message)

    node.listen(Odometry, topic, receive, watch=topic if watch else "")
