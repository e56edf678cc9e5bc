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


def test_the_escort_leads_by_a_speed_limit_that_is_never_zero(start):
    from geometry_msgs.msg import Point

    limit = pytest.importorskip("nav2_msgs.msg").SpeedLimit
    robot = start(names=("escort",), escort_mode="lead", follow_distance=1.0, wait_distance=3.0)
    limits, publisher = robot.collect(limit, "speed_limit"), robot.probe.create_publisher(msg.Beacons, "beacons", 1)

    def speed(behind):
        nurse = msg.Beacon(id="nurse", tracked=True, relative_position=Point(x=-behind))
        publisher.publish(msg.Beacons(beacons=[nurse]))
        return limits[-1].speed_limit if limits else None

    for behind, expected in ((2.0, 0.4), (3.2, 0.001), (0.9, 0.8)):
        robot.until(lambda behind=behind, expected=expected: speed(behind) == expected)
    robot.until(lambda: limits[-1].speed_limit == 0.001)  # in silence
    assert all(message.speed_limit > 0 and not message.percentage for message in limits)
    robot.nodes["escort"].close()
    robot.until(lambda: any(message.speed_limit == 0 for message in limits))


def test_the_escort_gives_nav2_a_goal_behind_the_person(start):
    from geometry_msgs.msg import Point, PoseStamped, PoseWithCovarianceStamped
    from std_msgs.msg import Header

    robot, pose = start(names=("escort",), follow_distance=1.0), PoseWithCovarianceStamped()
    goals, publisher = robot.collect(PoseStamped, "goal_pose"), robot.probe.create_publisher(msg.Beacons, "beacons", 1)
    pose.pose.pose.position = Point(x=1.0, y=2.0)
    nurse = msg.Beacon(id="a", tracked=True, in_map=True, relative_position=Point(x=5.0), position=Point(x=4.0, y=-2.0))
    robot.until(robot.nodes["escort"]._output.get_subscription_count)

    def sent():
        robot.send("pose", pose)
        publisher.publish(msg.Beacons(header=Header(frame_id="map"), beacons=[nurse]))
        return goals

    robot.until(sent)
    place, turn = goals[0].pose.position, goals[0].pose.orientation
    assert (place.x, place.y, turn.z / turn.w) == pytest.approx((3.4, -1.2, -0.5)) and goals[0].header.frame_id == "map"
