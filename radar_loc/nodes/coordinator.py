"""The measurement coordinator's node: the pose and the radios' answers in, requests out."""

import math
from collections.abc import Mapping
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from std_msgs.msg import String

import radar_loc.msg as msg
from radar_loc.core.estimate import Status
from radar_loc.core.measurements import Radio
from radar_loc.nodes import qos
from radar_loc.nodes.base import BaseNode
from radar_loc.nodes.conversions import estimate_from_message, header
from radar_loc.nodes.inputs import listen_to_sensors
from radar_loc.nodes.process import run_executable
from radar_loc.nodes.streams import SENSORS
from radar_loc.pipeline.coordination import Coordinator

TICK = 0.01  # s
MAX_BACKLOG = 0.1  # s of slots that are made up for after a stall


class CoordinatorNode(BaseNode):
    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self._counts = dict.fromkeys(("unilateral", "bilateral"), 0)
        self._status = Status.UNLOCALIZED
        self._restart()
        self._requests = self.create_publisher(msg.Request, "requests", qos.RELIABLE)
        listen_to_sensors(
            self, lambda radio: self._coordinator.observe(radio), watch=True, streams={Radio: SENSORS[Radio]}
        )
        self.listen(PoseWithCovarianceStamped, "pose", lambda pose: setattr(self, "_pose", pose))
        self.listen(String, "status", self._note_status, qos.LATCHED)
        self.on_clock_back(self._restart)
        self.every(TICK, self._ask)

    def report(self) -> Mapping[str, Any]:
        return {**self._counts, "silent": " ".join(self._coordinator.silent)}

    def _restart(self) -> None:
        self._coordinator = Coordinator(self.site)
        self._pose: PoseWithCovarianceStamped | None = None
        self._free = -math.inf  # when the channel is

    def _note_status(self, message: String) -> None:
        self._status = Status.TRACKING if message.data == Status.TRACKING else Status.UNLOCALIZED

    def _ask(self) -> None:
        now = self.now()
        if not now:  # no /clock yet
            return
        if self._free < now - MAX_BACKLOG:
            self._free = now
        while self._free <= now:
            estimate = estimate_from_message(self._pose, self._status) if self._pose else None
            t, radio, other, bilateral = request = self._coordinator.choose(self._free, estimate)
            self._requests.publish(msg.Request(header=header(t), radio=radio, other=other, bilateral=bilateral))
            self._counts["bilateral" if bilateral else "unilateral"] += 1
            self._free += request.slots / self.settings["measurement_rate"]


def main() -> int:
    return run_executable("coordinator", ["coordinator"])
