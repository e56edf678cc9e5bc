"""The wall detector's node: scans, echoes and a primary radar's ramps in, `walls` out."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from tf2_msgs.msg import TFMessage

import radar_loc.msg as msg
from radar_loc.core.errors import InputError, Notice
from radar_loc.core.measurements import Echoes, Ramps, Scan
from radar_loc.nodes import qos
from radar_loc.nodes.base import BaseNode
from radar_loc.nodes.conversions import to_message
from radar_loc.nodes.process import run_executable
from radar_loc.nodes.streams import RAW, RETURNS, Stream
from radar_loc.recordings.frames import StaticFrames
from radar_loc.sensing.walls.detection import WallDetector


class WallDetectorNode(BaseNode):
    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        site = self.site
        self._detector, self._frames = WallDetector(site), StaticFrames()
        self._walls = self.create_publisher(msg.Wall, self.checked_topic(site.topics.name("walls")), qos.RELIABLE)
        sources = {Scan: site.laser, Echoes: site.wall_sensors, Ramps: any(r.array for r in site.radios.values())}
        streams = [(RAW | RETURNS)[kind] for kind, present in sources.items() if present]
        if not streams:
            raise InputError(f"{self.settings['site']}: has no laser, wall_sensors or radio with an array to see walls")
        watch = ", ".join(site.topics.name(stream.sensor) for stream in streams)
        for stream in streams:
            self.listen(
                stream.message, site.topics.name(stream.sensor), partial(self._detect, stream), stream.profile, watch
            )
        if site.laser:
            self.listen(TFMessage, "tf_static", self._frames.add, qos.STATIC)

    def report(self) -> Mapping[str, Any]:
        return self._detector.counts

    def _detect(self, stream: Stream, message: Any) -> None:
        topic = self.site.topics.name(stream.sensor)
        try:
            reading = self.stamped(stream.decode(message), topic)
            if isinstance(reading, Scan):
                reading = reading._replace(
                    mount=self._frames.pose(message.header.frame_id, self.settings["base_frame_id"])
                )
            for wall in self._detector.detect(reading):
                self._walls.publish(to_message(wall))
        except InputError as error:
            self.notify([Notice(f"refused {topic}", f"{topic}: refused: {error}")])
        self.notify(self._detector.take_notices())


def main() -> int:
    return run_executable("wall_detector", ["wall_detector"])
