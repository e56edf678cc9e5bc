"""Fusion in AMCL's place, called as Nav2's lifecycle manager and simple commander call it."""

import math

import numpy as np
import pytest

from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Pose, Pose2
from radar_loc.nodes import graph
from radar_loc.sensing.walls.grid import Grid
from radar_loc.sensing.walls.map_file import save_map
from radar_loc.site.file import load_site

HOME = Pose2(3.0, 2.0, 0.5)
KNOWN = "initial_pose: {position: [3, 2, 0], rpy: [0, 0, 0.5]}\n"
SENSORS = "laser: {position: [9, 9, 9]}\nwall_sensors: {left: {position: [0, 0.25, 0.3]}}\n"


def call(robot, kind, name, **fields):
    client = robot.probe.create_client(kind, name)
    robot.until(client.service_is_ready)
    future = client.call_async(kind.Request(**fields))
    robot.until(future.done)
    return future.result()


def state(robot):
    from lifecycle_msgs.srv import GetState

    current = call(robot, GetState, "fusion/get_state").current_state
    return current.id, current.label


def change(robot, **transition):
    from lifecycle_msgs.msg import Transition
    from lifecycle_msgs.srv import ChangeState

    return call(robot, ChangeState, "fusion/change_state", transition=Transition(**transition)).success


@pytest.mark.ros
def test_a_late_commander_finds_it_active_with_a_pose_and_can_start_a_search(start):
    from geometry_msgs.msg import PoseWithCovarianceStamped
    from std_srvs.srv import Empty

    from radar_loc.nodes import qos

    robot = start(KNOWN)
    assert state(robot) == (3, "active")
    for t in (100.0, 100.2, 100.4):
        robot.step(t, HOME, Pose2())
    robot.wait_for_pose(100.4)
    latched = robot.collect(PoseWithCovarianceStamped, "amcl_pose", qos.LATCHED)
    robot.until(lambda: latched)
    assert latched == robot.poses[-1:]
    call(robot, Empty, "reinitialize_global_localization")
    robot.until(lambda: robot.statuses[-1].data == "unlocalized")
    elsewhere = Pose2(7.0, 4.0, -2.0)
    for k in range(30):
        robot.step(101 + 0.1 * k, elsewhere, Pose2())
    assert robot.wait_for_pose(103.9) == pytest.approx(elsewhere, abs=0.1)


@pytest.mark.ros
def test_a_manager_takes_it_through_its_states_and_only_the_active_one_publishes(start):
    from lifecycle_msgs.srv import GetAvailableTransitions

    robot = start(KNOWN, autostart=False)
    assert state(robot) == (1, "unconfigured") and not change(robot, id=3)
    robot.step(100.0, HOME, Pose2())
    assert change(robot, id=1) and state(robot) == (2, "inactive")
    listed = call(robot, GetAvailableTransitions, "fusion/get_available_transitions").available_transitions
    assert {item.transition.label for item in listed} == {"cleanup", "activate", "shutdown"}
    for t, label in ((100.2, "activate"), (100.4, "deactivate"), (100.6, "activate")):
        assert change(robot, label=label)
        robot.step(t, HOME, Pose2())
    robot.wait_for_pose(100.6)
    assert [robot.seconds(pose) for pose in robot.poses] == pytest.approx([100.2, 100.6])
    assert all(change(robot, id=number) for number in (4, 2, 5))
    assert state(robot) == (4, "finalized") and not change(robot, id=1)


def broadcast(robot, parent, child, pose):
    from geometry_msgs.msg import TransformStamped
    from tf2_msgs.msg import TFMessage

    from radar_loc.nodes import qos
    from radar_loc.nodes.conversions import fill_pose, header

    link = TransformStamped(header=header(0, parent), child_frame_id=child)
    fill_pose(link.transform.translation, link.transform.rotation, pose)
    robot.probe.create_publisher(TFMessage, "tf_static", qos.LATCHED).publish(TFMessage(transforms=[link]))


@pytest.mark.ros
def test_mounts_come_through_the_static_tree_for_the_named_sensors_only(start, site_file):
    from radar_loc.nodes.mounts import mounted

    robot, site = start(names=[]), load_site(site_file(SENSORS))
    broadcast(robot, "footprint", "base_link", Pose((0, 0, 0.1)))
    broadcast(robot, "footprint", "mast", Pose((0.2, 0, 1), (0, 0, math.pi / 2)))
    broadcast(robot, "mast", "/antenna", Pose((0.3, 0, 0), (0, 0.2, 0)))
    settings = {"mounts": "tag=antenna laser=mast", "base_frame_id": "base_link", "mount_timeout": 60}
    moved = mounted(site, robot.probe, settings)
    assert np.allclose(moved.radios["tag"].pose, [(0.2, 0.3, 0.9), (0, 0.2, math.pi / 2)])
    assert np.allclose(moved.laser.pose.position, (0.2, 0, 0.9)) and moved.wall_sensors == site.wall_sensors


