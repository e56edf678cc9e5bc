"""Runs a scenario."""

from collections.abc import Iterator
from dataclasses import replace
from operator import itemgetter
from pathlib import Path

import numpy as np

from radar_loc.geometry import wrap_all
from radar_loc.measurements import Reading, Truth
from radar_loc.simulation.odometry import Odometer
from radar_loc.simulation.radio import links
from radar_loc.simulation.route import Track
from radar_loc.simulation.sampling import Sensor, ticks
from radar_loc.simulation.scenario import Scenario
from radar_loc.site_file import MAX_LATENCY, save_site
from radar_loc.walls.map_file import save_map

_BATCH = 20.0  # s simulated at once


class _Reference:
    """The truth, as a perfect sensor."""

    def __init__(self, rate: float, track: Track) -> None:
        self._rate, self._track = rate, track

    def read(self, start: float, end: float) -> Iterator[Truth]:
        times = ticks(start, end, self._rate)
        x, y, heading = self._track.poses(times)
        for t, east, north, yaw in np.column_stack((times, x, y, wrap_all(heading))).tolist():
            yield Truth(t, east, north, yaw=yaw)


class Simulator:
    """One run of a scenario. `site` is what a user would know: none of the true biases."""

    def __init__(self, scenario: Scenario, seed: int = 0) -> None:
        self.scenario, self.seed = scenario, seed
        self.site = replace(scenario.site, map=None)
        self.grid = scenario.floor

    def events(self) -> Iterator[Reading | Truth]:
        """The readings and the truth in stamp order; on a tie, odometry is first and the truth last.

        Every call gives the same run, and a longer run begins as the shorter one does.
        """
        scenario = self.scenario
        track = Track(scenario.route, scenario.kidnappings)
        sensors = list(self._sensors(track))
        start = 0.0
        while start < scenario.duration:
            end = min(start + _BATCH, scenario.duration)
            batch = sorted((event for sensor in sensors for event in sensor.read(start, end)), key=itemgetter(0))
            if scenario.start_time:
                batch = [event._replace(t=event.t + scenario.start_time) for event in batch]
            yield from batch
            track.forget(start - 3 * MAX_LATENCY - 1 / scenario.odometry.rate)  # the site's, a station's and the run's
            start = end

    def _sensors(self, track: Track) -> Iterator[Sensor]:
        scenario, site = self.scenario, self.site
        if site.motion == "planar":
            yield Odometer(scenario.odometry, track, self.seed, site.latency.get("odometry", 0.0))
        yield from links(scenario.radio, site, self.grid, track, self.seed)
        yield _Reference(scenario.truth_rate, track)

    def write_site(self, folder: Path) -> Path:
        """Write site.yaml, and the map if there is one. Returns the site file's path."""
        site = self.site
        if self.grid:
            save_map(self.grid, folder / "map.yaml")
            site = replace(site, map=folder / "map.yaml")
        save_site(site, folder / "site.yaml")
        return folder / "site.yaml"
