"""The virtual tag's node: `walls`, `pose` and a map in, `wall_tags` out."""

from collections import deque
from collections.abc import Mapping
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped

import radar_loc.msg as msg
from radar_loc.core.errors import Notice
from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.measurements import Wall
from radar_loc.nodes import qos
from radar_loc.nodes.base import BaseNode
from radar_loc.nodes.conversions import estimate_from_message, wall_tag_message
from radar_loc.nodes.inputs import listen_to_sensors
from radar_loc.nodes.process import run_executable
from radar_loc.nodes.scene import listen_to_map
from radar_loc.nodes.streams import WALLS
from radar_loc.sensing.walls.grid import Grid
from radar_loc.sensing.walls.tagging import WallTagger

FRESH = 0.06  # s: a wall does not wait for a newer pose than this
MAX_POSE_AGE = 0.5  # s
_KEPT = 100  # poses, and walls that wait for one


class WallTagNode(BaseNode):
    """A map on the topic replaces the site's."""

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self._tagger: WallTagger | None = None
        self._latency = self.site.latency.get("walls", 0.0)
        self._estimates: deque[Estimate] = deque(maxlen=_KEPT)
        self._waiting: deque[Wall] = deque()
        self._unposed = 0
        self._tags = self.create_publisher(msg.WallTag, "wall_tags", qos.RELIABLE)
        listen_to_sensors(self, self._take_wall, watch=False, streams=WALLS)  # a hall may have none in reach
        self.listen(PoseWithCovarianceStamped, "pose", self._take_pose, watch="pose")
        listen_to_map(self, self._take_map)

    def report(self) -> Mapping[str, Any]:
        return {**(self._tagger.counts if self._tagger else {}), "no pose": self._unposed}

    def _take_map(self, grid: Grid) -> None:
        tagger = WallTagger(self.site, grid)
        if self._tagger:
            tagger.counts = self._tagger.counts
        self._tagger = tagger

    def _take_pose(self, message: PoseWithCovarianceStamped) -> None:
        estimate = estimate_from_message(message, Status.TRACKING)
        if self._estimates and estimate.t < self._estimates[-1].t - MAX_POSE_AGE:  # the clock went back
            self._estimates.clear()
        if not self._estimates:  # walls from before the first pose would reach the sequencer late
            while self._waiting and self._waiting[0].t - self._latency < estimate.t - FRESH:
                self._waiting.popleft()
                self._unposed += 1
        self._estimates.append(estimate)
        self._tag_waiting()

    def _take_wall(self, wall: Wall) -> None:
        if self._tagger is None:
            self.notify([Notice("no map", "walls are skipped: the site has no `map`, and none has come on the topic")])
            return
        self._waiting.append(wall)
        self._tag_waiting()

    def _tag_waiting(self) -> None:
        while self._tagger and self._waiting:
            t = self._waiting[0].t - self._latency
            soon = not self._estimates or FRESH < t - self._estimates[-1].t < 10 * MAX_POSE_AGE
            if soon and len(self._waiting) < _KEPT:
                return
            wall = self._waiting.popleft()
            estimate = min(self._estimates, key=lambda estimate: abs(estimate.t - t), default=None)
            if estimate is None or abs(estimate.t - t) > MAX_POSE_AGE:
                self._unposed += 1
            elif tag := self._tagger.tag(wall, estimate):
                self._tags.publish(wall_tag_message(tag, self.settings["global_frame_id"]))
            self.notify(self._tagger.take_notices())


def main() -> int:
    return run_executable("wall_tag", ["wall_tag"])
