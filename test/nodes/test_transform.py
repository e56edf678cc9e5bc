"""The base in the map as a TF listener gets it: by composing all that is published, with SciPy as the reference."""

import math
from typing import NamedTuple

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from radar_loc.core.geometry import Pose, Pose2, wrap
from skewed import NODE_ANCHORS, node_radio

pytestmark = pytest.mark.ros
START, ORIGIN = Pose2(3.0, 2.0, 2.4), Pose2(-4.0, 7.0, -1.0)
STEP = 0.1  # s
AXLE = Pose2(-0.35, 0.15, 0.3)  # in the base frame


def travelled(t):
    """On an arc, at 0.5 m/s and 0.2 rad/s."""
    turn = -0.2 * t
    return Pose2(-2.5 * math.sin(turn), -2.5 * (1 - math.cos(turn)), turn)


def spatial(pose, z=0.0):
    return Pose((pose.x, pose.y, z), (0.0, 0.0, pose.yaw))


class Setup(NamedTuple):
    """Functions of the true step since the start."""

    topic: object  # gives the odometry message's pose
    tf: object  # gives the link from odom to the child frame
    child: str = "base_link"


def wheels(step):
    return ORIGIN.compose(step)


SETUPS = {
    "plain": Setup(wheels, wheels),
    "another_filter": Setup(lambda s: ORIGIN.compose(Pose2(1.03 * s.x, 1.03 * s.y, s.yaw)), Pose2(1, 1, 0.5).compose),
    "child_frame": Setup(lambda s: wheels(s).compose(AXLE), lambda s: wheels(s).compose(AXLE), "axle"),
    "tf_only": Setup(None, wheels),
    "twist_only": Setup(lambda _: Pose2(), wheels),
    "twist_only_everywhere": Setup(lambda _: Pose2(), lambda _: Pose2()),
}


class Drive:
    def __init__(self, robot, setup=SETUPS["plain"], angles=True):
        from tf2_msgs.msg import TFMessage

        from radar_loc.nodes import qos
        from radar_loc.nodes.conversions import transform_message

        self.robot, self.setup, self.angles, self.t, self.driven, self.start = robot, setup, angles, 100.0, 0.0, START
        self.static = []
        if setup.child != "base_link":
            self.static.append(transform_message(0.0, setup.child, "base_link", spatial(AXLE.inverse(), 0.1)))
            robot.probe.create_publisher(TFMessage, "tf_static", qos.LATCHED).publish(self.static[0])
        self._tf = robot.probe.create_publisher(TFMessage, "tf", 100)
        robot.until(lambda: self._tf.get_subscription_count() >= 3)

    @property
    def truth(self):
        return self.start.compose(travelled(self.driven))

    def run(self, seconds, moving=True):
        from radar_loc.nodes.conversions import odometry_message, transform_message

        robot, setup, fusion = self.robot, self.setup, self.robot.nodes["fusion"]
        for _ in range(round(seconds / STEP)):
            self.t, self.driven = self.t + STEP, self.driven + STEP * moving
            t, step = self.t, travelled(self.driven)
            for name in NODE_ANCHORS:
                radio = node_radio(t, self.truth, name)
                robot.send_radio(radio if self.angles else radio._replace(azimuth=None, elevation=None))
            if setup.topic:
                message = odometry_message(t, spatial(setup.topic(step)), "odom", setup.child)
                message.twist.twist.linear.x, message.twist.twist.angular.z = 0.5 * moving, -0.2 * moving
                robot.send("odom", message)
                # TF trails the topic, as another filter's does.
                robot.until(lambda t=t: t < 102.5 or (fusion._motion and math.isclose(fusion._motion.t, t)))
            self._tf.publish(transform_message(t, "odom", setup.child, spatial(setup.tf(step))))
            robot.until(
                lambda t=t: (
                    math.isclose(robot.seconds(self.links()[setup.child]), t) if setup.child in self.links() else False
                )
            )
            robot.until(lambda t=t: t < 102.5 or (fusion._motion and math.isclose(fusion._motion.t, t)))

    def links(self):
        return {link.child_frame_id: link for message in (*self.static, *self.robot.tf) for link in message.transforms}

    def heard(self):
        """The base in the map, or None."""
        links, frame, matrix = self.links(), "base_link", np.eye(4)
        while frame in links:
            p, q, step = links[frame].transform.translation, links[frame].transform.rotation, np.eye(4)
            step[:3, :3], step[:3, 3] = Rotation.from_quat([q.x, q.y, q.z, q.w]).as_matrix(), (p.x, p.y, p.z)
            frame, matrix = links[frame].header.frame_id, step @ matrix
        return (*matrix[:3, 3], math.atan2(matrix[1, 0], matrix[0, 0])) if frame == "map" else None

    def assert_right(self):
        self.robot.wait_for_pose(self.t)
        self.robot.until(lambda: "odom" in self.links() and self.robot.seconds(self.links()["odom"]) > self.t - 1e-3)
        *position, yaw = self.heard()
        assert math.dist(position, (*self.truth[:2], 0.0)) < 0.08
        assert abs(wrap(yaw - self.truth.yaw)) < math.radians(3)


