"""Records the sensors as a CSV recording, and fusion's output as `replay` would write it."""

import json
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import String

import radar_loc.msg as msg
from radar_loc.core.errors import InputError, Notice
from radar_loc.core.estimate import Rejection, Status
from radar_loc.core.files import staged_folder
from radar_loc.core.geometry import Pose
from radar_loc.core.measurements import Phases, Radio, Ramps, Scan, TwoWay, Wall, defect
from radar_loc.following.state import BeaconState, Kinematics
from radar_loc.kinds.messages import stamp_seconds, truth_from_message
from radar_loc.nodes import qos
from radar_loc.nodes.base import BaseNode
from radar_loc.nodes.conversions import estimate_from_message, wall_tag_from_message
from radar_loc.nodes.graph import RECORDING_FOLDER
from radar_loc.nodes.inputs import listen_to_odometry, listen_to_sensors
from radar_loc.nodes.process import run_executable
from radar_loc.nodes.streams import EXCHANGES, RAW, RECKONING, RETURNS, WALLS, fused
from radar_loc.recordings.csv_layout import LAYOUTS, RAMPS_FILE
from radar_loc.recordings.csv_writer import CsvWriter
from radar_loc.recordings.manifest import MANIFEST_FILE
from radar_loc.recordings.recording import wall_source
from radar_loc.recordings.trajectory import ResultWriter


class _NothingRecorded(Exception):
    """Leaves the staging folder without replacing earlier output."""


class RecorderNode(BaseNode):
    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self._folder = Path(self.settings["output"])
        self._readings = 0
        self._kinds: set[type] = set()
        self._raw_observers: set[str] = set()
        self._raw_wall_sensors: set[str | None] = set()
        self._status = Status.TRACKING
        self._summary = "{}"
        self._counts: dict[str, int] = {}  # the sequencer's
        raw = RAW | RETURNS | EXCHANGES if self.settings["record_raw"] else {}
        if self.site.makes_odometry:  # the odometer makes the odometry, and will again
            raw |= RECKONING
        else:
            listen_to_odometry(self, lambda odometry, _: self._write(odometry), watch=False)
        listen_to_sensors(self, self._write, watch=False, streams=fused(self.site, self.settings) | WALLS | raw)
        self.listen(Odometry, self.site.topics.name("truth"), lambda truth: self._write(truth_from_message(truth)))
        self.listen(PoseWithCovarianceStamped, "pose", self._write_pose, qos.RELIABLE, watch="pose")
        self.listen(msg.Rejection, "rejections", self._write_rejection, qos.RELIABLE)
        self.listen(msg.Beacons, "beacons", self._write_beacons, qos.RELIABLE)
        self.listen(msg.WallTag, "wall_tags", self._write_wall_tag)
        self.listen(String, "status", lambda status: setattr(self, "_status", Status(status.data)), qos.LATCHED)
        self.listen(String, "summary", lambda summary: setattr(self, "_summary", summary.data), qos.LATCHED)
        self.listen(DiagnosticArray, "diagnostics", self._note_counts)
        self._files = ExitStack()
        stage = self._files.enter_context(staged_folder(self._folder))
        self._recording = self._files.enter_context(CsvWriter(stage / RECORDING_FOLDER))
        self._results = self._files.enter_context(ResultWriter(stage))

    def report(self) -> Mapping[str, Any]:
        return {"readings": self._readings, "poses": self._results.poses}

    def close(self) -> None:
        try:
            with self._files:
                if not self._readings and not self._results.poses:
                    raise _NothingRecorded
                info = json.loads(self._summary) | {"late": self._counts.get("late", 0), "sequencer": self._counts}
                self._results.summary(self.site, Path(self.settings["site"]), info | {"live": True})
        except _NothingRecorded:
            self.get_logger().warning(f"nothing arrived, so {self._folder} is left as it was")
            return
        files = {kind: layout.file for kind, layout in LAYOUTS.items()} | {Ramps: RAMPS_FILE}
        for kind in files.keys() - self._kinds:  # an earlier run's file would pass for part of this one
            (self._folder / RECORDING_FOLDER / files[kind]).unlink(missing_ok=True)
        (self._folder / RECORDING_FOLDER / MANIFEST_FILE).unlink(missing_ok=True)
        self.get_logger().info(f"saved {self._readings} readings and {self._results.poses} poses in {self._folder}")

    def _note_counts(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if status.name.endswith("/sequencer") and status.hardware_id == "radar_loc":
                counts = (item for item in status.values if item.value.isdigit() and item.key != "waiting")
                self._counts = {item.key: int(item.value) for item in counts}

    def _write(self, reading: Any) -> None:
        if isinstance(reading, Radio) and reading.observer in self._raw_observers:
            return  # the beamformer or the ranger made it, and will again
        if isinstance(reading, Wall) and reading.sensor in self._raw_wall_sensors:
            return  # so did the wall detector
        if isinstance(reading, Scan) and not self._site_describes(reading):
            return  # its walls are recorded instead
        try:
            if cause := defect(reading):
                raise InputError(cause)
            if isinstance(reading, Phases) and reading.from_ramps:
                raise InputError("phases.csv cannot hold phases that were taken from ramps; record the ramps")
            self._recording.write(reading)
        except InputError as error:
            kind = type(reading).__name__
            self.notify([Notice(kind, f"{kind} not recorded: {error}")])
            return
        self._raw_wall_sensors.add(wall_source(reading))
        if isinstance(reading, TwoWay) or (isinstance(reading, Ramps) and not reading.is_primary):
            self._raw_observers.add(reading.observer)
        self._kinds.add(type(reading))
        self._readings += 1

    def _site_describes(self, scan: Scan) -> bool:
        """scan.csv holds neither the beams' angles nor the laser's pose."""
        if not (laser := self.site.laser) or laser.pose == Pose():
            return False
        angles = ((laser.angle_min, scan.angle_min), (laser.angle_max, scan.angle_max))
        return all(ours is not None and its is not None and abs(ours - its) < 1e-3 for ours, its in angles)

    def _write_pose(self, message: PoseWithCovarianceStamped) -> None:
        # The status comes by another topic, so the first pose can be ahead of it.
        status = Status.AMBIGUOUS if self._status == Status.UNLOCALIZED else self._status
        self._results.pose(estimate_from_message(message, status))

    def _write_rejection(self, message: msg.Rejection) -> None:
        words = (message.observer, message.target, message.quantity, message.reason)
        self._results.rejection(Rejection(stamp_seconds(message.stamp), *words))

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


def main() -> int:
    return run_executable("recorder", ["recorder"])
