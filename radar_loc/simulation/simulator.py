"""Runs a scenario."""

import heapq
import math
from collections.abc import Iterator
from dataclasses import replace
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from radar_loc.core.documents import suggestion
from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Array, wrap_all
from radar_loc.core.measurements import Phases, Radio, Ramps, Reading, Truth
from radar_loc.sensing.walls.map_file import save_map
from radar_loc.simulation.antennas import ArrayErrors
from radar_loc.simulation.compass import CompassSensor
from radar_loc.simulation.crowd import Crowd, carried_at
from radar_loc.simulation.derived import DifferenceReceiver, PositionSolver
from radar_loc.simulation.doppler import DopplerSensor
from radar_loc.simulation.echoes import PrimaryRadar, UltrasonicArray
from radar_loc.simulation.inclinometer import Inclinometer
from radar_loc.simulation.inertial import InertialUnit
from radar_loc.simulation.keys.values import MAX_DURATION
from radar_loc.simulation.laser import Scanner
from radar_loc.simulation.odometry import Odometer
from radar_loc.simulation.phases import PhaseLink
from radar_loc.simulation.radio import RadioLink
from radar_loc.simulation.ramps import RampsLink, array_errors
from radar_loc.simulation.route import AirTrack, GroundTrack, Route
from radar_loc.simulation.sampling import Sensor, ticks
from radar_loc.simulation.scenario import Scenario
from radar_loc.simulation.towers import TowerReceiver
from radar_loc.simulation.two_way import TwoWayRanging
from radar_loc.simulation.wall_sensor import WallSensor
from radar_loc.simulation.world import World
from radar_loc.site.file import MAX_LATENCY, save_site

_BATCH = 20.0  # s simulated at once
_MEMORY = 3 * MAX_LATENCY  # s of track that a stamp may need: the site's latency, a station's and the run's
_RAW_LINKS: dict[str, type[RadioLink]] = {"samples": RampsLink, "phases": PhaseLink}


class _Reference:
    """The truth, as a perfect sensor."""

    def __init__(self, rate: float, track: GroundTrack | AirTrack, free: bool) -> None:
        self._rate, self._track, self._free = rate, track, free

    def read(self, start: float, end: float) -> Iterator[Truth]:
        times = ticks(start, end, self._rate)
        position, rpy = self._track.frames(times)
        for row in np.column_stack((times, position, wrap_all(rpy))).tolist():
            yield Truth(*row) if self._free else Truth(row[0], row[1], row[2], yaw=row[6])


