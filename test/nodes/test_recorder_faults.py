"""The recorder loses nothing, and takes nothing down with it."""

import errno
import json

import pytest

from radar_loc.core.geometry import Pose2
from radar_loc.core.measurements import Radio
from radar_loc.nodes.graph import GRAPHS
from radar_loc.recordings.reader import open_recording
from radar_loc.site.file import load_site

pytestmark = pytest.mark.ros
HOME = Pose2(3.0, 2.0, 0.5)
KNOWN = "initial_pose: {position: [3, 2, 0], rpy: [0, 0, 0.5]}\n"


def record(start, folder, t, steps=5):
    robot = start(KNOWN, names=[*GRAPHS["robot"], "recorder"], output=str(folder), pose_file="none")
    robot.until(lambda: robot.diagnosis("recorder") and robot.probe.count_subscribers("pose") > 1)
    for k in range(steps):
        robot.step(t + k / 10, HOME, Pose2())
    robot.until(lambda: robot.nodes["recorder"].report()["poses"] == steps)
    return robot


def test_a_run_is_on_disk_before_it_ends_and_the_next_one_keeps_it(start, tmp_path):
    out = tmp_path / "out"
    first = record(start, out, 100.0)
    first.until((out / "summary.json").exists)
    assert (out / "trajectory.csv").read_text().count("\n") == 6
    first.nodes["recorder"]._failure = "as if killed"
    record(start, out, 200.0).nodes["recorder"].close()
    for folder, t in ((out / "earlier" / "1", 100), (out, 200)):
        site = load_site(folder / "recording" / "site.yaml")
        assert next(open_recording(folder / "recording", site).readings([Radio])).t == t
        assert json.loads((folder / "summary.json").read_text())["poses"] == 5


def test_a_full_disk_and_foreign_messages_do_not_stop_localization(start, tmp_path, monkeypatch):
    from std_msgs.msg import String

    from radar_loc.nodes import qos
    from radar_loc.recordings.csv_writer import CsvWriter

    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    robot = record(start, tmp_path / "out", 100.0)
    for topic in ("status", "summary"):
        robot.probe.create_publisher(String, topic, qos.LATCHED).publish(String(data="charging"))
        robot.until(lambda topic=topic: f"{topic}: 'charging' is not fusion's" in robot.says("recorder"))
    monkeypatch.setattr(CsvWriter, "write", fail)
    robot.step(101.0, HOME, Pose2())
    robot.until(lambda: "No space left on device; recording has stopped" in robot.says("recorder"))
    robot.step(101.1, HOME, Pose2())
    assert robot.wait_for_pose(101.1) == pytest.approx(HOME, abs=0.05)


def test_a_bug_in_a_dispensable_node_is_reported_and_ends_nothing(start, tmp_path, monkeypatch):
    robot = record(start, tmp_path / "out", 100.0)
    monkeypatch.setattr("radar_loc.nodes.recorder.estimate_from_message", lambda *_: 1 / 0)
    robot.step(101.0, HOME, Pose2())
    robot.until(lambda: "internal error, and a message is lost: ZeroDivisionError" in robot.says("recorder"))
