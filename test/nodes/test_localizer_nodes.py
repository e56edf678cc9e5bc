"""What users of other localizers ran into, on the live nodes."""

import math
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import yaml

from radar_loc.core.geometry import Pose, Pose2, wrap
from radar_loc.core.measurements import Radio
from skewed import NODE_ANCHORS, NODE_TAG, in_six, node_radio, spread, turn

pytestmark = pytest.mark.ros

HOME = Pose2(3.0, 2.0, 0.5)
KNOWN = "initial_pose: {position: [3, 2, 0], rpy: [0, 0, 0.5]}\n"
FAR = Pose2(-4000.0, 700.0, 2.5)


def drive(robot, t=100.0, steps=10, home=HOME, origin=FAR, drift=0.0, radios=True):
    """Go straight at 0.5 m/s. Returns the last stamp, true pose and odometry."""
    odometry = origin
    for k in range(steps):
        truth = home.compose(Pose2(0.05 * k))
        odometry = odometry.compose(Pose2(0.05, 0, drift)) if k else origin
        robot.step(t + 0.1 * k, truth, odometry, radios)
    return t + 0.1 * (steps - 1), truth, odometry


def assert_near(pose, expected, tolerance=0.05):
    assert math.dist(pose[:2], expected[:2]) < tolerance
    assert abs(wrap(pose.yaw - expected.yaw)) < tolerance


def assert_sound(robot):
    assert robot.poses
    for message in robot.poses:
        assert np.isfinite([*robot.planar(message.pose.pose.position, message.pose.pose.orientation)]).all()
        assert np.isfinite(message.pose.covariance).all()


def initialpose(pose, frame="map", covariance=None):
    from geometry_msgs.msg import PoseWithCovarianceStamped

    from radar_loc.nodes.conversions import fill_pose

    message = PoseWithCovarianceStamped()
    message.header.frame_id = frame
    fill_pose(message.pose.pose.position, message.pose.pose.orientation, Pose((*pose[:2], 0), (0, 0, pose.yaw)))
    for index, value in (covariance or {}).items():
        message.pose.covariance[index] = value
    return message


def test_the_transform_is_right_for_an_offset_rotated_and_drifting_odometry_frame(start):
    robot = start(KNOWN, transform_tolerance=2, global_frame_id="floor", odom_frame_id="r1/odom", base_frame_id="r1/b")
    t, truth, odometry = drive(robot, steps=20, drift=0.001)
    pose = robot.wait_for_pose(t)
    assert_near(pose, truth)

    def at_the_stamp():
        return [m.transforms[0] for m in robot.tf if math.isclose(robot.seconds(m.transforms[0]), t + 2)]

    robot.until(lambda: at_the_stamp() and len(robot.odometry) == len(robot.poses))
    transform = at_the_stamp()[0]
    assert (transform.header.frame_id, transform.child_frame_id) == ("floor", "r1/odom")
    assert_near(
        robot.planar(transform.transform.translation, transform.transform.rotation).compose(odometry), pose, 1e-6
    )
    last = robot.odometry[-1]
    assert (last.header.frame_id, last.child_frame_id, last.twist.twist.linear.x) == ("floor", "r1/b", 0.5)

    count = len(robot.tf)  # the odometry is silent now, as some bases' is at standstill
    robot.until(lambda: len(robot.tf) > count + 2)
    assert robot.tf[-1].transforms[0].transform == transform.transform
    assert all(robot.seconds(a.transforms[0]) < robot.seconds(b.transforms[0]) for a, b in pairwise(robot.tf))


def test_no_pose_until_localized_and_it_is_said(start):
    robot = start(input_timeout=0.2)
    t, truth, odometry = drive(robot, steps=4, radios=False)
    robot.until(lambda: "not localized" in robot.says("fusion") and "radio: no message" in robot.says("sequencer"))
    robot.until(lambda: "odom: no message" in robot.says("odometry_model") and robot.statuses)
    assert (robot.poses, robot.tf, robot.statuses[-1].data) == ([], [], "unlocalized")
    t, truth, _ = drive(robot, t + 0.1, 30, truth, odometry)
    assert_near(robot.wait_for_pose(t), truth)
    robot.until(
        lambda: robot.statuses[-1].data == "tracking" and int(robot.values("fusion").get("anchors.a.accepted", 0))
    )


