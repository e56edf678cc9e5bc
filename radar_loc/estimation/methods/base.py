"""What localizers have in common, whatever filter is inside."""

import math
from abc import abstractmethod
from collections import deque
from dataclasses import replace

from radar_loc.core.errors import Notices
from radar_loc.core.estimate import Rejection
from radar_loc.core.measurements import ClockReset, Motion, Sequenced, defect
from radar_loc.estimation.motion.odometry_buffer import OdometryBuffer
from radar_loc.estimation.sensors.link_registry import LinkRegistry
from radar_loc.site import Site
from radar_loc.site.doppler_defaults import with_doppler_defaults
from radar_loc.site.scale import scaled_tuning


class BaseLocalizer(Notices):
    def __init__(self, site: Site) -> None:
        super().__init__()
        self._site = with_doppler_defaults(replace(site, tuning=scaled_tuning(site)))
        self._links = LinkRegistry(site, self)
        self._rejections: deque[Rejection] = deque(maxlen=100_000)
        self._newest = OdometryBuffer()  # the odometry ahead of the delay window
        self._t = -math.inf  # the newest stamp that was processed

    def process(self, measurement: Sequenced) -> None:
        """Fuse the next measurement. They must come in the order of their stamps, as a `Sequencer` gives them."""
        if isinstance(measurement, ClockReset):
            self._newest, self._t = OdometryBuffer(), -math.inf
            self._start()
        elif cause := defect(measurement) or (measurement.t < self._t and "it is older than the last one"):
            self.notify("refused", f"measurement refused: {cause}")
        else:
            self._fuse(measurement)

    def take_rejections(self) -> list[Rejection]:
        """What was not used since the last call."""
        rejections = list(self._rejections)
        self._rejections.clear()
        return rejections

    @abstractmethod
    def _start(self) -> None:
        """Begin with nothing but the site."""

    @abstractmethod
    def _fuse(self, measurement: Sequenced) -> None:
        """Take a measurement that is sound and in order, and move `_t` to its stamp."""

    def _look_ahead(self, motion: Motion) -> bool:
        """Add to the newest odometry. False if it is of no use."""
        if defect(motion) or self._site.motion != "planar":
            return False
        if motion.t < self._newest.end - 1:
            self._newest = OdometryBuffer()
        latency = self._site.latency.get("odometry", 0.0)
        self._newest.add(Motion(motion.t - latency, motion.pose, motion.since - latency))
        return True
