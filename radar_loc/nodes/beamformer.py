"""The beamformer's node: raw ramps or phases in, ranges and angles out."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from builtin_interfaces.msg import Time

import radar_loc.msg as msg
from radar_loc.core.errors import InputError, Notice
from radar_loc.core.measurements import Phases, Ramps
from radar_loc.estimation.methods.kalman import PHASE_ESTIMATORS
from radar_loc.nodes import qos
from radar_loc.nodes.base import BaseNode
from radar_loc.nodes.conversions import to_message
from radar_loc.nodes.inputs import CHANNEL_PHASES
from radar_loc.nodes.process import run_executable
from radar_loc.nodes.streams import RAW
from radar_loc.sensing.radar.beamformer import Beamformer


class BeamformerNode(BaseNode):
    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self._beamformer = Beamformer(self.site)
        self._counts = dict.fromkeys(("received", "published", "refused"), 0)
        topics = self.site.topics
        self._radio = self.create_publisher(msg.Radio, self.checked_topic(topics.name("radio")), qos.RELIABLE)
        self._phases = self.create_publisher(msg.Phases, CHANNEL_PHASES, qos.RELIABLE)
        self._done = self.create_publisher(Time, "beamformed", qos.RELIABLE)
        watch = ", ".join(topics.name(stream.sensor) for stream in RAW.values())
        for stream in RAW.values():
            topic = topics.name(stream.sensor)
            self.listen(stream.message, topic, partial(self._receive, topic, stream.decode), stream.profile, watch)

    def report(self) -> Mapping[str, Any]:
        return {**self._counts, "faults": self._beamformer.counts}

    def _receive(self, topic: str, decode: Callable[[Any], Any], message: Any) -> None:
        self._counts["received"] += 1
        try:
            self._process(self.stamped(decode(message), topic))
        except InputError as error:
            self._counts["refused"] += 1
            self.notify([Notice(f"refused {topic}", f"{topic}: refused: {error}")])
        self.notify(self._beamformer.take_notices())
        self._done.publish(message.header.stamp)

    def _process(self, raw: Ramps | Phases) -> None:
        if isinstance(raw, Ramps) and raw.is_primary:  # the wall detector's
            return
        if isinstance(raw, Phases) and self.settings["estimator"] in PHASE_ESTIMATORS:  # they would be fused twice
            return
        radio = self._beamformer.process(raw)
        if radio is None:
            return
        self._radio.publish(to_message(radio))
        self._counts["published"] += 1
        if self._phases.get_subscription_count():
            phases = self._beamformer.phases(raw) if isinstance(raw, Ramps) else raw
            if phases:
                self._phases.publish(to_message(phases))


def main() -> int:
    return run_executable("beamformer", ["beamformer"])
