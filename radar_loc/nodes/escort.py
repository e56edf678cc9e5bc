"""Moves with a person through Nav2, which avoids the obstacles: it gives goals behind them, or leads them."""

import math
import time
from collections.abc import Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Point, PoseStamped, PoseWithCovarianceStamped
from rclpy.duration import Duration

import radar_loc.msg as msg
from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Pose2
from radar_loc.following.pursuit import Lead, Pursuit, goal_behind
from radar_loc.nodes import qos
from radar_loc.nodes.base import BaseNode
from radar_loc.nodes.conversions import header
from radar_loc.nodes.process import run_executable

PERIOD, MAX_SILENCE = 0.1, 0.5  # s
CRAWL = 1e-3  # m/s: the limit for waiting, since to Nav2 zero means no limit
GOAL_PERIOD, GOAL_STEP = 1.0, 0.4  # s and m: each new goal makes Nav2 plan anew


class EscortNode(BaseNode):
    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        settings, self._leads = self.settings, self.settings["escort_mode"] == "lead"
        self._choice = Pursuit(settings["beacon"], settings["follow_distance"], settings["max_speed"], 0.0)
        self._distance: float | None = None
        self._tracked = self._goal_sent = -math.inf
        self._robot: Point | None = None
        self._goal: Pose2 | None = None
        if self._leads:
            try:
                from nav2_msgs.msg import SpeedLimit
            except ImportError:
                raise InputError("escort_mode lead needs the package nav2_msgs, which is not installed") from None
            self._lead = Lead(settings["follow_distance"], settings["wait_distance"], settings["max_speed"])
            self._limit, self._output = SpeedLimit, self.create_publisher(SpeedLimit, "speed_limit", qos.RELIABLE)
            self.every(PERIOD, lambda: self._send_limit(max(self._lead.speed(self._person), CRAWL)))
        else:
            self._output = self.create_publisher(PoseStamped, "goal_pose", qos.RELIABLE)
            self.listen(PoseWithCovarianceStamped, "pose", self._keep_pose, watch="pose")
        self.listen(msg.Beacons, "beacons", self._take, qos.NEWEST, watch="beacons")

    @property
    def _person(self) -> float | None:
        """Their distance, while they are tracked."""
        return self._distance if time.monotonic() - self._tracked < MAX_SILENCE else None

    def report(self) -> Mapping[str, Any]:
        return {"beacon": self._choice.beacon}

    def condition(self) -> tuple[bytes, str]:
        if self._person is None:
            return DiagnosticStatus.WARN, "waiting: the beacon is not tracked"
        return DiagnosticStatus.OK, ("waiting" if self._lead.is_waiting else "leading") if self._leads else "following"

    def close(self) -> None:
        if self._leads:  # or the robot would crawl for good
            self._send_limit(0.0)
            self._output.wait_for_all_acked(Duration(seconds=MAX_SILENCE))

    def _send_limit(self, speed: float) -> None:
        self._output.publish(self._limit(header=header(self.now()), percentage=False, speed_limit=speed))

    def _keep_pose(self, message: PoseWithCovarianceStamped) -> None:
        self._robot = message.pose.pose.position

    def _take(self, message: msg.Beacons) -> None:
        tracked = {beacon.id: beacon for beacon in message.beacons if beacon.tracked}
        places = {name: (beacon.relative_position.x, beacon.relative_position.y) for name, beacon in tracked.items()}
        self._distance, self._tracked = self._choice.distance(places), time.monotonic()
        if self._distance is not None and self._robot and (person := tracked[self._choice.beacon]).in_map:
            robot, place = (self._robot.x, self._robot.y), (person.position.x, person.position.y)
            goal = goal_behind(robot, place, self.settings["follow_distance"])
            is_new = math.dist(goal[:2], self._goal[:2] if self._goal else robot) > GOAL_STEP
            if is_new and self._tracked - self._goal_sent >= GOAL_PERIOD:
                self._goal, self._goal_sent = goal, self._tracked
                pose = PoseStamped(header=message.header)
                pose.pose.position.x, pose.pose.position.y = goal[:2]
                pose.pose.orientation.z, pose.pose.orientation.w = math.sin(goal.yaw / 2), math.cos(goal.yaw / 2)
                self._output.publish(pose)


def main() -> int:
    return run_executable("escort", ["escort"])
