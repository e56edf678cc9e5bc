"""Simulates a robot's odometry, radios and wall sensors, live."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import radar_loc.msg as msg
from radar_loc.core.errors import InputError, Notice
from radar_loc.kinds.messages import stamp_seconds
from radar_loc.nodes.playback import PlaybackNode
from radar_loc.nodes.process import run_executable
from radar_loc.nodes.scene import publish_map
from radar_loc.nodes.staging import simulator_for

MAX_QUEUE = 20  # requests; older ones are dropped
TURNAROUND = 0.002  # s between two exchanges, at least


class RadarSimulatorNode(PlaybackNode):
    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self._simulator = simulator_for(self.settings)
        self.site = self._simulator.site
        if self._simulator.grid:
            publish_map(self, self._simulator.grid)
        self._requests: deque[msg.Request] = deque(maxlen=MAX_QUEUE)
        if self.settings["on_request"]:
            self.listen(msg.Request, "requests", lambda request: self._requests.append(request))
        self.get_logger().info(f"simulating {self.settings['scenario']}: every reading and pose is made up")
        self.start()

    def report(self) -> Mapping[str, Any]:
        duration = self._simulator.scenario.duration
        return {
            **super().report(),
            "scenario": self.settings["scenario"],
            "seed": self._simulator.seed,
            "duration": duration,
        }

    def events(self) -> Iterable[Any]:
        return self._requested() if self.settings["on_request"] else self._simulator.events()

    def _requested(self) -> Iterator[Any]:
        """A request is served at its stamp or, if the run has passed that, at once."""
        served = -math.inf
        for event in self._simulator.events(radio=False):
            yield event
            while self._requests:
                request = self._requests.popleft()
                wanted = min(stamp_seconds(request.header.stamp) - self.shift, self.played)
                served = max(wanted, event.t, served + TURNAROUND)
                try:
                    yield from self._simulator.exchange(served, request.radio, request.other, request.bilateral)
                except InputError as error:
                    self.notify([Notice("request", f"requests: refused: {error}")])
                if served > event.t + self.site.tuning.delay_window:  # a flood must not hold the odometry up
                    break


def main() -> int:
    return run_executable("radar_simulator", ["radar_simulator"])
