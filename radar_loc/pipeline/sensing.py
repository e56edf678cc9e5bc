"""The offline twin of the nodes that read raw sensors: raw data in, measurements out."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from radar_loc.core.errors import Notice, Notices
from radar_loc.core.measurements import (
    Doppler,
    Echoes,
    Imu,
    Odometry,
    Radio,
    Ramps,
    Reading,
    Scan,
    TwoWay,
    Wall,
)
from radar_loc.estimation.methods.kalman import PHASE_ESTIMATORS
from radar_loc.kinds.table import taken_by
from radar_loc.sensing.doppler.odometer import DopplerOdometer
from radar_loc.sensing.doppler.two_way import two_way_range
from radar_loc.sensing.radar.front_end import FrontEnd
from radar_loc.site import Site

if TYPE_CHECKING:
    from radar_loc.sensing.steps import StepOdometer
    from radar_loc.sensing.walls.detection import WallDetector

KINDS = tuple(kind for kind in taken_by("sequencer", "beamformer", "ranger") if kind is not Imu)
WALL_KINDS = taken_by("wall_tag", "wall_detector")
_READY, _PLAIN = (Odometry, Radio), (Odometry, Imu)


def sees_walls(site: Site) -> bool:
    return site.map is not None and site.motion == "planar"


def kinds_for(site: Site, has_odometry: bool = True) -> tuple[type, ...]:
    """What is worth reading from a recording. There is one source of odometry, since two would not join up."""
    odometry = (Doppler, Imu) if site.doppler else (Imu,) if site.steps else (Odometry,)
    return odometry + (Imu,) * site.fuses_imu(has_odometry) + KINDS + (WALL_KINDS if sees_walls(site) else ())


class Sensing(Notices):
    """Gives the `estimator` angles or phases, whichever it fuses. With none named it gives both, to serve any."""

    def __init__(self, site: Site, estimator: str | None = None) -> None:
        super().__init__()
        self._site = site
        direct = estimator in PHASE_ESTIMATORS
        self.front_end = FrontEnd(site, phases=direct or estimator is None, angles=not direct)
        self._detector: WallDetector | None = None
        self._doppler = DopplerOdometer(site) if site.doppler else None
        self._steps: StepOdometer | None = None
        if site.steps and not site.doppler:
            from radar_loc.sensing import steps

            self._steps = steps.StepOdometer(site)

    def convert(self, readings: Iterable[Reading]) -> Iterator[Reading]:
        """The readings, with `Odometry`, `Radio` and `Wall` in place of samples, timestamps and scans."""
        site, front_end = self._site, self.front_end
        for raw in readings:
            reading = raw if isinstance(raw, _READY) else self._derived(raw)
            if reading is None:
                continue
            if isinstance(reading, _PLAIN) or (isinstance(reading, Radio) and front_end.passes(reading)):
                yield reading
            elif isinstance(reading, Scan | Echoes) or (isinstance(reading, Ramps) and reading.is_primary):
                if sees_walls(site):
                    yield from self._detect(reading)
            else:
                yield from front_end.convert((reading,))

    def take_notices(self) -> list[Notice]:
        stages = (self.front_end, self._detector, self._doppler, self._steps)
        return super().take_notices() + [notice for stage in stages if stage for notice in stage.take_notices()]

    def _derived(self, reading: Reading) -> Reading | None:
        if isinstance(reading, TwoWay):
            radio = two_way_range(reading)
            if radio is None:
                self.notify("two way", f"the exchange at {reading.t:.3f} s is refused: its timestamps give no range")
            return radio
        if self._doppler and isinstance(reading, Doppler | Imu):
            return self._doppler.step(reading)
        if self._steps and isinstance(reading, Imu):
            return self._steps.step(reading)
        return reading

    def _detect(self, raw: Scan | Echoes | Ramps) -> list[Wall]:
        if self._detector is None:
            from radar_loc.sensing.walls.detection import WallDetector

            self._detector = WallDetector(self._site)
        return self._detector.detect(raw)
