"""The offline twin of the beamformer and wall detector nodes: raw data in, measurements out."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from radar_loc.errors import Notice
from radar_loc.estimation.localizer import PHASE_ESTIMATORS
from radar_loc.measurements import Echoes, Odometry, Phases, Radio, Ramps, Reading, Scan, Tilt, Wall
from radar_loc.radar.stream import FrontEnd
from radar_loc.site import Site

if TYPE_CHECKING:
    from radar_loc.walls.detection import WallDetector

KINDS = (Odometry, Radio, Phases, Ramps, Tilt)
WALL_KINDS = (Wall, Scan, Echoes)


def sees_walls(site: Site) -> bool:
    return site.map is not None and site.motion == "planar"


def kinds_for(site: Site) -> tuple[type, ...]:
    """What is worth reading from a recording."""
    return KINDS + WALL_KINDS if sees_walls(site) else KINDS


class Sensing:
    """Gives the `estimator` angles or phases, whichever it fuses. With none named it gives both, to serve any."""

    def __init__(self, site: Site, estimator: str | None = None) -> None:
        self._site = site
        direct = estimator in PHASE_ESTIMATORS
        self.front_end = FrontEnd(site, phases=direct or estimator is None, angles=not direct)
        self._detector: WallDetector | None = None

    def convert(self, readings: Iterable[Reading]) -> Iterator[Reading]:
        """The readings, with `Radio` and `Wall` in place of samples and scans."""
        return self.front_end.convert(self._walls(readings))

    def take_notices(self) -> list[Notice]:
        return self.front_end.take_notices() + (self._detector.take_notices() if self._detector else [])

    def _walls(self, readings: Iterable[Reading]) -> Iterator[Reading]:
        wanted = sees_walls(self._site)
        for reading in readings:
            if isinstance(reading, Scan | Echoes) or (
                isinstance(reading, Ramps) and reading.observer == reading.target
            ):
                if wanted:
                    yield from self._detect(reading)
            else:
                yield reading

    def _detect(self, raw: Scan | Echoes | Ramps) -> list[Wall]:
        if self._detector is None:
            from radar_loc.walls.detection import WallDetector

            self._detector = WallDetector(self._site)
        return self._detector.detect(raw)
