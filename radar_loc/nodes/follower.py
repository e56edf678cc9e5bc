"""Drives after a beacon. It avoids no obstacle: put a collision monitor between it and the base."""

import time
from collections.abc import Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Twist, TwistStamped
from rclpy.duration import Duration

import radar_loc.msg as msg
from radar_loc.following.pursuit import Pursuit
from radar_loc.nodes import qos
from radar_loc.nodes.base import BaseNode
from radar_loc.nodes.conversions import header
from radar_loc.nodes.process import run_executable

MAX_SILENCE = 0.5  # s, or `input_timeout` if that is shorter
PERIOD = 0.05  # s
STOPS = 5  # zero commands in a row; after them the topic is left to others


class FollowerNode(BaseNode):
    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        keys = ("beacon", "follow_distance", "max_speed", "max_turn_rate")
        self._pursuit = Pursuit(*(self.settings[key] for key in keys))
        self._command: tuple[float, float] | None = None
        self._expiry, self._stops_owed = 0.0, 0
        self._stamped = self.settings["enable_stamped_cmd_vel"]
        self._velocity = self.create_publisher(TwistStamped if self._stamped else Twist, "cmd_vel", qos.NEWEST)
        self.listen(msg.Beacons, "beacons", self._steer, qos.NEWEST, watch="beacons")
        self.every(PERIOD, self._drive)

    def report(self) -> Mapping[str, Any]:
        return {"beacon": self._pursuit.beacon}

    def condition(self) -> tuple[bytes, str]:
        if self._command:
            return DiagnosticStatus.OK, "following"
        return DiagnosticStatus.WARN, "stopped: the beacon is not tracked"

    def close(self) -> None:
        if self._stops_owed:
            self._send(0.0, 0.0)
            self._velocity.wait_for_all_acked(Duration(seconds=MAX_SILENCE))

    def _steer(self, message: msg.Beacons) -> None:
        tracked = {b.id: (b.relative_position.x, b.relative_position.y) for b in message.beacons if b.tracked}
        self._command = self._pursuit.command(tracked)
        self._expiry = time.monotonic() + min(MAX_SILENCE, self.settings["input_timeout"])

    def _drive(self) -> None:
        if time.monotonic() > self._expiry:
            self._command = None
        if self._command:
            self._stops_owed = STOPS
            self._send(*self._command)
        elif self._stops_owed:
            self._stops_owed -= 1
            self._send(0.0, 0.0)

    def _send(self, speed: float, turn_rate: float) -> None:
        twist = Twist()
        twist.linear.x, twist.angular.z = speed, turn_rate
        if self._stamped:
            twist = TwistStamped(header=header(self.now(), self.settings["base_frame_id"]), twist=twist)
        self._velocity.publish(twist)


def main() -> int:
    return run_executable("follower", ["follower"])
