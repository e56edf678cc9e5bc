"""Takes a known clock offset off the radios' stamps, and puts the measurements in order again."""

import heapq
from collections import deque

from radar_loc.core.measurements import Motion, Phases, Radio, Sequenced
from radar_loc.estimation.motion.odometry_buffer import OdometryBuffer
from radar_loc.kinds.positions import PositionFix
from radar_loc.kinds.tdoa import TimeDifference

MEMORY = 10.0  # s of measurements that are given again when the offset changes
_RADIOS = (Radio, Phases, TimeDifference, PositionFix)


class ClockCorrection:
    def __init__(self) -> None:
        self.offset = 0.0  # by which the radios' stamps are ahead
        self._recent: deque[Sequenced] = deque(maxlen=20_000)
        self._held: list[tuple[float, int, Sequenced]] = []
        self._arrivals = 0

    def push(self, measurement: Sequenced) -> list[Sequenced]:
        """Those whose time has come. Whichever stream is ahead waits for the other."""
        recent = self._recent
        recent.append(measurement)
        if recent[0].t < measurement.t - MEMORY:
            recent.popleft()
        return self._reorder(measurement) if self.offset else [measurement]

    def change(self, by: float) -> list[Sequenced]:
        """Returns the last seconds again, on the corrected clock."""
        self.offset, self._held = self.offset + by, []
        return [out for measurement in self._recent for out in self._reorder(measurement)]

    def odometry(self) -> OdometryBuffer:
        """That of the last seconds, up to the newest."""
        buffer = OdometryBuffer()
        for measurement in self._recent:
            if isinstance(measurement, Motion):
                buffer.add(measurement)
        return buffer

    def _reorder(self, measurement: Sequenced) -> list[Sequenced]:
        due, out = measurement.t - max(self.offset, 0.0), []
        if isinstance(measurement, _RADIOS):
            measurement = measurement._replace(t=measurement.t - self.offset)
        self._arrivals += 1
        heapq.heappush(self._held, (measurement.t, self._arrivals, measurement))
        while self._held and self._held[0][0] <= due:
            out.append(heapq.heappop(self._held)[2])
        return out
