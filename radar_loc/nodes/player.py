"""Plays a recording onto the site's topics."""

from bisect import bisect_left
from collections.abc import Iterable
from operator import attrgetter
from typing import Any

from radar_loc.core.errors import InputError
from radar_loc.nodes.playback import PlaybackNode
from radar_loc.nodes.process import run_executable
from radar_loc.nodes.scene import publish_map
from radar_loc.recordings.reader import open_recording
from radar_loc.sensing.walls.map_file import load_map


class PlayerNode(PlaybackNode):
    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self._recording = open_recording(self.settings["recording"], self.site)
        if next(self._recording.inputs(self.site), None) is None:
            raise InputError(f"{self._recording.path}: holds no readings")
        try:
            self._truth = self._recording.truth()
        except InputError as error:
            self.get_logger().info(f"playing without truth: {error}")
            self._truth = []
        if self.site.map:
            publish_map(self, load_map(self.site.map))
        self.start(self.settings["loop"])

    def events(self) -> Iterable[Any]:
        """The truth never sets the pace, since it may run longer than the readings."""
        sent = None
        for reading in self._recording.inputs(self.site):
            if sent is None:
                sent = bisect_left(self._truth, reading.t, key=attrgetter("t"))
            while sent < len(self._truth) and self._truth[sent].t <= reading.t:
                yield self._truth[sent]
                sent += 1
            yield reading


def main() -> int:
    return run_executable("player", ["player"])
