"""The nodes as they run in one process, and after a kill."""

import fcntl
import os

import pytest

from radar_loc.core.geometry import Pose2
from radar_loc.nodes.commons import Commons
from radar_loc.nodes.dead_ports import MAX_PORTS, avoiding_dead_ports

PLACED = "initial_pose: {position: [2, 1, 0]}\n"


def drive(robot, steps):
    for step in steps:
        robot.step(100 + step / 10, Pose2(2 + step / 20, 1, 0), Pose2(step / 20, 0, 0))
    return robot.wait_for_pose(100 + steps[-1] / 10)


@pytest.mark.ros
def test_the_nodes_localize_with_no_message_between_them(start):
    commons = Commons()
    robot = start(PLACED, commons=commons)
    assert drive(robot, range(20)) == pytest.approx((2.95, 1, 0), abs=0.01)
    assert sum(anchor["accepted"] for anchor in robot.nodes["fusion"].report()["anchors"].values()) > 50
    assert [robot.probe.count_subscribers(topic) for topic in commons.outlets] == [0, 0]


@pytest.mark.ros
def test_a_listener_still_gets_those_topics_and_fusion_gets_nothing_twice(start):
    import radar_loc.msg as msg

    commons = Commons()
    robot = start(PLACED, commons=commons)
    motions, batches = robot.collect(msg.Motion, "motion"), robot.collect(msg.Sequence, "sequence")
    robot.until(lambda: robot.nodes["sequencer"]._sequence.get_subscription_count())
    drive(robot, range(20))
    robot.until(lambda: len(motions) == 20 and sum(len(batch.motions) for batch in batches) >= 18)
    assert (motions[-1].x, motions[-1].twist.twist.linear.x) == pytest.approx((0.95, 0.5))
    assert "refused" not in robot.nodes["fusion"]._notices


@pytest.mark.ros
def test_another_publisher_of_motion_is_heard(start):
    from radar_loc.core.measurements import Motion
    from radar_loc.nodes.conversions import motion_message

    commons = Commons()
    robot = start(PLACED, commons=commons)
    robot.probe.create_timer(0.02, commons.tick)
    robot.send("motion", motion_message(Motion(100.0, Pose2(), 100.0)))
    robot.until(lambda: robot.probe.count_subscribers(robot.probe.resolve_topic_name("motion")) == 2)
    stamps = iter(range(1, 10**6))
    robot.until(
        lambda: robot.send("motion", motion_message(Motion(100 + next(stamps) / 100, Pose2(), 100.0))) or robot.poses
    )
    assert robot.poses[-1].pose.pose.position.x == pytest.approx(2)


def test_periods_of_whole_ticks_share_the_timer():
    commons, calls = Commons(), []
    shared = [commons.schedule(period, lambda period=period: calls.append(period)) for period in (0.1, 0.3, 0.25, 0.02)]
    for _ in range(6):
        commons.tick()
    assert shared == [True, True, False, False]
    assert calls == [0.1, 0.1, 0.1, 0.3] * 2


def is_locked(path):
    with path.open() as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


def test_only_the_ports_of_dead_processes_are_avoided_and_only_once(tmp_path):
    names = "fastdds_port7411_el", "fastrtps_port7413_el", "fastdds_port7415_el", "fastdds_port7400_sl", "fastdds_ab_el"
    dead, older_dds, alive, *others = paths = [tmp_path / name for name in names]
    for path in paths:
        path.touch()
    with alive.open() as own:
        fcntl.flock(own, fcntl.LOCK_EX)
        with avoiding_dead_ports(tmp_path) as held:
            assert set(held) == {dead, older_dds} and is_locked(dead) and not any(map(is_locked, others))
        assert not is_locked(dead)
        with avoiding_dead_ports(tmp_path) as held:
            assert held == []
    assert all(path.exists() for path in paths) and alive.stat().st_mtime > 0


def test_only_the_newest_dead_ports_are_avoided(tmp_path):
    paths = [tmp_path / f"fastdds_port{7411 + 2 * k}_el" for k in range(MAX_PORTS + 3)]
    for age, path in enumerate(paths):
        path.touch()
        os.utime(path, (1000 - age,) * 2)
    with avoiding_dead_ports(tmp_path) as held:
        assert held == paths[:MAX_PORTS]
