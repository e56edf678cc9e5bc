"""The peer of live_cpu.py: a node that takes and publishes the localizer's topics, and computes nothing.

bare_node.py [spin]: on the localizer's own executor, or with `spin` on rclpy's default one.
"""

import sys
from contextlib import suppress

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.task import Future
from std_msgs.msg import Bool
from tf2_msgs.msg import TFMessage

from radar_loc.msg import Radio
from radar_loc.nodes import qos
from radar_loc.nodes.process import create_executor


class BareNode(Node):
    def __init__(self) -> None:
        super().__init__("bare")
        self._pose = self.create_publisher(PoseWithCovarianceStamped, "amcl_pose", qos.LATCHED)
        self._tf = self.create_publisher(TFMessage, "tf", 100)
        lock = self.create_publisher(Bool, "localization_lost", qos.LATCHED)
        diagnostics = self.create_publisher(DiagnosticArray, "diagnostics", 10)
        self.create_timer(0.2, lambda: lock.publish(Bool(data=False)))
        self.create_timer(0.5, lambda: diagnostics.publish(DiagnosticArray(status=[DiagnosticStatus(name="bare")])))
        self.create_subscription(Odometry, "odom", self._answer, qos.SENSOR)
        self.create_subscription(Radio, "radio", lambda message: None, qos.SENSOR)
        self.create_subscription(TFMessage, "tf", lambda message: None, qos.SENSOR)

    def _answer(self, odometry: Odometry) -> None:
        odometry.header.frame_id = "map"
        self._pose.publish(PoseWithCovarianceStamped(header=odometry.header, pose=odometry.pose))
        self._tf.publish(TFMessage(transforms=[TransformStamped(header=odometry.header, child_frame_id="odom")]))


if __name__ == "__main__":
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        if "spin" in sys.argv:
            rclpy.spin(BareNode())
        else:
            node, executor = BareNode(), create_executor(rclpy.get_default_context())
            executor.add_node(node)
            while rclpy.ok():
                executor.spin_until_future_complete(Future(), 1.0)
