"""The recorder as it is run: it also keeps the beacons and the wall tags, which the report animates."""

from typing import Any

import radar_loc.msg as msg
from radar_loc.following.state import BeaconState, Kinematics
from radar_loc.measurements import defect
from radar_loc.nodes import qos
from radar_loc.nodes.conversions import wall_tag_from_message
from radar_loc.nodes.recorder import RecorderNode
from radar_loc.recordings.messages import stamp_seconds


class SceneRecorderNode(RecorderNode):
    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self.listen(msg.Beacons, "beacons", self._write_beacons, qos.RELIABLE)
        self.listen(msg.WallTag, "wall_tags", self._write_wall_tag)

    def _write_beacons(self, message: msg.Beacons) -> None:
        t = stamp_seconds(message.header.stamp)
        for beacon in message.beacons:
            relative = _kinematics(beacon.relative_position, beacon.relative_velocity, beacon.relative_covariance)
            in_map = _kinematics(beacon.position, beacon.velocity, beacon.covariance) if beacon.in_map else None
            self._results.beacon(BeaconState(t, beacon.id, beacon.tracked, relative, in_map))

    def _write_wall_tag(self, message: msg.WallTag) -> None:
        if not defect(tag := wall_tag_from_message(message)):
            self._results.wall_tag(tag)


def _kinematics(position: Any, velocity: Any, covariance: Any) -> Kinematics:
    return Kinematics((position.x, position.y, position.z), (velocity.x, velocity.y), tuple(covariance))
