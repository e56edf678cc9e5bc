"""The nodes' chain run offline: beamformer, odometry model, sequencer, localizer."""

from collections.abc import Iterable, Iterator
from typing import Any

from radar_loc.errors import Notice
from radar_loc.estimate import Estimate
from radar_loc.estimation.localizer import Localizer
from radar_loc.estimation.odometry import OdometryModel
from radar_loc.estimation.sequencer import Sequencer
from radar_loc.measurements import ClockReset, Motion, Odometry, Phases, Radio, Ramps, Reading, Sequenced, Tilt
from radar_loc.radar.stream import FrontEnd
from radar_loc.site import Site

MAX_GAP = 0.1  # s between poses, where the input is that dense
KINDS = (Odometry, Radio, Phases, Ramps, Tilt)


class Replay:
    """Iterate once for the poses: one per odometry stamp, and more where odometry is slow or silent."""

    def __init__(self, readings: Iterable[Reading], site: Site, estimator: str = "ekf") -> None:
        self.front_end = FrontEnd(site)
        self._readings = self.front_end.convert(readings)
        self.odometry, self.sequencer = OdometryModel(site.tuning), Sequencer(site)
        self.localizer = Localizer(site, estimator)

    def __iter__(self) -> Iterator[Estimate]:
        now, last, wanted = None, -float("inf"), False
        for measurement in self._sequenced():
            if now is not None and measurement.t != now and now > last and (wanted or measurement.t - last > MAX_GAP):
                estimate = self.localizer.estimate()
                if estimate:
                    last = now
                    yield estimate
            wanted = isinstance(measurement, Motion) or (wanted and measurement.t == now)
            now = None if isinstance(measurement, ClockReset) else measurement.t
            self.localizer.process(measurement)
        estimate = self.localizer.estimate()
        if estimate and estimate.t > last:
            yield estimate

    def finish(self) -> None:
        """Run to the end without taking poses."""
        for measurement in self._sequenced():
            self.localizer.process(measurement)

    def _sequenced(self) -> Iterator[Sequenced]:
        for reading in self._readings:
            measurement = self.odometry.step(reading) if isinstance(reading, Odometry) else reading
            if isinstance(measurement, Motion | Radio | Tilt):
                yield from self.sequencer.push(measurement)
        yield from self.sequencer.flush()

    def take_notices(self) -> list[Notice]:
        stages = (self.front_end, self.odometry, self.sequencer, self.localizer)
        return [notice for stage in stages for notice in stage.take_notices()]

    def summary(self) -> dict[str, Any]:
        counts = self.sequencer.counts
        return self.localizer.summary() | {
            "late": counts["late"],
            "sequencer": dict(counts),
            "odometry": dict(self.odometry.counts),
            "front_end": dict(self.front_end.counts),
        }


def replay(readings: Iterable[Reading], site: Site, estimator: str = "ekf") -> Replay:
    """Localize causally from `readings`, which come in the order of their arrival."""
    return Replay(readings, site, estimator)
