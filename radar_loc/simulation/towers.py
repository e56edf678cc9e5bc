"""The carrier phases of radio towers, at a receiver whose own phase is unknown."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from radar_loc.core.geometry import SPEED_OF_LIGHT, wrap_all
from radar_loc.core.measurements import TowerPhase
from radar_loc.simulation.sampling import RandomField, stream, ticks
from radar_loc.simulation.world import World
from radar_loc.site import Fingerprints, Site


@dataclass(frozen=True)
class TowerSettings:
    """Errors are one sigma in metres of path, on top of the site's `tower_phase` noise."""

    rate: float = 2.0  # fingerprints per second
    noisy: float = 0.5  # the chance that a tower is noisy
    least_noise: float = 1.0  # the seed draws a noisy tower's sigma between these two
    most_noise: float = 5.0
    distortion: float = 0.0  # a smooth function of position, as from buildings
    distortion_length: float = 30.0
    standing: bool = False  # listen only at a standstill, as in a survey
    clock_error: float = 0.0  # of the receiver's rate, as a share
    drift: float = 0.0  # m of path an hour: one sigma of each tower's


class TowerReceiver:
    """Every anchor is a tower, and all are in step. What belongs to a tower follows from the seed and its id alone."""

    def __init__(self, settings: TowerSettings, site: Site, world: World, radio: str, start: float = 0.0) -> None:
        """`start` is the stamp at which the run begins."""
        self._start = start
        self._settings, self._track, self._radio, self._towers = settings, world.track, radio, list(site.anchors)
        self._mount, seed = site.radios[radio].pose.position, world.seed
        self._latency = site.latency.get("radio", 0.0) + site.radios[radio].latency
        self._places = np.array([tower.pose.position for tower in site.anchors.values()])
        common = (site.fingerprints or Fingerprints()).frequency
        frequencies = np.array([tower.frequency or common for tower in site.anchors.values()])
        self._wavenumbers = math.tau * frequencies / SPEED_OF_LIGHT
        luck, size = np.array([stream(seed, "interference", name).random(2) for name in self._towers]).T
        noise = (luck < settings.noisy) * (settings.least_noise + size * (settings.most_noise - settings.least_noise))
        self._sigmas = np.hypot(self._wavenumbers * noise, site.sigma("tower_phase", radio))
        self._fields = [
            RandomField(stream(seed, "distortion", name), settings.distortion_length) for name in self._towers
        ]
        self._drifts = np.array([stream(seed, "drift", name).normal() for name in self._towers]) * settings.drift / 3600
        # A survey and a later walk share the field, but not the noise.
        run = radio, "survey" if settings.standing else "walk"
        self._white = [stream(seed, "tower", name, *run) for name in self._towers]
        self._offsets = stream(seed, "receiver", *run)

    def read(self, start: float, end: float) -> Iterator[TowerPhase]:
        settings, stamps = self._settings, ticks(start, end, self._settings.rate, 0.5)
        times = stamps - self._latency
        frames = self._track.frames(times)
        antenna = frames.position + frames.rotation @ self._mount
        paths = np.linalg.norm(antenna[:, None] - self._places, axis=2)
        paths += settings.distortion * np.column_stack([field(*antenna.T[:2]) for field in self._fields])
        paths += (self._start + times[:, None]) * (self._drifts + SPEED_OF_LIGHT * settings.clock_error)
        noise = self._sigmas * np.column_stack([white.normal(size=len(stamps)) for white in self._white])
        phases = wrap_all(self._wavenumbers * paths + noise + self._offsets.uniform(0, math.tau, (len(stamps), 1)))
        heard = np.ones(len(stamps), bool)
        if settings.standing:
            heard &= (np.abs(np.hstack(frames) - np.hstack(self._track.frames(times - 1e-3))) < 1e-9).all(axis=1)
        for t, row in zip(stamps[heard].tolist(), phases[heard].tolist(), strict=True):
            for tower, phase in zip(self._towers, row, strict=True):
                yield TowerPhase(t, self._radio, tower, phase)
