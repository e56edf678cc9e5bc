"""Simulates a robot's odometry and radios, live."""

from collections.abc import Iterable
from typing import Any

from radar_loc.nodes.playback import PlaybackNode
from radar_loc.nodes.process import run_executable
from radar_loc.nodes.scene import publish_map
from radar_loc.simulation.scenario import load_scenario
from radar_loc.simulation.simulator import Simulator


class RadarSimulatorNode(PlaybackNode):
    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self._simulator = Simulator(load_scenario(self.settings["scenario"]), self.settings["seed"])
        self.site = self._simulator.site
        if self._simulator.grid:
            publish_map(self, self._simulator.grid)
        self.start()

    def events(self) -> Iterable[Any]:
        return self._simulator.events()


def main() -> int:
    return run_executable("radar_simulator", ["radar_simulator"])
