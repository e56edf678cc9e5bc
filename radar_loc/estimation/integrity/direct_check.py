"""Sets time differences and position fixes against the pose, by fixed limits, and withholds frozen ones."""

import math
from collections import deque

from radar_loc.core.estimate import Estimate
from radar_loc.core.measurements import Radio
from radar_loc.estimation.integrity.pose_history import antenna
from radar_loc.kinds.positions import PositionFix
from radar_loc.kinds.tdoa import TimeDifference
from radar_loc.site import Site

MIN_LIMIT, SIGMAS = 0.4, 4.0  # a residual beyond both is a misfit
SPEED = 2.0  # m/s at which the robot may have moved between a measurement and the pose
MIN_FITTING = 0.35  # the share of the last second's measurements that must fit
MEMORY = 1.0  # s
SCATTER_MEMORY = 50  # readings
STEP_TO_SIGMA = 1.4  # a normal variable's sigma over the mean step between the sizes of two of them

Direct = TimeDifference | PositionFix


def as_link(measurement: Direct) -> tuple[Radio, str]:
    """Its values as those of one link, for the test of frozen links; and what to blame."""
    if isinstance(measurement, PositionFix):
        return Radio(
            measurement.t, measurement.radio, "", measurement.x, measurement.y, measurement.z
        ), measurement.radio
    t, radio, first, second, difference = measurement
    return Radio(t, f"{radio} {first}", second, difference), second


class DirectCheck:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._last: dict[tuple[str, str], float] = {}  # by link, its last residual
        self._scatter = 0.0  # the sigma of the readings, going by how they differ from one to the next
        self._waiting: deque[Direct] = deque(maxlen=24)
        self._misses: deque[tuple[float, float]] = deque(maxlen=200)  # the stamp, and the residual if it is a misfit

    def add(self, measurement: Direct) -> None:
        self._waiting.append(measurement)

    def miss(self, estimate: Estimate | None) -> float:
        """The typical residual if the measurements contradict the pose, and otherwise zero."""
        waiting, misses = self._waiting, self._misses
        while waiting:
            measurement = waiting.popleft()
            if estimate and (found := self._residual(measurement, estimate)):
                self._note(as_link(measurement)[0].ends, *found)
                limit = max(MIN_LIMIT, SIGMAS * max(found[1], self._scatter)) + SPEED * (estimate.t - measurement.t) / 2
                misses.append((measurement.t, found[0] * (found[0] > limit)))
        while misses and (not estimate or misses[0][0] < estimate.t - MEMORY):
            misses.popleft()
        sizes = sorted(size for _, size in misses)
        return sizes[len(sizes) // 2] if len(sizes) >= 3 and sizes[int(MIN_FITTING * len(sizes))] else 0.0

    def _note(self, link: tuple[str, str], size: float, sigma: float) -> None:
        """A step counts for no more than a few sigmas, so that outliers raise the scatter only slowly."""
        step = min(abs(size - self._last.get(link, size)) * STEP_TO_SIGMA, SIGMAS * max(sigma, self._scatter))
        self._last[link] = size
        self._scatter += (step - self._scatter) / SCATTER_MEMORY

    def _residual(self, measurement: Direct, estimate: Estimate) -> tuple[float, float] | None:
        """Its size, and its sigma."""
        site, radio = self._site, self._site.radio_named(measurement.radio)
        if radio is None:
            return None
        place = antenna(estimate, site.radios[radio].pose.position)
        if isinstance(measurement, PositionFix):
            return math.dist(place[:2], (measurement.x, measurement.y)), measurement.sigma or site.sigma(
                "position", radio
            )
        a, b = site.anchors.get(measurement.anchor_a), site.anchors.get(measurement.anchor_b)
        if not (a and b and a.surveyed and b.surveyed):
            return None
        predicted = math.dist(place, b.pose.position) - math.dist(place, a.pose.position)
        return abs(measurement.difference - predicted), site.sigma("tdoa", measurement.anchor_a, measurement.anchor_b)
