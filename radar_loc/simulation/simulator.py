"""Runs a scenario."""

import heapq
from collections.abc import Iterator
from dataclasses import replace
from operator import itemgetter
from pathlib import Path

import numpy as np

from radar_loc.documents import suggestion
from radar_loc.errors import InputError
from radar_loc.geometry import wrap_all
from radar_loc.measurements import Radio, Ramps, Reading, Truth
from radar_loc.simulation.antennas import ArrayErrors
from radar_loc.simulation.odometry import Odometer
from radar_loc.simulation.radio import Link
from radar_loc.simulation.ramps import RampsLink, array_errors
from radar_loc.simulation.route import Track
from radar_loc.simulation.sampling import Sensor, ticks
from radar_loc.simulation.scenario import MAX_DURATION, Scenario
from radar_loc.site_file import MAX_LATENCY, save_site
from radar_loc.walls.map_file import save_map

_BATCH = 20.0  # s simulated at once
_MEMORY = 3 * MAX_LATENCY  # s of track that a stamp may need: the site's latency, a station's and the run's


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
        self._latest = 0.0  # the furthest that `exchange` has got
        self._rewind()

    def events(self, radio: bool = True) -> Iterator[Reading | Truth]:
        """The readings and the truth in stamp order; on a tie, odometry is first and the truth last.

        Every call gives the same run, and a longer run begins as the shorter one does. Without `radio` no exchanges
        are scheduled: ask for them with `exchange`.
        """
        scenario = self.scenario
        track = Track(scenario.route, scenario.kidnappings)
        sensors = list(self._sensors(track, radio))
        start = 0.0
        while start < scenario.duration:
            end = min(start + _BATCH, scenario.duration)
            # Merged lazily: a batch of ramps would take hundreds of megabytes.
            for event in heapq.merge(*(sensor.read(start, end) for sensor in sensors), key=itemgetter(0)):
                yield event._replace(t=event.t + scenario.start_time) if scenario.start_time else event
            track.forget(start - _MEMORY - 1 / scenario.odometry.rate)
            start = end

    def exchange(self, t: float, radio_id: str, other_id: str, bilateral: bool) -> list[Ramps | Radio]:
        """What the robot's radio measures of an anchor at the stamp `t`, and if `bilateral` the anchor of it.

        Empty if they do not hear each other, as with every beacon: scenarios have no people.
        """
        site, settings, elapsed = self.site, self.scenario.radio, t - self.scenario.start_time
        for name, known in ((radio_id, [*site.radios]), (other_id, [*site.anchors, *site.beacons])):
            if name not in known:
                raise InputError(f"exchange: {name!r} cannot take that end; {suggestion(name, known)}")
        if not abs(elapsed) <= MAX_DURATION:
            raise InputError(f"exchange: the stamp {t} is not within the run")
        if other_id not in site.anchors:
            return []
        if elapsed < self._latest - _BATCH:  # the clock went back, to what the track has forgotten
            self._rewind()
        self._latest = max(self._latest, elapsed)
        self._track.forget(self._latest - _BATCH - _MEMORY)
        readings: list[Ramps | Radio] = []
        pair = radio_id, other_id
        for ends, wanted in ((pair, settings.robot_measures), (pair[::-1], bilateral and settings.anchor_measures)):
            if ends not in self._links:
                self._links[ends] = self._link(self._track, ends, 0.0)
            if wanted:
                readings += self._links[ends].measure(np.array([elapsed]))
            else:
                self._links[ends].skip()
        return [reading._replace(t=t) for reading in readings]

    def array_errors(self, name: str) -> ArrayErrors:
        """What is really wrong with this station's array, to judge a calibration by."""
        return array_errors(self.scenario.radio.arrays, self.site, self.seed, name)

    def _rewind(self) -> None:
        """Start the exchanges on request afresh. They have their own track, so that `events` can run ahead."""
        self._track: Track = Track(self.scenario.route, self.scenario.kidnappings)
        self._latest = 0.0
        self._links: dict[tuple[str, str], Link] = {}

    def _sensors(self, track: Track, radio: bool) -> Iterator[Sensor]:
        scenario, site = self.scenario, self.site
        if site.motion == "planar":
            yield Odometer(scenario.odometry, track, self.seed, site.latency.get("odometry", 0.0))
        if radio:
            yield from self._schedule(track)
        yield _Reference(scenario.truth_rate, track)

    def _schedule(self, track: Track) -> Iterator[Link]:
        """Every direction in which something is measured. The pairs take turns, evenly spread over the period."""
        settings = self.scenario.radio
        pairs = [(anchor, radio) for anchor in self.site.anchors for radio in self.site.radios]
        for slot, pair in enumerate(pairs):
            if settings.anchor_measures:
                yield self._link(track, pair, (slot + 0.25) / len(pairs))
            if settings.robot_measures:
                yield self._link(track, pair[::-1], (slot + (0.25 if settings.bilateral else 0.75)) / len(pairs))

    def _link(self, track: Track, ends: tuple[str, str], phase: float) -> Link:
        settings, observer = self.scenario.radio, self.site.station(ends[0])
        kind = RampsLink if settings.level == "samples" and observer and observer.array else Link
        return kind(settings, self.site, self.grid, track, self.seed, ends, phase)

    def write_site(self, folder: Path) -> Path:
        """Write site.yaml, and the map if there is one. Returns the site file's path."""
        site = self.site
        if self.grid:
            save_map(self.grid, folder / "map.yaml")
            site = replace(site, map=folder / "map.yaml")
        save_site(site, folder / "site.yaml")
        return folder / "site.yaml"
