"""A compass, in a field that steel bends from place to place."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from radar_loc.core.geometry import wrap_all
from radar_loc.kinds.compass import Compass
from radar_loc.simulation.sampling import RandomField, stream, ticks
from radar_loc.simulation.world import World
from radar_loc.site import Site

_LENGTH = 5.0  # m over which the distortion changes


@dataclass(frozen=True)
class CompassSettings:
    """Its white noise is the site's `compass`."""

    rate: float = 5.0
    offset: float = 0.0  # its heading minus the yaw
    distortion: float = 0.03  # rad, one sigma


class CompassSensor:
    def __init__(self, settings: CompassSettings, site: Site, world: World) -> None:
        self._settings, self._track, self._sigma = settings, world.track, site.sigma("compass")
        self._white, self._field = stream(world.seed, "compass"), RandomField(stream(world.seed, "steel"), _LENGTH)

    def read(self, start: float, end: float) -> Iterator[Any]:
        settings, times = self._settings, ticks(start, end, self._settings.rate, 0.3)
        position, rpy = self._track.frames(times)
        errors = settings.distortion * self._field(*position.T[:2]) + self._sigma * self._white.normal(size=len(times))
        return map(Compass, times.tolist(), wrap_all(rpy[:, 2] + settings.offset + errors).tolist())