@pytest.mark.ros
@pytest.mark.parametrize(
    ("mounts", "cause"),
    [("tag", "SENSOR=FRAME"), ("tog=x", "no sensor 'tog'"), ("tag=mast", "does not join 'mast' to 'base_link'")],
)
def test_bad_mounts_are_refused(start, mounts, cause):
    with pytest.raises(InputError, match=cause):
        start(names=["fusion"], mounts=mounts, mount_timeout=0.1)


@pytest.mark.ros
def test_the_map_comes_from_the_site_and_then_from_its_topic(start, tmp_path):
    from radar_loc.nodes.scene import publish_map

    save_map(Grid(np.zeros((4, 6), np.int8), 0.5), tmp_path / "map.yaml")
    robot = start("map: map.yaml\n", names=["fusion"])
    fusion = robot.nodes["fusion"]
    assert fusion._localizer._grid.cells.shape == (4, 6)
    served = Grid(np.array([[0, 100, -1], [0, 0, 100]], np.int8), 0.25, Pose2(1, -2, 0.5))
    publish_map(fusion, served)
    robot.until(lambda: np.array_equal(fusion._localizer._grid.cells, served.cells))
    assert fusion._localizer._grid.origin == pytest.approx(served.origin)
    publish_map(fusion, Grid(served.cells, 0.0))
    robot.until(lambda: "map: refused: the resolution" in robot.says("fusion"))
    assert fusion._localizer._grid.resolution == 0.25


def test_nodes_join_when_the_site_has_work_for_them(site_file):
    assert graph.suited("robot", load_site(site_file())) == ["viewer"]
    site = load_site(site_file(SENSORS + "beacons: [nurse]\n"))
    assert graph.suited("nav2", site) == ["wall_detector", "wall_tag", "follow_me", "viewer"]
    assert graph.suited("simulation", site) == ["follow_me", "viewer"]  # nothing would bring it a map


@pytest.mark.ros
@pytest.mark.parametrize("autostart", [False, True])
def test_a_stock_manager_gets_its_bond_and_the_events(start, autostart):
    from lifecycle_msgs.msg import TransitionEvent

    status = pytest.importorskip("bond.msg").Status
    robot = start(names=["fusion"], autostart=autostart)
    beats, events = robot.collect(status, "bond"), robot.collect(TransitionEvent, "fusion/transition_event")
    robot.until(lambda: robot.nodes["fusion"]._lifecycle._events.get_subscription_count())
    assert change(robot, id=1) and not beats and change(robot, id=3)
    robot.until(lambda: len(beats) > 2)
    assert {(beat.id, beat.instance_id, beat.active) for beat in beats} == {("fusion", beats[0].instance_id, True)}
    assert change(robot, id=4)
    robot.until(lambda: not beats[-1].active and len(events) == 6)
    states = [event.goal_state.label for event in events]
    assert states == ["configuring", "inactive", "activating", "active", "deactivating", "inactive"]


@pytest.mark.ros
def test_amcls_initial_pose_parameters_and_services(start):
    from std_srvs.srv import Empty

    service = pytest.importorskip("nav2_msgs.srv").SetInitialPose
    robot = start(
        KNOWN, set_initial_pose=True, **{"initial_pose.x": 6, "initial_pose.y": -1.5, "initial_pose.yaw": 2.0}
    )
    robot.step(100.0, HOME, Pose2(), radios=False)
    assert robot.wait_for_pose(100.0) == pytest.approx((6, -1.5, 2))
    request = service.Request()
    request.pose.pose.pose.position.x = 4.0
    call(robot, service, "set_initial_pose", pose=request.pose)
    robot.step(100.1, HOME, Pose2(), radios=False)
    assert robot.wait_for_pose(100.1) == pytest.approx((4, 0, 0))
    repeats = robot.collect(type(robot.poses[0]), "amcl_pose")
    robot.until(lambda: call(robot, Empty, "request_nomotion_update") and repeats)
    assert repeats[0] == robot.poses[-1]


@pytest.mark.ros
def test_diagnostics_reach_the_root_and_count_time_from_the_start(start):
    from diagnostic_msgs.msg import DiagnosticArray

    from radar_loc.core.errors import Notice

    robot = start(KNOWN)
    fusion, heard = robot.nodes["fusion"], robot.collect(DiagnosticArray, "/diagnostics")
    robot.step(1_700_000_000.0, HOME, Pose2())
    fusion.notify([Notice("x", "blocked since 1700000012.5 s")])
    robot.until(lambda: any("blocked since 12.5 s" in message.status[0].message for message in heard))