@pytest.mark.parametrize("name", SETUPS)
def test_the_composed_transform_is_the_pose(start, name):
    drive = Drive(start(), SETUPS[name])
    drive.run(7)
    drive.assert_right()
    ahead = drive.robot.seconds(drive.links()["odom"]) - drive.t
    assert (ahead < 0.9) == (name == "twist_only_everywhere")


def test_with_ranges_alone_there_is_no_transform_until_the_robot_has_driven(start):
    drive = Drive(start(), angles=False)
    drive.run(7, moving=False)
    drive.robot.until(lambda: "drive a metre, or give a pose" in drive.robot.says("fusion"))
    assert drive.robot.poses and drive.heard() is None
    drive.run(8)
    drive.assert_right()


@pytest.mark.parametrize("meanwhile", ["stands", "drives", "reboots", "is_carried"])
def test_a_saved_pose_is_used_only_if_the_radios_agree(start, tmp_path, meanwhile):
    before = Drive(start(pose_file=str(tmp_path / "pose.json")))
    before.run(4)
    before.robot.nodes["fusion"].close()
    zero = travelled(before.driven).step_to
    setup = Setup(zero, zero) if meanwhile == "reboots" else SETUPS["plain"]
    after = Drive(start(pose_file=str(tmp_path / "pose.json")), setup, angles=False)
    after.t, after.driven = 110.0, before.driven + 3 * (meanwhile == "drives")
    after.start = Pose2(6.0, 3.0, 1.0) if meanwhile == "is_carried" else START
    after.run(1.5, moving=False)
    if meanwhile == "is_carried":
        assert after.robot.wait_for_pose(after.t)[:2] == pytest.approx(
            after.truth[:2], abs=0.7
        )  # the antenna is 0.4 m off the axis
        assert after.heard() is None
    else:
        after.assert_right()


def test_a_damaged_pose_file_is_named_and_replaced(start, tmp_path):
    (tmp_path / "pose.json").write_text('{"format": 1, "posi')
    drive = Drive(start(pose_file=str(tmp_path / "pose.json")))
    drive.robot.until(lambda: "is no saved pose" in drive.robot.says("fusion"))
    drive.run(3)
    drive.robot.until(lambda: '"rpy"' in (tmp_path / "pose.json").read_text())


@pytest.mark.parametrize("withheld", [False, True])
def test_lost_sets_the_lock_and_may_stop_the_transform(start, withheld):
    from std_msgs.msg import Bool

    from radar_loc.nodes import qos

    drive = Drive(start("tuning: {lost_sigma: 0.3}\n", withhold_transform=withheld))
    robot, locks = drive.robot, drive.robot.collect(Bool, "localization_lost", qos.LATCHED)
    robot.until(lambda: locks and locks[-1].data)
    drive.run(3)
    robot.until(lambda: not locks[-1].data)
    robot.send_radio = lambda radio: None
    while robot.statuses[-1].data != "lost":
        drive.run(1)
    drive.run(3)
    robot.until(lambda: locks[-1].data)
    assert (robot.seconds(drive.links()["odom"]) < drive.t) == withheld


def test_no_frame_gets_two_parents(start):
    from radar_loc.nodes.conversions import transform_message

    direct = Drive(start(use_odometry=False), Setup(None, wheels))
    for k in range(30):
        t, step = 100 + k * STEP, travelled(k * STEP)
        direct._tf.publish(transform_message(t, "odom", "base_link", spatial(wheels(step))))
        direct.robot.until(
            lambda t=t: "base_link" in direct.links() and direct.robot.seconds(direct.links()["base_link"]) > t - 1e-3
        )
        for name in NODE_ANCHORS:
            direct.robot.send_radio(node_radio(t, START.compose(step), name))
    direct.t, direct.driven = t, k * STEP
    direct.robot.until(lambda: direct.robot.poses and direct.robot.seconds(direct.robot.poses[-1]) > t - 1e-3)
    direct.robot.until(lambda: "odom" in direct.links() and direct.robot.seconds(direct.links()["odom"]) > t - 1e-3)
    assert direct.heard()[:2] == pytest.approx(direct.truth[:2], abs=0.25)
    parents = {
        (link.header.frame_id, link.child_frame_id) for message in direct.robot.tf for link in message.transforms
    }
    assert parents == {("map", "odom"), ("odom", "base_link")}

    taken = Drive(start())
    taken._tf.publish(transform_message(100.0, "world", "odom", Pose()))
    taken.run(3)
    taken.robot.until(lambda: "odom already has the parent world" in taken.robot.says("fusion"))
    assert taken.links()["odom"].header.frame_id == "world"