def test_values_that_are_not_finite_are_refused_and_named(start):
    robot = start(KNOWN)
    t, truth, odometry = drive(robot)
    robot.send_radio(Radio(t, "tag", "a", math.nan))
    robot.send_radio(Radio(t, "tag", "b", 1e300))
    robot.send_radio(Radio(t, "tag", "count_unknown", 3.0))
    robot.send_odometry(t + 0.01, Pose2(math.inf, 0, 0))
    robot.send_odometry(t + 0.02, odometry, speed=math.nan)
    robot.send("initialpose", initialpose(Pose2(math.nan, 0, 0)))
    t, truth, _ = drive(robot, t + 0.1, 5, truth, odometry)
    robot.until(lambda: "initialpose refused" in robot.says("fusion") and "range is" in robot.says("sequencer"))
    robot.until(lambda: "x is inf" in robot.says("odometry_model") and "twist" in robot.says("odometry_model"))
    robot.until(lambda: robot.values("fusion").get("unknown_ids.count_unknown") == "1")
    assert_near(robot.wait_for_pose(t), truth)
    assert_sound(robot)
    assert all(math.isfinite(message.twist.twist.linear.x) for message in robot.odometry)


@pytest.mark.parametrize("covariance", [{}, {0: 0.1, 7: 0.1, 14: 1e308, 21: 1e308, 28: 1e308, 35: 0.1}])
def test_initialpose_with_a_zero_stamp_and_zero_or_huge_covariance(start, covariance):
    robot = start(tf_broadcast=False)
    goal = Pose2(7.0, 3.0, math.pi)
    t, _, odometry = drive(robot, steps=1, radios=False)
    robot.send("initialpose", initialpose(goal, covariance=covariance))
    robot.until(lambda: robot.statuses and robot.statuses[-1].data != "unlocalized")
    t, truth, _ = drive(robot, t + 0.1, 4, goal, odometry, radios=False)
    assert_near(robot.wait_for_pose(t), truth)
    assert_sound(robot)
    assert 0 < robot.poses[-1].pose.covariance[0] < 10
    assert not robot.tf


def test_a_covariance_is_published_with_its_correlations(start):
    robot, known = start(), in_six(spread(3, 0.3))
    robot.step(99.9, HOME, FAR, radios=False)
    robot.send("initialpose", initialpose(HOME, covariance=dict(enumerate(known))))
    robot.until(lambda: robot.statuses and robot.statuses[-1].data != "unlocalized")
    robot.step(100.0, HOME, FAR, radios=False)
    robot.until(lambda: robot.poses and robot.odometry)
    for message in (robot.poses[0], robot.odometry[0]):
        assert message.pose.covariance.tolist() == pytest.approx(known, abs=1e-3)


def test_initialpose_in_another_frame_is_refused(start):
    robot = start(names=["fusion"])
    robot.send("initialpose", initialpose(HOME, "odom"))
    robot.until(lambda: "its frame is 'odom', not 'map'" in robot.says("fusion"))
    assert "not localized" in robot.says("fusion")


def test_odometry_that_restarts_at_zero_does_not_move_the_pose(start):
    robot = start(KNOWN)
    t, truth, _ = drive(robot)
    t, truth, _ = drive(robot, t + 0.1, 5, truth, Pose2(), radios=False)
    assert_near(robot.wait_for_pose(t), truth, 0.1)
    robot.until(lambda: "jump" in robot.says("odometry_model"))


