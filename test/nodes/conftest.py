"""Real nodes on real DDS, in the test's own process. Everything waits on a condition, never on a time."""

import itertools
import json
import math
import time

import pytest

from radar_loc.core.geometry import Pose, Pose2
from skewed import NODE_ANCHORS, NODE_TAG, node_radio

PATIENCE = 60.0  # s
SITE = {
    "anchors": {name: pose._asdict() for name, pose in NODE_ANCHORS.items()},
    "radios": {"tag": NODE_TAG._asdict()},
    "noise": {"range": 0.05, "azimuth": 0.02},
}
_robots = itertools.count()


class Robot:
    """Some nodes in a namespace of their own, and a probe that feeds them and listens."""

    def __init__(self, context, executor, site, names, settings):
        from diagnostic_msgs.msg import DiagnosticArray
        from geometry_msgs.msg import PoseWithCovarianceStamped
        from nav_msgs.msg import Odometry
        from rclpy.node import Node
        from std_msgs.msg import String
        from tf2_msgs.msg import TFMessage

        from radar_loc.nodes import qos
        from radar_loc.nodes.process import create_node

        self._executor, self._publishers = executor, {}
        options = {"context": context, "namespace": f"robot{next(_robots)}"}
        shared = {"commons": settings.pop("commons", None)}
        self.nodes = {name: create_node(name, {"site": str(site), **settings}, **options, **shared) for name in names}
        self.probe = Node("probe", **options)
        self.poses = self.collect(PoseWithCovarianceStamped, "pose")
        self.odometry = self.collect(Odometry, "odometry/map")
        self.tf = self.collect(TFMessage, "tf")
        self.statuses = self.collect(String, "status", qos.LATCHED)
        self._diagnostics = self.collect(DiagnosticArray, "diagnostics")
        for node in (*self.nodes.values(), self.probe):
            executor.add_node(node)

    def destroy(self):
        for node in (*self.nodes.values(), self.probe):
            self._executor.remove_node(node)
            node.destroy_node()

    def collect(self, kind, topic, profile=1000):
        messages = []
        self.probe.create_subscription(kind, topic, messages.append, profile)
        return messages

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, f"never came true; {[self.says(name) for name in self.nodes]}"
            self._executor.spin_once(timeout_sec=0.01)

    def send(self, topic, message):
        """Publish best-effort, as many sensors do."""
        from radar_loc.nodes import qos

        if topic not in self._publishers:
            self._publishers[topic] = self.probe.create_publisher(type(message), topic, qos.SENSOR)
            self.until(self._publishers[topic].get_subscription_count)
        self._publishers[topic].publish(message)

    def set_clock(self, t):
        from rosgraph_msgs.msg import Clock

        from radar_loc.nodes.conversions import stamp

        def arrived():
            self.send("/clock", Clock(clock=stamp(t)))
            return all(math.isclose(node.now(), t) for node in self.nodes.values())

        self.until(arrived)

    def send_odometry(self, t, pose, speed=0.0):
        from radar_loc.nodes.conversions import odometry_message

        message = odometry_message(t, Pose((pose.x, pose.y, 0.0), (0.0, 0.0, pose.yaw)), "odom", "base_link")
        message.twist.twist.linear.x = speed
        self.send("odom", message)

    def send_radio(self, radio):
        from radar_loc.nodes.conversions import to_message

        self.send("radio", to_message(radio))

    def step(self, t, truth, odometry, radios=True):
        """Send exact readings for one instant, and wait until the sequencer and fusion have both had them."""
        fusion, sequencer = self.nodes["fusion"], self.nodes["sequencer"]
        for name in NODE_ANCHORS if radios else ():
            self.send_radio(node_radio(t, truth, name))
        heard = sequencer._heard["motion"]
        self.send_odometry(t, odometry, speed=0.5 * any(odometry))  # with a pose of zero, the twist would count
        self.until(lambda: fusion._motion and math.isclose(fusion._motion.t, t) and sequencer._heard["motion"] > heard)

    def wait_for_pose(self, t):
        self.until(lambda: self.poses and math.isclose(self.seconds(self.poses[-1]), t))
        return self.planar(self.poses[-1].pose.pose.position, self.poses[-1].pose.pose.orientation)

    def diagnosis(self, name):
        statuses = (message.status[0] for message in reversed(self._diagnostics))
        return next((status for status in statuses if status.name.endswith(f"/{name}")), None)

    def says(self, name):
        return status.message if (status := self.diagnosis(name)) else ""

    def values(self, name):
        return {item.key: item.value for item in status.values} if (status := self.diagnosis(name)) else {}

    @staticmethod
    def seconds(message):
        return message.header.stamp.sec + message.header.stamp.nanosec * 1e-9

    @staticmethod
    def planar(position, orientation):
        return Pose2(position.x, position.y, 2 * math.atan2(orientation.z, orientation.w))


@pytest.fixture
def site_file(tmp_path):
    """Writes a site with three anchors, and any further keys. One that it already has is replaced."""

    def write(extra=""):
        kept = (f"{key}: {json.dumps(value)}\n" for key, value in SITE.items() if f"\n{key}:" not in f"\n{extra}")
        (tmp_path / "site.yaml").write_text("".join(kept) + extra)
        return tmp_path / "site.yaml"

    return write


@pytest.fixture
def start(site_file):
    """Starts a `Robot`, by default with the localizer's three nodes."""
    import rclpy

    from radar_loc.nodes.graph import GRAPHS
    from radar_loc.nodes.process import create_executor

    context = rclpy.Context()
    rclpy.init(args=[], context=context)
    executor, robots = create_executor(context), []

    def start(site="", names=GRAPHS["robot"], site_path=None, **settings):
        robots.append(Robot(context, executor, site_path or site_file(site), names, settings))
        return robots[-1]

    yield start
    for robot in robots:
        robot.destroy()
    executor.shutdown()
    context.try_shutdown()
