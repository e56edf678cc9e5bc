"""A laser scanner."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from radar_loc.core.measurements import Scan
from radar_loc.simulation.sampling import stream, ticks
from radar_loc.simulation.world import World
from radar_loc.site import Laser

_AT_ONCE = 4  # scans: few enough that a live run does not stall


@dataclass(frozen=True)
class LaserSettings:
    rate: float = 5.0
    beams: int = 181
    reach: float = 8.0
    noise: float = 0.015  # m, one sigma of each beam
    dropouts: float = 0.01  # the share of beams with no return


class Scanner:
    """All the beams of a scan are taken at one instant. Where the site gives no angles, they span the front half."""

    def __init__(self, settings: LaserSettings, laser: Laser, world: World, latency: float) -> None:
        self._settings, self._mount, self._world, self._latency = settings, laser.pose, world, latency
        self._first = -math.pi / 2 if laser.angle_min is None else laser.angle_min
        self._last = math.pi / 2 if laser.angle_max is None else laser.angle_max
        self._noise, self._dropouts = stream(world.seed, "laser"), stream(world.seed, "laser", "dropouts")

    def read(self, start: float, end: float) -> Iterator[Scan]:
        settings = self._settings
        angles, due = np.linspace(self._first, self._last, settings.beams), ticks(start, end, settings.rate, 0.1)
        for first in range(0, len(due), _AT_ONCE):
            stamps = due[first : first + _AT_ONCE]
            ranges = self._world.look(stamps - self._latency, self._mount, angles, settings.reach)
            ranges = np.abs(ranges + settings.noise * self._noise.normal(size=ranges.shape)).round(4)
            ranges[np.isinf(ranges) | (self._dropouts.random(ranges.shape) < settings.dropouts)] = np.nan
            for t, row in zip(stamps.tolist(), ranges, strict=True):
                yield Scan(t, row, self._first, self._last)
