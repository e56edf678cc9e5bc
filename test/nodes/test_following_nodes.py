import pytest

from radar_loc.core.geometry import Pose2
from radar_loc.core.measurements import Radio
from skewed import NODE_TAG, carried, on_floor, seen, turn

msg = pytest.importorskip("radar_loc.msg")


def test_follow_me_with_and_without_a_pose(start):
    robot = start("beacons: [nurse]", names=("odometry_model", "sequencer", "fusion", "follow_me"))
    heard, steps = robot.collect(msg.Beacons, "beacons"), iter(range(1, 2000))
    base, ahead = Pose2(4, 3, 2.3), (2.0, 0.8)
    place = base[:2] + turn(base.yaw) @ ahead

    def arrived(in_map):
        t = 100 + next(steps) / 10
        robot.send_radio(Radio(t, "tag", "nurse", *seen(carried(on_floor(*base), NODE_TAG), (*place, 1.1)).tolist()))
        robot.step(t, base, Pose2(5, -1, -0.9), radios=in_map)
        return heard and heard[-1].beacons and heard[-1].beacons[0].in_map == in_map

    robot.until(lambda: arrived(False))
    relative = heard[-1].beacons[0].relative_position
    assert (relative.x, relative.y, relative.z) == pytest.approx((*ahead, 1.1), abs=0.02)
    robot.until(lambda: arrived(True))
    (nurse,) = heard[-1].beacons
    assert nurse.tracked and (nurse.position.x, nurse.position.y) == pytest.approx(place, abs=0.1)
    assert (heard[-1].header.frame_id, heard[-1].base_frame_id) == ("map", "base_link")


@pytest.mark.parametrize("cause", ["lost", "silence", "shutdown"])
def test_the_follower_stops(start, cause):
    from geometry_msgs.msg import Point, Twist

    robot = start(names=("follower",))
    commands = robot.collect(Twist, "cmd_vel")
    publisher = robot.probe.create_publisher(msg.Beacons, "beacons", 1)

    def speed(tracked=None):
        if tracked is not None:
            nurse = msg.Beacon(id="nurse", tracked=tracked, relative_position=Point(x=5.0))
            publisher.publish(msg.Beacons(beacons=[nurse]))
        return commands[-1].linear.x if commands else None

    robot.until(lambda: speed(True) == 0.8)
    if cause == "shutdown":
        for timer in robot.nodes["follower"].timers:
            timer.cancel()
        robot.nodes["follower"].close()
    robot.until(lambda: speed(False if cause == "lost" else None) == 0)
    assert commands[-1] == Twist()


def test_the_follower_can_stamp_its_commands(start):
    from geometry_msgs.msg import Point, TwistStamped

    robot = start(names=("follower",), enable_stamped_cmd_vel=True)
    commands = robot.collect(TwistStamped, "cmd_vel")
    publisher = robot.probe.create_publisher(msg.Beacons, "beacons", 1)
    beacons = msg.Beacons(beacons=[msg.Beacon(id="nurse", tracked=True, relative_position=Point(x=5.0))])
    robot.until(lambda: publisher.publish(beacons) or commands)
    assert (commands[0].header.frame_id, commands[0].twist.linear.x) == ("base_link", 0.8)
    assert commands[0].header.stamp.sec > 0
