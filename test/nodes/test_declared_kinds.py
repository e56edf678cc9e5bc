"""A kind for which `Sequence` has no list, live."""

import math
import time

import numpy as np
import pytest

from radar_loc.core.geometry import Pose2
from radar_loc.core.measurements import ClockReset, Imu, Radio
from radar_loc.kinds.compass import Compass
from radar_loc.kinds.positions import PositionFix
from radar_loc.kinds.tdoa import TimeDifference
from radar_loc.recordings.reader import open_recording

pytestmark = pytest.mark.ros


def test_a_batch_keeps_the_order_of_all_kinds_and_a_malformed_one_is_refused():
    from radar_loc.nodes.streams import pack, pack_all, unpack, unpack_all

    items = [
        Compass(1.0, -2.0),
        Radio(1.5, "a", "b", 3.0),
        ClockReset(0.0),
        Compass(0.25, 0.5),
        Radio(0.5, "a", "b", 1),
    ]
    batch = pack_all(items, pack(items))
    assert unpack_all(batch) == items
    assert unpack(batch.sequence) == [item for item in items if not isinstance(item, Compass)]
    batch.others[0].values.append(1.0)
    assert unpack_all(batch) is None


def test_an_imus_yaw_is_fused_once_and_recorded(start, tmp_path):
    from radar_loc.nodes.conversions import to_message

    site = "topics: {compass: imu/data}\ninitial_pose: {position: [3, 2, 0], rpy: [0, 0, 0.7]}\n"
    robot = start(site, ["odometry_model", "sequencer", "fusion", "recorder"], output=str(tmp_path / "out"))
    sequencer, fusion, recorder = (robot.nodes[name] for name in ("sequencer", "fusion", "recorder"))
    robot.until(lambda: sequencer._all.get_subscription_count() and sequencer._sequence.get_subscription_count())
    for step in range(30):
        t = 10 + step / 10
        if step >= 10:
            robot.send("imu/data", to_message(Compass(t, 0.7 - 1.9)))
        robot.step(t, Pose2(3, 2, 0.7), Pose2(5, -1, 2))
    robot.until(lambda: fusion.report().get("compass", {}).get("accepted", 0) >= 15)
    report = fusion.report()
    assert report["calibration"]["compass_offset"]["value"] == pytest.approx(-1.9, abs=0.01)
    assert 2 * 25 <= report["anchors"]["a"]["accepted"] <= 2 * 30
    recorder.close()
    kept = list(open_recording(tmp_path / "out" / "recording").readings([Compass]))
    assert len(kept) >= 15 and all(math.isclose(compass.heading, -1.2) for compass in kept)


def test_an_imu_and_the_radios_other_kinds_travel_in_a_batch():
    from radar_loc.nodes.streams import pack, pack_all, unpack_all

    items = [
        Imu(1.0, (0.1, -0.2, 0.3), None),
        TimeDifference(1.5, "tag", "a", "b", -0.7),
        Imu(2.0, (0.0, 0.0, 0.5), (1.0, 2.0, 9.0)),
        PositionFix(2.5, "tag", 1.0, -2.0, None, 0.2),
    ]
    assert unpack_all(pack_all(items, pack(items))) == items


def test_position_fixes_come_in_whichever_type_is_published(start, tmp_path):
    from geometry_msgs.msg import Point, PointStamped

    from radar_loc.nodes.conversions import header

    site = "anchors: {}\nradios: {tag: {}}\ntopics: {positions: vendor/point}\n"
    robot = start(site, ["sequencer", "fusion"], use_odometry=False)
    robot.until(robot.nodes["sequencer"]._all.get_subscription_count)
    for step in range(30):
        robot.send("vendor/point", PointStamped(header=header(10 + step / 10), point=Point(x=4.0, y=-1.0 + step / 100)))
        robot.until(lambda t=10 + step / 10: robot.nodes["sequencer"]._sequencer._now >= t - 1e-6)
    assert robot.wait_for_pose(12.9)[:2] == pytest.approx((4.0, -0.71), abs=0.05)


def test_a_simulated_flight_with_differences_and_an_imu_runs_live_and_is_recorded(tmp_path):
    from radar_loc.nodes import graph, process, staging

    settings = {"scenario": "loco", "duration": 6.0, "speed": 2.0, "output": str(tmp_path / "out")}
    site = staging.write_site(staging.simulator_for(settings), settings, tmp_path)
    nodes, settings = graph.plan("simulation", settings | {"site": str(site)}, motion="free")
    assert process.run(nodes, settings, ["--ros-args", "-p", "use_sim_time:=true"])
    recording = open_recording(tmp_path / "out/recording")
    assert len(list(recording.readings([Imu]))) > 500 and len(list(recording.readings([TimeDifference]))) > 400
    poses, true = np.loadtxt(tmp_path / "out/trajectory.tum"), recording.truth()[-1]
    assert len(poses) > 450 and math.dist(poses[-1, 1:4], true[1:4]) < 0.4


def test_a_drivers_own_messages_are_mapped_live(start):
    from std_msgs.msg import Float32MultiArray, Float64

    from radar_loc.msg import Sequence

    site = """inputs:
  - {topic: uwb, target: {by_index: [a, b]}, range: {field: "data[]", unit: cm}}
  - {topic: "to/{target}", range: {field: data}}
  - {topic: other, target: {value: a}, range: {field: distance}}
"""
    robot = start(site, ["sequencer"], use_odometry=False)
    sent = robot.collect(Sequence, "sequence")
    robot.until(robot.nodes["sequencer"]._sequence.get_subscription_count)

    sent_at = []

    def heard():
        if not sent_at or time.monotonic() > sent_at[-1] + 0.05:
            sent_at.append(time.monotonic())
            robot.send("uwb", Float32MultiArray(data=[250.0, 0.0]))
            robot.send("to/c", Float64(data=4.0))
            robot.send("other", Float64(data=4.0))
        return {(radio.target, radio.range) for batch in sent for radio in batch.radios}

    robot.until(lambda: heard() == {("a", 2.5), ("c", 4.0)} and "the message has data" in robot.says("sequencer"))


def test_another_robots_pose_topic_makes_it_an_anchor(start):
    from geometry_msgs.msg import Point, PoseWithCovarianceStamped

    from radar_loc.msg import Measurements
    from radar_loc.nodes.streams import unpack_all

    robot = start("moving_anchors: {other: {topic: other/pose}}", ["sequencer"], use_odometry=False)
    sent, pose = robot.collect(Measurements, "measurements"), PoseWithCovarianceStamped()
    pose.pose.pose.position, pose.pose.covariance[7] = Point(x=1.0, y=-2.0), 0.04
    robot.until(robot.nodes["sequencer"]._all.get_subscription_count)
    robot.send("other/pose", pose)
    robot.until(lambda: sent or (time.sleep(0.02), robot.send("other/pose", pose))[1])
    assert unpack_all(sent[0])[0][1:7] == ("other", 1.0, -2.0, 0.0, 0.0, 0.04)
