"""From a scan to a wall tag in the sequence, on real DDS."""

import math

import numpy as np
import pytest

from radar_loc.core.geometry import Pose, Pose2
from radar_loc.core.measurements import Scan, WallTag
from radar_loc.sensing.walls.grid import Grid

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
