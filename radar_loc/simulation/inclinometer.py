"""A two-axis inclinometer."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from radar_loc.core.measurements import Tilt
from radar_loc.simulation.sampling import stream, ticks
from radar_loc.simulation.world import World
from radar_loc.site import Site

_AT_REST = 0.1  # s without motion, after which the body counts as standing


@dataclass(frozen=True)
class TiltSettings:
    """The size of the errors is the site's `noise`."""

    rate: float = 30.0
    still: bool = False  # also tell whether the body stands, as an IMU can


class Inclinometer:
    """It feels gravity alone, and none of the body's acceleration."""

    def __init__(self, settings: TiltSettings, site: Site, world: World) -> None:
        self._settings, self._track, self._random = settings, world.track, stream(world.seed, "tilt")
        self._sigma, self._latency = site.sigma("tilt"), site.latency.get("tilt", 0.0)

    def read(self, start: float, end: float) -> Iterator[Tilt]:
        stamps = ticks(start, end, self._settings.rate, 0.5)
        now, before = (self._track.frames(stamps - self._latency - ago) for ago in (0.0, _AT_REST))
        tilts = np.arcsin(now.rotation[:, 2, :2]) + self._sigma * self._random.normal(size=(len(stamps), 2))
        resting = np.abs(np.hstack(now) - np.hstack(before)).max(axis=1, initial=0.0) < 1e-6
        for t, (x, y), still in zip(stamps.tolist(), tilts.tolist(), resting.tolist(), strict=True):
            yield Tilt(t, x, y, still if self._settings.still else None)
