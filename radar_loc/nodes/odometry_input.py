"""Subscribes to the robot's odometry, on its topic or on TF."""

import math
import time
from collections.abc import Callable
from typing import Any

from nav_msgs.msg import Odometry
from tf2_msgs.msg import TFMessage

from radar_loc.core.transforms import TransformTree
from radar_loc.kinds.messages import odometry_from_message
from radar_loc.nodes import qos
from radar_loc.nodes.base import BaseNode
from radar_loc.nodes.conversions import header
from radar_loc.nodes.graph import PARAMETERS
from radar_loc.pipeline.odometry_source import TOPIC_PATIENCE, OdometrySource

BACKLOG = 0.1  # s: what TF queued up during a slow start must not pass for a silence of the topic


def listen_to_odometry(node: BaseNode, take: Callable[[Any, Odometry], None], watch: bool) -> None:
    """Hand `take` each odometry reading, with a message that has its frame and the base's twist."""
    _OdometryInput(node, take, watch)


class _OdometryInput:
    """TF is busy on most robots, so it is only read while the topic is silent."""

    def __init__(self, node: BaseNode, take: Callable[[Any, Odometry], None], watch: bool) -> None:
        self._node, self._take, self._topic = node, take, node.site.topics.name("odometry")
        settings = {name: parameter.default for name, parameter in PARAMETERS.items()} | node.settings
        choice, self._frame = settings["odometry_source"], settings["odom_frame_id"]
        self._source = OdometrySource(choice, self._frame, settings["base_frame_id"], TransformTree())
        self._watch = (self._topic if choice != "tf" else "tf") if watch else ""
        self._tf: Any = None
        self._odom: Any = None
        self._arrived, self._first_tf = -math.inf, 0.0
        node.listen(TFMessage, "tf_static", self._source.frames.add_static, qos.STATIC)
        node.on_clock_back(self._source.reset)
        if choice == "tf":
            node.listen(TFMessage, "tf", self._from_tf, watch=self._watch)
        else:
            self._odom = node.listen(Odometry, self._topic, self._from_topic, watch=self._watch)
        if choice == "auto":
            self._choose_topics()
            node.every(TOPIC_PATIENCE / 2, self._choose_topics)

    def _choose_topics(self) -> None:
        silent = time.monotonic() - self._arrived > TOPIC_PATIENCE / 2
        if silent and self._tf is None:
            self._tf = self._node.listen(TFMessage, "tf", self._from_tf)
        elif not silent and self._tf is not None:
            self._node.destroy_subscription(self._tf)
            self._tf = None

    def _from_topic(self, message: Odometry) -> None:
        self._arrived = time.monotonic()
        t = self._node.stamped(odometry_from_message(message), self._topic).t
        self._pass_on(self._source.from_topic(message, t), message)

    def _from_tf(self, message: TFMessage) -> None:
        self._first_tf = self._first_tf or time.monotonic()
        if time.monotonic() - self._first_tf < BACKLOG and self._odom and self._node.publisher_count(self._odom):
            return
        if odometry := self._source.from_tf(message):
            if self._watch:
                self._node.heard(self._watch)
            self._pass_on(odometry, Odometry(header=header(odometry.t, self._frame)))

    def _pass_on(self, odometry: Any, message: Odometry) -> None:
        self._node.notify(self._source.take_notices())
        if odometry:
            if self._source.twist:
                twist = message.twist.twist
                twist.linear.x, twist.linear.y, twist.angular.z = map(float, self._source.twist)
            self._take(odometry, message)
