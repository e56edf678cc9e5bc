"""From a scan to a wall tag in the sequence, on real DDS."""

import math

import numpy as np
import pytest

from radar_loc.core.geometry import Pose, Pose2
from radar_loc.core.measurements import Scan, Wall, WallTag
from radar_loc.sensing.walls.grid import Grid
from skewed import on_floor

pytestmark = pytest.mark.ros


def test_a_scan_becomes_a_sequenced_tag_with_the_map_and_the_mount_from_their_topics(start):
    from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped
    from tf2_msgs.msg import TFMessage

    import radar_loc.msg as msg
    from radar_loc.nodes import qos
    from radar_loc.nodes.conversions import fill_pose, header, to_message
    from radar_loc.nodes.scene import publish_map
    from radar_loc.nodes.streams import unpack

    robot = start("laser: {}\nwall_sensors: {left: {}}\n", ["wall_detector", "wall_tag", "sequencer"])
    detector, tagger = robot.nodes["wall_detector"], robot.nodes["wall_tag"]
    batches = robot.collect(msg.Sequence, "sequence")
    cells = np.zeros((100, 100), np.int8)
    cells[80:] = 100
    publish_map(tagger, Grid(cells, 0.05, Pose2(-2.5, -2.5)))
    link = TransformStamped(header=header(0.0, "base_link"), child_frame_id="laser")
    fill_pose(link.transform.translation, link.transform.rotation, Pose((0.0, 0.2, 0.3), (0.0, 0.0, math.pi / 2)))
    robot.probe.create_publisher(TFMessage, "tf_static", qos.LATCHED).publish(TFMessage(transforms=[link]))
    outputs = (detector._walls, tagger._tags, robot.nodes["sequencer"]._sequence)
    robot.until(lambda: tagger._tagger and detector._frames.pose("laser", "base_link"))
    robot.until(lambda: all(output.get_subscription_count() for output in outputs))

    robot.send("echoes", msg.Echoes(sensor="left"))
    robot.send("scan", to_message(Scan(5.0, 1.3 / np.cos(np.linspace(-0.9, 0.9, 180)), -0.9, 0.9)))
    robot.until(lambda: tagger._waiting)  # for a pose of its own time
    robot.send("pose", PoseWithCovarianceStamped(header=header(5.0, "map")))
    robot.until(lambda: batches and "three equal channels" in robot.says("wall_detector"))
    (tag,) = unpack(batches[0])
    assert isinstance(tag, WallTag)
    assert (tag.t, tag.distance, tag.angle, tag.y, tag.normal) == pytest.approx(
        (5.0, 1.5, math.pi / 2, 1.5, math.pi / 2), abs=1e-3
    )


def test_a_late_stamped_wall_is_tagged_from_the_pose_of_its_true_time(start):
    from geometry_msgs.msg import PoseWithCovarianceStamped

    import radar_loc.msg as msg
    from radar_loc.nodes.conversions import fill_pose, header, to_message
    from radar_loc.nodes.scene import publish_map

    robot = start(
        "wall_sensors: {left: {position: [0.3, 0.2, 0], rpy: [0, 0, 1.5708]}}\nlatency: {walls: 0.2}", ["wall_tag"]
    )
    tagger, tags = robot.nodes["wall_tag"], robot.collect(msg.WallTag, "wall_tags")
    cells = np.zeros((100, 100), np.int8)
    cells[80:] = 100
    publish_map(tagger, Grid(cells, 0.05, Pose2(-2.5, -2.5)))
    robot.until(lambda: tagger._tagger and tagger._tags.get_subscription_count())
    for t in (5.0, 5.4):  # the first was seen before there was a pose
        robot.send("walls", to_message(Wall(t, "left", 1.3, 0.0)))
    robot.until(lambda: len(tagger._waiting) == 2)
    for k in range(4):
        pose = PoseWithCovarianceStamped(header=header(5 + 0.2 * k, "map"))
        fill_pose(pose.pose.pose.position, pose.pose.pose.orientation, on_floor(0.4 * k, 0.0, 0.0))
        robot.send("pose", pose)
    robot.until(lambda: tags)
    assert (robot.seconds(tags[0]), tags[0].x, tags[0].y) == pytest.approx((5.4, 0.4 + 0.3, 1.5), abs=1e-3)
