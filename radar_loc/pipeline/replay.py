"""The nodes' chain run offline: sensing, odometry model, sequencer, wall tags, localizer and follow-me."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import TYPE_CHECKING, Any

from radar_loc.core.errors import Notice
from radar_loc.core.estimate import Estimate
from radar_loc.core.measurements import (
    ClockReset,
    Imu,
    Motion,
    Odometry,
    Reading,
    Sequenced,
    Wall,
    WallTag,
)
from radar_loc.estimation.methods.registry import make_localizer
from radar_loc.following.tracker import BeaconTracker
from radar_loc.kinds.table import KINDS
from radar_loc.pipeline.odometry import OdometryModel
from radar_loc.pipeline.sensing import Sensing, sees_walls
from radar_loc.pipeline.sequencer import Sequencer
from radar_loc.site import Site
from radar_loc.site.scale import scaled_tuning

if TYPE_CHECKING:
    from radar_loc.sensing.walls.tagging import WallTagger

MIN_GAP, MAX_GAP = 0.045, 0.1  # s between poses, where the input is that dense
IMU_GAP = 0.009  # s
BIAS_PERIOD = 0.5  # s after which the beacons get the localizer's biases again
_SEQUENCED = {Motion, *(kind.type for kind in KINDS.values() if kind.is_sequenced)}


class _Pace:
    """Says which stamps get a pose."""

    def __init__(self, is_free: bool) -> None:
        self._gaps: dict[type, float] = {Motion: MIN_GAP} | ({Imu: IMU_GAP} if is_free else {})
        self.now, self.last = math.nan, -math.inf  # the newest stamp, and that of the last pose
        self._wanted = math.inf  # the least gap before a pose at the newest stamp

    def is_due(self, t: float) -> bool:
        """Whether `now` gets one, given that the next measurement is of `t`."""
        return (
            t != self.now and self.now > self.last and (t - self.last > MAX_GAP or self.now - self.last > self._wanted)
        )

    def note(self, measurement: Sequenced) -> None:
        t, gap = measurement.t, self._gaps.get(type(measurement), math.inf)
        self._wanted = min(gap, self._wanted) if t == self.now else gap
        self.now = math.nan if isinstance(measurement, ClockReset) else t


class Replay:
    """Iterate once for the poses: one per odometry stamp up to 20 a second, and more where odometry is slow or silent.

    A free body with an IMU gets one per sample, up to 100 a second.
    At each pose, `beacons` (if the site has any) has followed them up to its stamp.
    """

    _BACKLOG: float = 2000  # measurements that may wait for a pose before the beacons get them anyway

    def __init__(self, readings: Iterable[Reading], site: Site, estimator: str = "ekf") -> None:
        self._is_free = site.motion == "free"
        self.sensing = Sensing(site, estimator)
        self._readings = self.sensing.convert(readings)
        self.odometry, self.sequencer = OdometryModel(scaled_tuning(site)), Sequencer(site)
        self.localizer = make_localizer(site, estimator)
        self.beacons = BeaconTracker(site) if site.beacons else None
        self._unfollowed: deque[Sequenced] = deque()
        self._tags: deque[WallTag] = deque(maxlen=100_000)
        self._tagger: WallTagger | None = None
        self._tagged_from: Estimate | None = None
        self.listener: Callable[[Sequenced], None] | None = None  # gets each measurement, in order
        self.on_beacons: Callable[[float], None] | None = None  # gets the stamps that have no pose, but beacons
        self._biased = -math.inf
        self.start: float | None = None  # the stamp of the first measurement
        if site.map and sees_walls(site):
            from radar_loc.sensing.walls import map_file, tagging

            grid = map_file.load_map(site.map)
            self._tagger = tagging.WallTagger(site, grid)
            self.localizer.set_map(grid)

    def __iter__(self) -> Iterator[Estimate]:
        for estimate in self._estimates():
            if self.beacons:
                self._follow(self.beacons, estimate.t)
            yield estimate

    def _follow(self, beacons: BeaconTracker, t: float) -> None:
        if abs(t - self._biased) >= BIAS_PERIOD:
            self._biased = t
            beacons.set_biases(self.localizer.radio_biases())
        while self._unfollowed and self._unfollowed[0].t <= t:
            beacons.process(self._unfollowed.popleft())

    def finish(self) -> None:
        """Run to the end without taking poses."""
        for measurement in self._sequenced():
            self._process(measurement)
        self.localizer.estimate()  # which fuses what the last stamp held back

    def take_wall_tags(self) -> list[WallTag]:
        tags = list(self._tags)
        self._tags.clear()
        return tags

    def take_notices(self) -> list[Notice]:
        stages = (self.sensing, self.odometry, self.sequencer, self._tagger, self.localizer, self.beacons)
        return [notice for stage in stages if stage is not None for notice in stage.take_notices()]

    def summary(self) -> dict[str, Any]:
        counts, summary = self.sequencer.counts, self.localizer.summary()
        return summary | {
            "findings": self.sequencer.findings.summary() + summary["findings"],
            "late": counts["late"],
            "sequencer": dict(counts),
            "odometry": dict(self.odometry.counts),
            "front_end": dict(self.sensing.front_end.counts),
            "wall_tag": dict(self._tagger.counts) if self._tagger else {},
        }

    def _estimates(self) -> Iterator[Estimate]:
        pace = _Pace(self._is_free)
        has_pose = False
        for measurement in self._sequenced():
            if self.start is None:
                self.start = measurement.t
            if pace.is_due(measurement.t):
                if estimate := self.localizer.estimate():
                    pace.last, has_pose = pace.now, True
                    yield estimate
                elif self.beacons and self.on_beacons and not has_pose:
                    pace.last = pace.now
                    self._follow(self.beacons, pace.now)
                    self.on_beacons(pace.now)
            pace.note(measurement)
            self._process(measurement)
            if self.beacons:
                self._unfollowed.append(measurement)
                if len(self._unfollowed) > self._BACKLOG:
                    self.beacons.process(self._unfollowed.popleft())
        estimate = self.localizer.estimate()
        if estimate and estimate.t > pace.last:
            yield estimate

    def _sequenced(self) -> Iterator[Sequenced]:
        return chain.from_iterable(self._released())

    def _released(self) -> Iterator[list[Sequenced]]:
        for reading in self._readings:
            measurement: Any = self.odometry.step(reading) if isinstance(reading, Odometry) else reading
            if type(measurement) in _SEQUENCED:
                yield self.sequencer.push(measurement)
        yield self.sequencer.flush()

    def _process(self, measurement: Sequenced) -> None:
        self.localizer.process(measurement)
        if self.listener:
            self.listener(measurement)
        if self._tagger and isinstance(measurement, Wall):
            if not self._tagged_from or self._tagged_from.t != measurement.t:  # one pose for all walls of a scan
                self._tagged_from = self.localizer.estimate()
            if self._tagged_from and (tag := self._tagger.tag(measurement, self._tagged_from)):
                self._tags.append(tag)
                self.localizer.process(tag)


def replay(readings: Iterable[Reading], site: Site, estimator: str = "ekf") -> Replay:
    """Localize causally from `readings`, which come in the order of their arrival."""
    return Replay(readings, site, estimator)
