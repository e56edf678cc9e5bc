"""The graph with `motion: free`, on real DDS."""

import itertools
import math

import numpy as np
import pytest

from radar_loc.core.geometry import Pose, quaternion_from_rpy
from radar_loc.core.measurements import Phases, Radio, Tilt
from radar_loc.nodes import graph

msg = pytest.importorskip("radar_loc.msg")

FREE = "motion: free\ntuning: {delay_window: 0.01}\n"
ANCHORS = {"a": (0, 0, 0), "b": (10, 0, 0), "c": (5, 8, 0)}
# Ranges show no attitude, so they place the base only if the tag is at its origin.
CENTRED = (
    "radios: {tag: {}}\nanchors: {a: {position: [0, 0, 0]}, b: {position: [10, 0, 0]}, c: {position: [5, 8, 0]}}\n"
)


def test_ranges_alone_give_poses_a_velocity_and_words_for_what_is_open(start):
    names, _ = graph.plan("robot", {}, motion="free")
    assert names == ("sequencer", "fusion")
    robot = start(FREE + CENTRED + "initial_pose: {position: [3, 3, 2], rpy: [0, 0, 2.3]}\n", names)
    robot.until(robot.nodes["sequencer"]._sequence.get_subscription_count)
    for k in range(40):
        for name, place in ANCHORS.items():
            robot.send_radio(Radio(100 + k / 20, "tag", name, math.dist((3 + k / 40, 3, 2), place)))
    robot.until(lambda: robot.odometry and robot.tf and robot.seconds(robot.odometry[-1]) > 101.94)
    robot.until(lambda: "unknown: " in robot.says("fusion") and "mirror" in robot.says("fusion"))
    assert np.diff([robot.seconds(pose) for pose in robot.poses[-20:]]) == pytest.approx(0.05)
    assert "yaw" in robot.says("fusion") and "motion" not in robot.says("sequencer")
    last, link = robot.odometry[-1], robot.tf[-1].transforms[0]
    position = last.pose.pose.position
    assert (position.x, position.y, position.z) == pytest.approx((3.975, 3, 2), abs=0.1)
    linear = last.twist.twist.linear  # along the map's x, as the turned base has it
    assert (linear.x, linear.y) == pytest.approx((0.5 * math.cos(2.3), -0.5 * math.sin(2.3)), abs=0.1)
    assert last.twist.covariance[0] > 0
    assert (link.header, link.child_frame_id, link.transform.translation.z) == (last.header, "base_link", position.z)


@pytest.mark.parametrize("mounted_by", ["site", "tf_static"])
def test_an_imu_and_an_inclinometer_are_sequenced(start, mounted_by):
    from geometry_msgs.msg import TransformStamped
    from sensor_msgs.msg import Imu
    from tf2_msgs.msg import TFMessage

    from radar_loc.nodes import qos
    from radar_loc.nodes.conversions import fill_pose, header, to_message
    from radar_loc.nodes.streams import unpack

    robot = start(FREE + "imu: {rpy: [0, 0, 1.5707963]}\n" * (mounted_by == "site"), ["sequencer"])
    batches, stamps = robot.collect(msg.Sequence, "sequence"), itertools.count(100, 0.01)
    link = TransformStamped(header=header(0.0, "base_link"), child_frame_id="imu")
    fill_pose(link.transform.translation, link.transform.rotation, Pose(rpy=(0, 0, math.pi / 2)))
    if mounted_by == "tf_static":
        robot.probe.create_publisher(TFMessage, "tf_static", qos.LATCHED).publish(TFMessage(transforms=[link]))

    def both_came():
        imu = Imu(header=header(next(stamps), "imu"))
        q = imu.orientation
        q.x, q.y, q.z, q.w = quaternion_from_rpy(0.0, -0.2, 1.0)
        robot.send("imu", imu)
        robot.send("tilt", to_message(Tilt(next(stamps), 0.3, None, True)))
        tilts = {tilt.still: tilt[1:3] for batch in batches for tilt in unpack(batch)}
        return tilts.get(True) == (0.3, None) and tilts.get(None) == pytest.approx((0, 0.2), abs=1e-6)

    robot.until(both_came)


@pytest.mark.parametrize("topic", ["phases", "channel_phases"])
def test_phases_are_sequenced_for_the_phase_estimator(start, topic):
    from radar_loc.nodes.conversions import to_message
    from radar_loc.nodes.streams import unpack

    robot = start(FREE, ["sequencer"], estimator="phase")
    batches = robot.collect(msg.Sequence, "sequence")
    robot.until(robot.nodes["sequencer"]._sequence.get_subscription_count)
    sent = Phases(5.0, "a", "tag", np.array([0.1, math.nan, -3.0]), topic == "channel_phases")
    robot.send(topic, to_message(sent))
    robot.until(lambda: batches)
    assert repr(unpack(batches[0])) == repr([sent])
