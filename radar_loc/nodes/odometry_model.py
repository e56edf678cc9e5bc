"""The odometry model's node: `odom` in, checked `motion` out."""

import math
from collections.abc import Mapping
from typing import Any

from geometry_msgs.msg import TwistWithCovariance

import radar_loc.msg as msg
from radar_loc.core.errors import Notice
from radar_loc.core.measurements import MAX_COORDINATE, Motion, Odometry
from radar_loc.nodes import qos
from radar_loc.nodes.base import DIAGNOSTICS_PERIOD, BaseNode
from radar_loc.nodes.commons import Outlet
from radar_loc.nodes.conversions import motion_message
from radar_loc.nodes.gaps import Gaps
from radar_loc.nodes.odometry_input import listen_to_odometry
from radar_loc.nodes.process import run_executable
from radar_loc.pipeline.odometry import OdometryModel
from radar_loc.site.scale import scaled_tuning

MAX_MISSING = 0.1  # of the messages, without a warning


class OdometryModelNode(BaseNode):
    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self._model = OdometryModel(scaled_tuning(self.site))
        self._motion = self.create_publisher(msg.Motion, "motion", qos.RELIABLE)
        self._outlet = self.offer(Outlet([self._motion], self._publish))
        listen_to_odometry(self, self._step, watch=self.site.motion == "planar")
        self.on_clock_back(self._model.reset)
        self._gaps, self._fresh, self._frame = Gaps(), False, ""
        self.every(DIAGNOSTICS_PERIOD, self._check_gaps)

    def report(self) -> Mapping[str, Any]:
        return self._model.counts

    def _check_gaps(self) -> None:
        if self._fresh and (share := self._gaps.missing()) > MAX_MISSING:
            topic = self.site.topics.name("odometry")
            self.notify([Notice("gaps", f"{topic}: message loss: {share:.0%} are missing, by their stamps")])
        self._fresh = False

    def _step(self, odometry: Odometry, message: Any) -> None:
        motion = self._model.step(odometry)
        self.notify(self._model.take_notices())
        if motion is None:
            return
        if not _is_sound(twist := message.twist):
            twist = TwistWithCovariance()
            self.notify([Notice("twist", "odometry: the twist is not finite, or is huge; passing on zero")])
        self._frame = message.header.frame_id
        self._outlet.send(motion, twist)
        self._gaps.add(motion.t)
        self._fresh = True

    def _publish(self, motion: Motion, twist: TwistWithCovariance) -> None:
        out = motion_message(motion)
        out.header.frame_id, out.twist = self._frame, twist
        self._motion.publish(out)


def _is_sound(twist: Any) -> bool:
    a, b = twist.twist.linear, twist.twist.angular
    size = abs(a.x) + abs(a.y) + abs(a.z) + abs(b.x) + abs(b.y) + abs(b.z)
    return size < MAX_COORDINATE and all(map(math.isfinite, twist.covariance.tolist()))


def main() -> int:
    return run_executable("odometry_model", ["odometry_model"])
