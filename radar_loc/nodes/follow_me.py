"""Tracks the site's beacons: ordered measurements and the pose in, `beacons` out."""

import json
import math
from collections import deque
from collections.abc import Mapping
from typing import Any

from geometry_msgs.msg import Point, PoseWithCovarianceStamped, Vector3
from std_msgs.msg import String

import radar_loc.msg as msg
from radar_loc.core.errors import Notice
from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.measurements import ClockReset
from radar_loc.following.state import BeaconState, Kinematics
from radar_loc.following.tracker import BeaconTracker
from radar_loc.nodes import qos
from radar_loc.nodes.base import BaseNode
from radar_loc.nodes.conversions import estimate_from_message, header
from radar_loc.nodes.process import run_executable
from radar_loc.nodes.streams import unpack

MIN_PERIOD = 0.04  # s between messages
MAX_POSE_AGE = 1.0  # s
_POSES = 100  # kept, because the pose runs ahead of the sequence by the delay window


class FollowMeNode(BaseNode):
    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self._tracker = BeaconTracker(self.site)
        self._estimates: deque[Estimate] = deque(maxlen=_POSES)
        self._published = -math.inf
        self._beacons = self.create_publisher(msg.Beacons, "beacons", qos.RELIABLE)
        if self.site.beacons:
            self.listen(msg.Sequence, "sequence", self._track, qos.RELIABLE, watch="sequence")
            self.listen(PoseWithCovarianceStamped, "pose", self._keep_pose)
            self.listen(String, "summary", self._take_biases, qos.LATCHED)

    def report(self) -> Mapping[str, Any]:
        return {"beacons": self._tracker.counts}

    def _take_biases(self, message: String) -> None:
        try:
            biases = {str(name): float(value) for name, value in json.loads(message.data)["radio_biases"].items()}
        except (ValueError, TypeError, KeyError, AttributeError):
            self.notify([Notice("summary", "summary: is not fusion's, so the learned biases are not applied")])
            return
        if math.isfinite(sum(biases.values())):
            self._tracker.set_biases(biases)

    def _keep_pose(self, message: PoseWithCovarianceStamped) -> None:
        estimate = estimate_from_message(message, Status.TRACKING)
        if math.isfinite(sum((*estimate.position, *estimate.rpy, *estimate.covariance))):
            self._estimates.append(estimate)

    def _track(self, batch: msg.Sequence) -> None:
        measurements = unpack(batch)
        if measurements is None:
            self.notify([Notice("batch", "sequence: a batch's order does not match its lists; refused")])
            return
        for measurement in measurements:
            self._tracker.process(measurement)
            if isinstance(measurement, ClockReset):
                self._estimates.clear()
                self._published = -math.inf
        if measurements and (t := measurements[-1].t) >= self._published + MIN_PERIOD:
            self._published = t
            recent = (estimate for estimate in self._estimates if abs(estimate.t - t) <= MAX_POSE_AGE)
            states = self._tracker.states(t, min(recent, key=lambda estimate: abs(estimate.t - t), default=None))
            message = msg.Beacons(header=header(t, self.settings["global_frame_id"]))
            message.base_frame_id, message.beacons = self.settings["base_frame_id"], [*map(_message, states)]
            self._beacons.publish(message)
        self.notify(self._tracker.take_notices())


def _parts(kinematics: Kinematics) -> tuple[Point, Vector3, list[float]]:
    (x, y, z), (vx, vy), covariance = kinematics
    return Point(x=x, y=y, z=z), Vector3(x=vx, y=vy), list(covariance)


def _message(state: BeaconState) -> msg.Beacon:
    beacon = msg.Beacon(id=state.beacon, tracked=state.tracked, in_map=state.in_map is not None)
    beacon.relative_position, beacon.relative_velocity, beacon.relative_covariance = _parts(state.relative)
    if state.in_map:
        beacon.position, beacon.velocity, beacon.covariance = _parts(state.in_map)
    return beacon


def main() -> int:
    return run_executable("follow_me", ["follow_me"])
