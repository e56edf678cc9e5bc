"""Records the sensors as a CSV recording, and fusion's output as `replay` would write it."""

import json
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import String

import radar_loc.msg as msg
from radar_loc.core.errors import InputError, Notice
from radar_loc.core.estimate import Rejection, Status
from radar_loc.core.geometry import Pose
from radar_loc.core.measurements import Phases, Radio, Ramps, Scan, TwoWay, Wall, defect
from radar_loc.following.state import BeaconState, Kinematics
from radar_loc.kinds.messages import stamp_seconds, truth_from_message
from radar_loc.nodes import qos
from radar_loc.nodes.base import BaseNode
from radar_loc.nodes.conversions import estimate_from_message, wall_tag_from_message
from radar_loc.nodes.graph import RECORDING_FOLDER
from radar_loc.nodes.inputs import listen_to_sensors
from radar_loc.nodes.odometry_input import listen_to_odometry
from radar_loc.nodes.process import run_executable
from radar_loc.nodes.streams import EXCHANGES, RAW, RECKONING, RETURNS, WALLS, fused
from radar_loc.recordings.csv_writer import CsvWriter
from radar_loc.recordings.manifest import write_manifest
from radar_loc.recordings.recording import wall_source
from radar_loc.recordings.run_folder import keep_site, require_writable, set_aside
from radar_loc.recordings.trajectory import ResultWriter
from radar_loc.site.file import load_site

SUMMARY_PERIOD = 2.0  # s