class Simulator:
    """One run of a scenario. `site` and `grid` are what a user would have, with their errors."""

    def __init__(self, scenario: Scenario, seed: int = 0) -> None:
        self.scenario, self.seed = (scenario := scenario.member()), seed
        self._true_site = replace(scenario.site, map=None)
        self.site = scenario.site_errors.stated_site(self._true_site, seed)
        self.grid = scenario.floor and scenario.site_errors.stated_map(scenario.floor, seed)
        self.carried = {body.beacon: body for body in scenario.people if body.beacon}  # by beacon, its person
        self._latest = 0.0  # the furthest that `exchange` has got
        self._rewind()

    def events(self, radio: bool = True) -> Iterator[Reading | Truth]:
        """The readings and the truth in stamp order; on a tie, odometry is first and the truth last.

        Every call gives the same run, and a longer run begins as the shorter one does. Without `radio` no exchanges
        are scheduled: ask for them with `exchange`.
        """
        scenario = self.scenario
        world = self._new_world()
        sensors = list(self._sensors(world, radio))
        start = 0.0
        while start < scenario.duration:
            end = min(start + _BATCH, scenario.duration)
            # Merged lazily: a batch of ramps would take hundreds of megabytes.
            for event in heapq.merge(*(sensor.read(start, end) for sensor in sensors), key=itemgetter(0)):
                yield event._replace(t=event.t + scenario.start_time) if scenario.start_time else event
            world.forget(start - _MEMORY - (1 / scenario.odometry.rate if scenario.odometry else 0))
            start = end

    def exchange(self, t: float, radio_id: str, other_id: str, bilateral: bool) -> list[Ramps | Radio | Phases]:
        """What a robot's radio measures of an anchor or a beacon at the stamp `t`, and if `bilateral` the anchor of it.

        Empty if they do not hear each other, or if nobody carries the beacon. A beacon measures nothing.
        """
        site, settings, elapsed = self._true_site, self.scenario.radio, t - self.scenario.start_time
        for name, known in ((radio_id, [*site.radios]), (other_id, [*site.anchors, *site.beacons])):
            if name not in known:
                raise InputError(f"exchange: {name!r} cannot take that end; {suggestion(name, known)}")
        if not abs(elapsed) <= MAX_DURATION:
            raise InputError(f"exchange: the stamp {t} is not within the run")
        if other_id not in site.anchors and other_id not in self.carried:
            return []
        if elapsed < self._latest - _BATCH:  # the clock went back, to what the track has forgotten
            self._rewind()
        self._latest = max(self._latest, elapsed)
        self._world.forget(self._latest - _BATCH - _MEMORY)
        readings: list[Ramps | Radio | Phases] = []
        pair = radio_id, other_id
        directions = [(pair, bool(settings.robot_measures))]
        if other_id in site.anchors:
            directions.append((pair[::-1], bilateral and bool(settings.anchor_measures)))
        for ends, wanted in directions:
            if ends not in self._links:
                self._links[ends] = self._link(self._world, ends, 0.0)
            if wanted:
                readings += self._links[ends].measure(np.array([elapsed]))
            else:
                self._links[ends].skip()
        return [reading._replace(t=t) for reading in readings]

    def beacon_truth(self, name: str, t: Array) -> Array:
        """Where a carried beacon is at these stamps, stamp by (x, y)."""
        if name not in self.carried:
            raise InputError(f"beacon_truth: nobody carries {name!r}")
        body, times = self.carried[name], np.asarray(t, float) - self.scenario.start_time
        return np.column_stack(carried_at(body, GroundTrack(body.route), times))

    def array_errors(self, name: str) -> ArrayErrors:
        """What is really wrong with this station's array, to judge a calibration by."""
        return array_errors(self.scenario.radio.arrays, self._true_site, self.seed, name)

    def _rewind(self) -> None:
        """Start the exchanges on request afresh. They have their own world, so that `events` can run ahead."""
        self._world: World = self._new_world()
        self._latest = 0.0
        self._links: dict[tuple[str, str], RadioLink] = {}

    def _new_world(self) -> World:
        scenario = self.scenario
        route, crowd = scenario.route, Crowd(scenario.people + scenario.objects)
        track = GroundTrack(route, scenario.kidnappings) if isinstance(route, Route) else AirTrack(route)
        return World(track, crowd, scenario.floor, self.seed, scenario.map_error)

    def _sensors(self, world: World, radio: bool) -> Iterator[Sensor]:
        scenario, site = self.scenario, self._true_site
        if site.motion == "planar" and isinstance(world.track, GroundTrack):
            yield from self._dead_reckoning(world.track)
        if scenario.imu.fused:
            from radar_loc.simulation.body_imu import BodyImu  # which imports SciPy

            yield BodyImu(scenario.imu, site, world)
        if radio and scenario.radio.level in ("differences", "positions"):
            yield from (self._derived(world, name) for name in site.radios)
        elif radio:
            for link in self._schedule(world):
                yield TwoWayRanging(link, self.seed) if scenario.radio.level == "timestamps" else link
        if site.fingerprints and site.anchors:
            yield from (TowerReceiver(scenario.towers, site, world, name, scenario.start_time) for name in site.radios)
        kind = UltrasonicArray if scenario.walls.level == "samples" else WallSensor
        for slot, name in enumerate(site.wall_sensors):
            yield kind(scenario.walls, site, world, name, (slot + 0.4) / len(site.wall_sensors))
        for name, station in site.radios.items():
            if scenario.walls.primary_rate and station.array:
                yield PrimaryRadar(scenario.walls.primary_rate, scenario.radio, site, world, name)
        if site.laser:
            yield Scanner(scenario.laser, site.laser, world, site.latency.get("walls", 0.0))
        if scenario.compass:
            yield CompassSensor(scenario.compass, site, world)
        if scenario.tilt:
            yield Inclinometer(scenario.tilt, site, world)
        yield _Reference(scenario.truth_rate, world.track, site.motion == "free")

    def _dead_reckoning(self, track: GroundTrack) -> Iterator[Sensor]:
        scenario, site = self.scenario, self._true_site
        if scenario.odometry:
            yield Odometer(scenario.odometry, track, self.seed, site.latency.get("odometry", 0.0))
        if site.doppler or site.steps:
            yield InertialUnit(scenario.imu, site, track, self.seed)
        if site.doppler:
            yield DopplerSensor(scenario.doppler, site.doppler, track, self.seed)

    def _derived(self, world: World, radio: str) -> Any:
        site, settings = self._true_site, replace(self.scenario.radio, robot_measures=("range",))
        if settings.level == "differences":  # an arrival has the errors of a range
            site = replace(site, noise={**site.noise, "range": site.sigma("tdoa") / math.sqrt(2)})
        links = {name: RadioLink(settings, site, world, (radio, name), 0.0) for name in site.anchors}
        if settings.level == "differences":
            return DifferenceReceiver(settings.rate, radio, links)
        return PositionSolver(settings.rate, radio, links, site, world)

    def _schedule(self, world: World) -> Iterator[RadioLink]:
        """Every direction in which something is measured. The pairs take turns, evenly spread over the period."""
        settings = self.scenario.radio
        pairs = [
            (other, radio) for other in (*self._true_site.anchors, *self.carried) for radio in self._true_site.radios
        ]
        for slot, pair in enumerate(pairs):
            if settings.anchor_measures and pair[0] in self._true_site.anchors:
                # Phases need no reply, so all anchors hear one transmission.
                turn = slot % len(self._true_site.radios) if settings.level == "phases" else slot
                yield self._link(world, pair, (turn + 0.25) / len(pairs))
            if settings.robot_measures:
                yield self._link(world, pair[::-1], (slot + (0.25 if settings.bilateral else 0.75)) / len(pairs))

    def _link(self, world: World, ends: tuple[str, str], phase: float) -> RadioLink:
        settings, observer = self.scenario.radio, self._true_site.station(ends[0])
        raw = observer and observer.array and ends[1] not in self.carried
        kind = _RAW_LINKS.get(settings.level, RadioLink) if raw else RadioLink
        return kind(settings, self._true_site, world, ends, phase)

    def write_site(self, folder: Path) -> Path:
        """Write site.yaml, and the map if there is one. Returns the site file's path."""
        site = self.site
        if self.grid:
            save_map(self.grid, folder / "map.yaml")
            site = replace(site, map=folder / "map.yaml")
        save_site(site, folder / "site.yaml")
        return folder / "site.yaml"
