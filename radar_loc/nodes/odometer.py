"""The odometer's node: Doppler samples and a gyroscope, or an IMU's steps, in; `odom` and its transform out."""

from collections.abc import Mapping
from typing import Any

from nav_msgs.msg import Odometry as OdometryMessage
from tf2_msgs.msg import TFMessage

from radar_loc.core.errors import InputError, Notice
from radar_loc.core.geometry import Pose
from radar_loc.core.measurements import Doppler, Imu, Odometry, defect
from radar_loc.kinds.messages import odometry_rates
from radar_loc.nodes import qos
from radar_loc.nodes.base import BaseNode
from radar_loc.nodes.conversions import odometry_message, transform_message
from radar_loc.nodes.inputs import listen_to_sensors
from radar_loc.nodes.process import run_executable
from radar_loc.nodes.streams import RECKONING
from radar_loc.sensing.doppler.odometer import DopplerOdometer
from radar_loc.sensing.steps import StepOdometer


class OdometerNode(BaseNode):
    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        if not self.site.makes_odometry:
            raise InputError(f"{self.settings['site']}: has neither `doppler` nor `steps`, so gives no odometry")
        self._counts = dict.fromkeys(("received", "published"), 0)
        self._restart()
        topic = self.checked_topic(self.site.topics.name("odometry"))
        self._output = self.create_publisher(OdometryMessage, topic, qos.RELIABLE)
        self._tf = self.create_publisher(TFMessage, "tf", 100) if self.settings["odom_tf_broadcast"] else None
        self._rival = ""  # another parent of the base
        for name, profile in (("tf", qos.SENSOR), ("tf_static", qos.STATIC)) if self._tf else ():
            self.listen(TFMessage, name, self._note_parent, profile)
        for kind in (Imu, Doppler) if self.site.doppler else (Imu,):
            listen_to_sensors(self, self._step, watch=True, streams={kind: RECKONING[kind]})
        self.on_clock_back(self._restart)

    def report(self) -> Mapping[str, Any]:
        return self._counts

    def _restart(self) -> None:
        self._odometer = DopplerOdometer(self.site) if self.site.doppler else StepOdometer(self.site)
        self._last: Odometry | None = None

    def _step(self, reading: Any) -> None:
        self._counts["received"] += 1
        if cause := defect(reading):
            kind = type(reading).__name__
            self.notify([Notice(f"refused {kind}", f"{kind} refused: {cause}")])
            return
        odometry = self._odometer.step(reading)
        self.notify(self._odometer.take_notices())
        if odometry:
            self._publish(odometry)

    def _publish(self, odometry: Odometry) -> None:
        t, x, y, yaw = odometry
        pose, base = Pose((x, y, 0.0), (0.0, 0.0, yaw)), self.settings["base_frame_id"]
        message = odometry_message(t, pose, self.settings["odom_frame_id"], base)
        twist = message.twist.twist
        twist.linear.x, _, twist.angular.z = odometry_rates(self._last, odometry)
        self._last = odometry
        self._output.publish(message)
        self._counts["published"] += 1
        if self._tf and self._rival:
            text = f"{base} already has the parent {self._rival} on TF, so the odometer broadcasts none"
            self.notify([Notice("parent", f"{text}; set odom_frame_id, or odom_tf_broadcast to false")])
        elif self._tf:
            self._tf.publish(transform_message(t, self.settings["odom_frame_id"], base, pose))

    def _note_parent(self, message: TFMessage) -> None:
        for link in message.transforms:
            parent, child = link.header.frame_id.lstrip("/"), link.child_frame_id.lstrip("/")
            if child == self.settings["base_frame_id"] and parent != self.settings["odom_frame_id"]:
                self._rival = parent


def main() -> int:
    return run_executable("odometer", ["odometer"])
