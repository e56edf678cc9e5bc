"""The three modes for cheaper radios, on real DDS."""

import math

import pytest

from radar_loc.core.measurements import Doppler, Imu, Odometry, TowerPhase, Truth, TwoWay
from radar_loc.nodes import graph, staging
from radar_loc.recordings.reader import open_recording
from radar_loc.site.file import load_site

pytest.importorskip("radar_loc.msg")


def play(start, tmp_path, name, duration, **given):
    """Start a launch file's nodes, and return them with a function that feeds them its scenario."""
    from radar_loc.nodes.streams import EXCHANGES, RECKONING, SENSORS

    preset = graph.PRESETS[name]
    simulator = staging.simulator_for({"scenario": preset.scenario, "duration": duration})
    site = staging.write_site(simulator, {"scenario": preset.scenario}, tmp_path)
    given |= {"estimator": preset.estimator, "use_odometry": staging.gives_odometry(simulator)}
    names, settings = graph.plan("robot", given, set(graph.suited("robot", simulator.site)) - {"viewer"})
    robot = start(names=names, site_path=site, **settings)
    robot.until(lambda: all(robot.diagnosis(node) for node in names))
    events = list(simulator.events())
    for event in events:
        if stream := (SENSORS | RECKONING | EXCHANGES).get(type(event)):
            robot.send(stream.sensor, stream.encode(event))
            for _ in range(10):
                robot._executor.spin_once(timeout_sec=0)
    robot.until(lambda: robot.poses and robot.seconds(robot.poses[-1]) > events[-1].t - 1)
    last = robot.poses[-1]
    truth = min((event for event in events if isinstance(event, Truth)), key=lambda e: abs(e.t - robot.seconds(last)))
    return robot, math.hypot(last.pose.pose.position.x - truth.x, last.pose.pose.position.y - truth.y)


def links(robot):
    return {(link.header.frame_id, link.child_frame_id) for message in robot.tf for link in message.transforms}


def test_ranges_alone_give_poses_a_transform_and_a_cloud(start, tmp_path):
    from geometry_msgs.msg import PoseArray

    robot, error = play(start, tmp_path, "particle", 6, input_timeout=0.1)
    assert error < 0.3 and len(robot.poses) >= 20 and links(robot) == {("map", "base_link")}
    robot.until(lambda: "radio: no message" in robot.says("sequencer"))
    assert set(robot.nodes) == {"sequencer", "fusion"} and "motion" not in robot.says("sequencer")
    assert not robot.nodes["fusion"]._cloud_shown
    clouds = robot.collect(PoseArray, "particles")
    robot.until(lambda: clouds)
    assert clouds[0].header.frame_id == "map" and 0 < len(clouds[0].poses) <= 500


def test_doppler_and_timestamps_give_a_pose_and_are_recorded_raw(start, tmp_path):
    from radar_loc.nodes.conversions import to_message

    robot, error = play(start, tmp_path, "uwb_doppler", 5, output=str(tmp_path / "out"), record_raw=True)
    assert error < 0.5 and links(robot) == {("map", "odom"), ("odom", "base_link")}
    assert robot.odometry[-1].twist.twist.linear.x == pytest.approx(1.0, abs=0.3)
    robot.send("two_way", to_message(TwoWay(1.0, "robot", "1", 2**50, 0, 0, 0, 0, 0)))
    robot.until(lambda: "poll_tx is" in robot.says("ranger"))
    robot.nodes["recorder"].close()
    kinds = set(map(type, open_recording(tmp_path / "out" / "recording").readings()))
    assert kinds >= {Doppler, Imu, TwoWay} and Odometry not in kinds


def test_towers_and_steps_give_a_pose_from_a_surveyed_database(start, tmp_path):
    robot, error = play(start, tmp_path, "fingerprint", 6, output=str(tmp_path / "out"))
    assert error < 3 and links(robot) == {("map", "odom"), ("odom", "base_link")}
    assert load_site(tmp_path / "site.yaml").fingerprints.database.exists()
    robot.nodes["recorder"].close()
    kinds = set(map(type, open_recording(tmp_path / "out" / "recording").readings()))
    assert kinds == {Imu, TowerPhase}