class RecorderNode(BaseNode):
    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self._folder = Path(self.settings["output"])
        self._readings = 0
        self._files = ExitStack()
        self._writers: tuple[CsvWriter, ResultWriter] | None = None  # from the first thing that arrives
        self._failure = ""  # why recording has stopped
        self._is_marked = False  # as simulated
        require_writable(self._folder)
        self._raw_observers: set[str] = set()
        self._raw_wall_sensors: set[str | None] = set()
        self._status = Status.TRACKING
        self._summary: dict[str, Any] = {}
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
        self.listen(String, "status", self._note_status, qos.LATCHED)
        self.listen(String, "summary", self._note_summary, qos.LATCHED)
        self.listen(DiagnosticArray, "diagnostics", self._note_counts)
        self.every(SUMMARY_PERIOD, self._write_summary)

    def report(self) -> Mapping[str, Any]:
        return {"readings": self._readings, "poses": self._writers[1].poses if self._writers else 0}

    def condition(self) -> tuple[bytes, str]:
        return (DiagnosticStatus.ERROR, self._failure) if self._failure else super().condition()

    def close(self) -> None:
        self._write_summary()
        try:
            self._files.close()
        except OSError as error:
            self._fail(error)
        if self._writers:
            self.get_logger().info(
                f"saved {self._readings} readings and {self._writers[1].poses} poses in {self._folder}"
            )
        elif not self._failure:
            self.get_logger().warning(f"nothing arrived, so {self._folder} is left as it was")

    def _save(self, write: Callable[[CsvWriter, ResultWriter], object]) -> None:
        """Rows go straight to their files. After a write error nothing more is written, and the node runs on."""
        if not self._failure:
            try:
                write(*(self._writers or self._open()))
            except OSError as error:
                self._fail(error)

    def _fail(self, error: OSError) -> None:
        if not self._failure:
            self._failure = f"{error.filename or self._folder}: {error.strerror or error}; recording has stopped"
            self.get_logger().error(self._failure)

    def _open(self) -> tuple[CsvWriter, ResultWriter]:
        folder = self._folder / RECORDING_FOLDER
        site_folder = Path(self.settings["site"]).resolve().parent
        earlier = set_aside(self._folder, RECORDING_FOLDER)
        if earlier:
            self.get_logger().info(f"{self._folder} held an earlier run, which is now in {earlier}")
        recording = self._files.enter_context(CsvWriter(folder, live=True))
        self._writers = recording, self._files.enter_context(ResultWriter(self._folder, live=True))
        moved = earlier and site_folder == folder.resolve()  # the site file was that run's
        try:
            self.site = keep_site(
                load_site(earlier / RECORDING_FOLDER / "site.yaml") if earlier and moved else self.site, folder
            )
        except InputError as error:
            self.notify([Notice("site", f"the site is not kept with the recording: {error}")])
        return self._writers

    def _write_summary(self) -> None:
        if self._writers:
            info = self._summary | {"late": self._counts.get("late", 0), "sequencer": self._counts, "live": True}
            self._save(
                lambda _, results: results.summary(self.site, self._folder / RECORDING_FOLDER / "site.yaml", info)
            )

    def _note_status(self, message: String) -> None:
        try:
            self._status = Status(message.data)
        except ValueError:
            self.notify([Notice("status", f"status: {message.data[:40]!r} is not fusion's, and is ignored")])

    def _note_summary(self, message: String) -> None:
        with suppress(ValueError, RecursionError):
            if isinstance(summary := json.loads(message.data), dict) and "estimator" in summary:
                self._summary = summary
                return
        self.notify([Notice("summary", f"summary: {message.data[:40]!r} is not fusion's, and is ignored")])

    def _note_counts(self, message: DiagnosticArray) -> None:
        prefix = self.get_namespace().rstrip("/")
        for status in message.status:
            values = {item.key: item.value for item in status.values} if status.hardware_id == "radar_loc" else {}
            if values and status.name == f"{prefix}/sequencer":
                self._counts = {
                    key: int(value) for key, value in values.items() if value.isdigit() and key != "waiting"
                }
            elif values and status.name == f"{prefix}/radar_simulator" and self._writers and not self._is_marked:
                self._mark(values["scenario"], int(values["seed"]), float(values["duration"]))

    def _mark(self, scenario: str, seed: int, duration: float) -> None:
        self._is_marked = True
        self._save(lambda *_: write_manifest(self._folder / RECORDING_FOLDER, scenario, seed, duration))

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
            self._save(lambda recording, _: recording.write(reading))
        except InputError as error:
            kind = type(reading).__name__
            self.notify([Notice(kind, f"{kind} not recorded: {error}")])
            return
        self._raw_wall_sensors.add(wall_source(reading))
        if isinstance(reading, TwoWay) or (isinstance(reading, Ramps) and not reading.is_primary):
            self._raw_observers.add(reading.observer)
        self._readings += 1

    def _site_describes(self, scan: Scan) -> bool:
        """scan.csv holds neither the beams' angles and times nor the laser's pose."""
        if not (laser := self.site.laser) or laser.pose == Pose() or scan.time_increment:
            return False
        angles = ((laser.angle_min, scan.angle_min), (laser.angle_max, scan.angle_max))
        return all(ours is not None and its is not None and abs(ours - its) < 1e-3 for ours, its in angles)

    def _write_pose(self, message: PoseWithCovarianceStamped) -> None:
        # The status comes by another topic, so the first pose can be ahead of it.
        status = Status.AMBIGUOUS if self._status == Status.UNLOCALIZED else self._status
        self._save(lambda _, results: results.pose(estimate_from_message(message, status)))

    def _write_rejection(self, message: msg.Rejection) -> None:
        words = (message.observer, message.target, message.quantity, message.reason)
        self._save(lambda _, results: results.rejection(Rejection(stamp_seconds(message.stamp), *words)))

    def _write_beacons(self, message: msg.Beacons) -> None:
        t = stamp_seconds(message.header.stamp)
        for beacon in message.beacons:
            relative = _kinematics(beacon.relative_position, beacon.relative_velocity, beacon.relative_covariance)
            in_map = _kinematics(beacon.position, beacon.velocity, beacon.covariance) if beacon.in_map else None
            self._write_beacon(BeaconState(t, beacon.id, beacon.tracked, relative, in_map))

    def _write_beacon(self, state: BeaconState) -> None:
        self._save(lambda _, results: results.beacon(state))

    def _write_wall_tag(self, message: msg.WallTag) -> None:
        if not defect(tag := wall_tag_from_message(message)):
            self._save(lambda _, results: results.wall_tag(tag))


def _kinematics(position: Any, velocity: Any, covariance: Any) -> Kinematics:
    return Kinematics((position.x, position.y, position.z), (velocity.x, velocity.y), tuple(covariance))


def main() -> int:
    return run_executable("recorder", ["recorder"])
