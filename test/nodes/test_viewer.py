"""What the viewer draws, and that it rests while nobody looks."""

import math

import numpy as np
import pytest

from radar_loc.core.geometry import Pose
from radar_loc.core.measurements import Radio, WallTag
from skewed import turn

pytestmark = pytest.mark.ros


def lines(pictures):
    return {m.ns: [(p.x, p.y) for p in m.points] for m in pictures[-1].markers if m.points} if pictures else {}


def test_it_draws_only_while_somebody_looks(start):
    from geometry_msgs.msg import Point, PoseWithCovarianceStamped
    from sensor_msgs.msg import PointCloud2
    from visualization_msgs.msg import MarkerArray

    import radar_loc.msg as msg
    from radar_loc.nodes.conversions import fill_pose, header, stamp
    from radar_loc.nodes.streams import pack

    robot = start("wall_sensors: {left: {position: [1, 0, 0]}}\n", names=["viewer"])
    robot.until(lambda: robot.values("viewer"))
    assert robot.probe.count_subscribers("sequence") == 0
    others = set(robot.probe.subscriptions)
    rays, walls, beacons = (robot.collect(MarkerArray, topic) for topic in ("rays", "wall_markers", "beacon_markers"))
    clouds = robot.collect(PointCloud2, "radar_points")

    pose = PoseWithCovarianceStamped(header=header(100.0, "map"))
    fill_pose(pose.pose.pose.position, pose.pose.pose.orientation, Pose((3, 2, 0), (0, 0, math.pi / 2)))
    robot.send("pose", pose)
    radios = [Radio(90.0, "tag", "c", 1.0), Radio(100.0, "tag", "a", 2.0, math.pi / 2), Radio(100.0, "b", "tag", 9.0)]
    robot.send("sequence", pack([*radios, WallTag(100.0, "left", 1.0, 0.0, 3.0, 4.0, math.pi / 2)]))
    nurse = msg.Beacon(id="nurse", tracked=True, in_map=True, position=Point(x=5.0, y=6.0))
    robot.send("beacons", msg.Beacons(header=header(100.0, "map"), beacons=[nurse, msg.Beacon(id="unplaced")]))
    robot.send("rejections", msg.Rejection(stamp=stamp(100.0), observer="b", target="tag"))

    robot.until(lambda: len(lines(rays)) == 2 and lines(walls) and lines(beacons) and clouds and clouds[-1].width)
    tag = 3 + 0.2, 2 + 0.35  # the base faces the map's y
    assert np.allclose(lines(rays)["accepted"], [tag, (-0.6, 0.4)])
    assert np.allclose(lines(rays)["rejected"], [(10, -0.8), tag])
    assert np.allclose(lines(walls)["accepted"], [(3, 3), (3, 4), (3.3, 4), (2.7, 4)])
    assert np.allclose(np.frombuffer(clouds[-1].data, "<f4"), (*tag - turn(0.7) @ (2, 0), 0.55), atol=1e-6)
    assert {marker.text for marker in beacons[-1].markers} == {"", "nurse"}
    for subscription in set(robot.probe.subscriptions) - others:
        robot.probe.destroy_subscription(subscription)
    robot.until(lambda: robot.probe.count_subscribers("sequence") == 0)
