"""Draws the last second's measurements, and the beacons, for RViz. It listens only while somebody looks."""

from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from sensor_msgs.msg import PointCloud2
from visualization_msgs.msg import MarkerArray

import radar_loc.msg as msg
from radar_loc.core.geometry import Array, Pose
from radar_loc.core.measurements import Radio, WallTag, defect
from radar_loc.kinds.messages import stamp_seconds
from radar_loc.nodes import drawing, qos
from radar_loc.nodes.base import BaseNode
from radar_loc.nodes.conversions import header, pose_from_message
from radar_loc.nodes.process import run_executable
from radar_loc.nodes.streams import unpack

PERIOD = 0.2  # s between pictures
SHOWN = 1.0  # s of measurements in each, and the most by which a pose may miss a measurement's stamp
_KEPT = 300  # of each input
_OUTPUTS = {
    "rays": MarkerArray,
    "radar_points": PointCloud2,
    "wall_markers": MarkerArray,
    "beacon_markers": MarkerArray,
}


class ViewerNode(BaseNode):
    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self._site = self.site  # a fault in it shows now, not when RViz starts
        self._outputs = {topic: self.create_publisher(kind, topic, qos.NEWEST) for topic, kind in _OUTPUTS.items()}
        self._inputs: list[Any] = []
        self._measurements: deque[Radio | WallTag] = deque(maxlen=_KEPT)
        self._poses: deque[Any] = deque(maxlen=_KEPT)
        self._rejections: deque[msg.Rejection] = deque(maxlen=3 * _KEPT)
        self._beacons: deque[msg.Beacons] = deque(maxlen=1)
        self._t = 0.0  # of the newest measurement
        self.every(PERIOD, self._draw)

    def report(self) -> Mapping[str, Any]:
        return {"watched": bool(self._inputs)}

    def _attend(self, watched: bool) -> None:
        if watched and not self._inputs:
            self._inputs.append(self.create_subscription(msg.Sequence, "sequence", self._keep, qos.SENSOR))
            self._collect(PoseWithCovarianceStamped, "pose", self._poses)
            self._collect(msg.Rejection, "rejections", self._rejections)
            self._collect(msg.Beacons, "beacons", self._beacons)
        while self._inputs and not watched:
            self.destroy_subscription(self._inputs.pop())

    def _collect(self, kind: type, topic: str, kept: deque[Any]) -> None:
        """Best effort, so that a slow viewer never holds the filter up."""
        self._inputs.append(self.create_subscription(kind, topic, lambda message: kept.append(message), qos.SENSOR))

    def _keep(self, batch: msg.Sequence) -> None:
        for item in unpack(batch) or ():
            self._t = item.t
            if isinstance(item, Radio | WallTag) and not defect(item):
                self._measurements.append(item)

    def _draw(self) -> None:
        wanted = [topic for topic, output in self._outputs.items() if output.get_subscription_count()]
        self._attend(bool(wanted))
        if not wanted:
            return
        frame = header(max(self._t, 0.0), self.settings["global_frame_id"])
        rays: dict[str, list[Array]] = {"accepted": [], "rejected": []}
        walls: dict[str, list[Array]] = {"accepted": [], "rejected": []}
        points = []
        for item, verdict, base in self._recent():
            if isinstance(item, WallTag):
                walls[verdict] += drawing.wall_lines(self._site, item, base)
                continue
            rays[verdict] += drawing.ray(self._site, item, base)
            if (point := drawing.radar_point(self._site, item, base)) is not None:
                points.append(point)
        fresh = (message for message in self._beacons if abs(stamp_seconds(message.header.stamp) - self._t) <= SHOWN)
        pictures = {
            "rays": drawing.line_markers(frame, rays),
            "radar_points": drawing.cloud(frame, points),
            "wall_markers": drawing.line_markers(frame, walls),
            "beacon_markers": drawing.beacon_markers(frame, (item for message in fresh for item in message.beacons)),
        }
        for topic in wanted:
            self._outputs[topic].publish(pictures[topic])

    def _recent(self) -> Iterator[tuple[Radio | WallTag, str, Pose | None]]:
        """Each measurement to show, with the filter's verdict and the robot's pose at its time."""
        rejected = {(round(stamp_seconds(r.stamp), 6), r.observer, r.target) for r in self._rejections}
        poses = {stamp_seconds(message.header.stamp): message.pose.pose for message in self._poses}
        for item in self._measurements:
            if 0 <= self._t - item.t <= SHOWN:
                ends = (item.observer, item.target) if isinstance(item, Radio) else (item.sensor, "")
                gap, nearest = min(((abs(t - item.t), t) for t in poses), default=(2 * SHOWN, 0.0))
                base = pose_from_message(poses[nearest]) if gap <= SHOWN else None
                yield item, "rejected" if (round(item.t, 6), *ends) in rejected else "accepted", base


def main() -> int:
    return run_executable("viewer", ["viewer"])