def test_slow_reversing_through_a_heading_of_pi_is_as_good_as_driving(start):
    spreads = []
    x, y = (NODE_ANCHORS["b"].position[:2] - turn(NODE_TAG.rpy[2]) @ (5, 0) + NODE_TAG.position[:2]).tolist()
    for speed in (0.1, -0.1):
        robot = start(f"initial_pose: {{position: [{x}, {y}, 0], rpy: [0, 0, 3.0416]}}")
        truth, odometry = Pose2(x, y, math.pi - 0.1), Pose2(1.0, 1.0, math.pi - 0.1)
        for k in range(21):  # at the tenth step the heading is pi, and so is the azimuth of anchor b
            if k:
                truth, odometry = (pose.compose(Pose2(0.1 * speed, 0.0, 0.01)) for pose in (truth, odometry))
            robot.step(100 + 0.1 * k, truth, odometry)
        assert_near(robot.wait_for_pose(102.0), truth, 0.02)
        anchors = robot.nodes["fusion"].report()["anchors"].values()
        assert all(anchor["accepted"] and not anchor["rejected"] for anchor in anchors)
        spreads.append(robot.poses[-1].pose.covariance[35])
    assert spreads[1] == pytest.approx(spreads[0], rel=0.3)


def test_a_radio_that_comes_after_newer_odometry_is_fused_at_its_own_time(start):
    robot = start(KNOWN + "tuning: {delay_window: 0.5}", use_sim_time=True)  # no clock, so nothing is flushed
    for k in range(30):
        robot.step(100 + 0.1 * k, HOME, FAR.compose(Pose2(0.1 * k)), radios=False)
        if k >= 3:
            then = HOME.compose(Pose2(0.1 * (k - 3)))  # 0.3 m back
            robot.send_radio(node_radio(100 + 0.1 * (k - 3), then, "a")._replace(azimuth=None))
    assert_near(robot.wait_for_pose(102.9), HOME.compose(Pose2(2.9)), 0.02)
    assert robot.nodes["fusion"].report()["anchors"]["a"]["accepted"] >= 15
    assert not robot.nodes["sequencer"].report().get("late")


def test_late_data_is_counted_and_resets_nothing(start):
    robot = start(KNOWN)
    t, truth, odometry = drive(robot)
    robot.send_radio(Radio(t - 0.7, "tag", "a", 3.0))
    robot.send_odometry(t - 0.3, odometry)
    t, truth, _ = drive(robot, t + 0.1, 5, truth, odometry)
    assert_near(robot.wait_for_pose(t), truth)
    robot.until(lambda: int(robot.values("sequencer").get("late", 0)) >= 1)
    assert all(robot.seconds(a) < robot.seconds(b) for a, b in pairwise(robot.poses))


def test_a_paused_clock_and_a_loop(start):
    robot = start(KNOWN, use_sim_time=True)
    for _ in range(2):
        robot.set_clock(100.0)  # it stays there during the whole lap
        t, truth, _ = drive(robot, steps=15)
        assert_near(robot.wait_for_pose(t), truth)
        robot.set_clock(120.0)
        robot.poses.clear()
    robot.set_clock(100.0)
    t, truth, _ = drive(robot, steps=5)
    assert_near(robot.wait_for_pose(t), truth)
    assert_sound(robot)


def test_zero_stamps_become_the_time_of_arrival(start):
    robot = start(KNOWN, use_sim_time=True)
    robot.set_clock(50.0)
    drive(robot, 49.0, 4, origin=FAR.compose(Pose2(-0.15)))
    robot.until(lambda: robot.statuses and robot.statuses[-1].data == "tracking")
    robot.send_odometry(0.0, FAR)
    assert_near(robot.wait_for_pose(50.0), HOME.compose(Pose2(0.15)))
    robot.until(lambda: "stamps are zero" in robot.says("odometry_model"))


def test_range_links_are_fused_with_no_odometry(start):
    from sensor_msgs.msg import Range

    from radar_loc.nodes.conversions import header

    robot = start(KNOWN + "topics: {ranges: {uwb/a: {observer: tag, target: a}}}")
    robot.send("uwb/a", Range(header=header(100.0), range=node_radio(100.0, HOME, "a").range, max_range=50.0))
    assert_near(robot.wait_for_pose(100.0), HOME)  # only the flush can release a lone message
    robot.until(lambda: robot.values("fusion").get("anchors.a.accepted") == "1")


