"""The sequencer's node: every measurement in, one ordered topic out."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import radar_loc.msg as msg
from radar_loc.core.measurements import Phases
from radar_loc.kinds.messages import phases_from_message
from radar_loc.nodes import qos
from radar_loc.nodes.base import BaseNode
from radar_loc.nodes.commons import Outlet
from radar_loc.nodes.conversions import motion_from_message, wall_tag_from_message
from radar_loc.nodes.inputs import CHANNEL_PHASES, listen_to_sensors
from radar_loc.nodes.process import run_executable
from radar_loc.nodes.streams import fused, pack, pack_all
from radar_loc.pipeline.sequencer import Sequencer

MIN_FLUSH_PERIOD = 0.05  # s


class SequencerNode(BaseNode):
    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self._sequencer = Sequencer(self.site)
        self._last_input, self._quiet = 0.0, False
        self._sequence = self.create_publisher(msg.Sequence, "sequence", qos.RELIABLE)
        self._all = self.create_publisher(msg.Measurements, "measurements", qos.RELIABLE)
        self._outlet = self.offer(Outlet([self._sequence, self._all], self._publish))
        self._has_others = False  # whether a kind has come for which `sequence` has no list
        if self.settings["use_odometry"]:
            watch = "motion" if self.has_odometry else ""
            subscribe = partial(self.listen, msg.Motion, "motion", self._take_motion, watch=watch)
            self.receive("motion", lambda motion, _: self._push(motion), subscribe, watch)
        streams = fused(self.site, self.settings)
        listen_to_sensors(self, self._push, watch=True, streams=streams)
        if Phases in streams:
            self.listen(msg.Phases, CHANNEL_PHASES, lambda message: self._push(phases_from_message(message)))
        self.listen(msg.WallTag, "wall_tags", lambda message: self._push(wall_tag_from_message(message)))
        self.on_clock_back(lambda: self._send(self._sequencer.reset()))
        self.every(max(self.site.tuning.delay_window, MIN_FLUSH_PERIOD), self._flush_if_quiet)

    def report(self) -> Mapping[str, Any]:
        return {"waiting": len(self._sequencer), **self._sequencer.counts}

    def _take_motion(self, message: msg.Motion) -> None:
        self._push(motion_from_message(message))

    def _push(self, measurement: Any) -> None:
        self._last_input, self._quiet = self.now(), False
        self._send(self._sequencer.push(measurement))

    def _flush_if_quiet(self) -> None:
        """The silence must last in real time too: after a stall, the clock is read before the queued inputs."""
        if self._quiet and len(self._sequencer) and self.now() - self._last_input >= self.site.tuning.delay_window:
            self._send(self._sequencer.flush())
        self._quiet = True

    def _send(self, released: Sequence[Any]) -> None:
        self.notify(self._sequencer.take_notices())
        if released:
            self._outlet.send(released)

    def _publish(self, released: Sequence[Any]) -> None:
        sequence = pack(released)
        self._has_others |= len(sequence.order) < len(released)
        if self._has_others:
            self._all.publish(pack_all(released, sequence))
        self._sequence.publish(sequence)


def main() -> int:
    return run_executable("sequencer", ["sequencer"])