def test_two_robots_keep_to_their_namespaces(start):
    one, other = start(KNOWN), start("initial_pose: {position: [8, 1, 0]}")
    homes = {one: HOME, other: Pose2(8.0, 1.0, 0.0)}
    for k in range(10):  # both at once, with the same stamps and ids
        for robot, home in homes.items():
            robot.step(100 + 0.1 * k, home.compose(Pose2(0.05 * k)), FAR.compose(Pose2(0.05 * k)))
    for robot, home in homes.items():
        assert_near(robot.wait_for_pose(100.9), home.compose(Pose2(0.45)))
        assert not any(anchor["rejected"] for anchor in robot.nodes["fusion"].report()["anchors"].values())
    for node in one.nodes.values():
        topics = {end.topic_name for end in (*node.publishers, *node.subscriptions)} - {
            "/parameter_events",
            "/diagnostics",
        }
        assert all(topic.startswith(node.get_namespace() + "/") for topic in topics)


def test_rviz_started_late_gets_every_topic_of_its_view(start):
    from geometry_msgs.msg import PoseWithCovarianceStamped
    from nav_msgs import msg as nav
    from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
    from sensor_msgs.msg import PointCloud2
    from visualization_msgs.msg import MarkerArray

    robot = start(
        KNOWN, names=["odometry_model", "sequencer", "fusion", "viewer", "radar_simulator"], wait_for="player"
    )
    t, truth, odometry = drive(robot)
    view = yaml.safe_load((Path(__file__).parents[2] / "rviz" / "radar_loc.rviz").read_text())
    kinds = {
        "Map": nav.OccupancyGrid,
        "MarkerArray": MarkerArray,
        "Path": nav.Path,
        "PointCloud2": PointCloud2,
        "PoseWithCovariance": PoseWithCovarianceStamped,
    }
    got = {}
    for display in view["Visualization Manager"]["Displays"]:
        if display["Name"] in ("TF", "Scan"):  # which are the robot's own
            continue
        topic = display["Topic"]
        profile = QoSProfile(
            depth=topic["Depth"],
            reliability=ReliabilityPolicy[topic["Reliability Policy"].upper().replace(" ", "_")],
            durability=DurabilityPolicy[topic["Durability Policy"].upper().replace(" ", "_")],
        )
        kind = kinds[display["Class"].removeprefix("rviz_default_plugins/")]
        got[topic["Value"]] = robot.collect(kind, topic["Value"], profile)
    drive(robot, t + 0.1, 3, truth, odometry)
    robot.until(lambda: all(got.values()))
    assert {marker.text for marker in got["anchors"][0].markers} == {"", "a", "b", "c"}
    assert len(got["map"][0].data) == got["map"][0].info.width * got["map"][0].info.height > 0
    assert len(got["path"][-1].poses) > 1


def test_parameters_carry_their_type_range_and_meaning(start):
    fusion = start(names=["fusion"], transform_tolerance=1).nodes["fusion"]
    assert repr(fusion.get_parameter("transform_tolerance").value) == "1.0"
    descriptor = fusion.describe_parameter("transform_tolerance")
    assert descriptor.read_only and descriptor.description and descriptor.floating_point_range[0].to_value == 60


def test_a_batch_keeps_the_order_of_its_kinds():
    from rclpy.serialization import deserialize_message, serialize_message

    from radar_loc.core.measurements import ClockReset, Motion
    from radar_loc.msg import Sequence
    from radar_loc.nodes.streams import STREAMS, pack, unpack

    assert ["order", *(stream.field for stream in STREAMS.values())] == list(Sequence.get_fields_and_field_types())
    items = [Radio(1.5, "tag", "a", 2.0), Motion(1.6, HOME, 0.25), ClockReset(-0.5), Radio(0.1, "a", "tag", None, 0.1)]
    assert unpack(deserialize_message(serialize_message(pack(items)), Sequence)) == items
    assert unpack(Sequence(order=[1])) is None
