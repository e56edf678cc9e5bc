"""Finds streams whose stamps stay ahead of or behind the odometry's as they arrive, as another computer's do."""

import math
from collections import defaultdict

import numpy as np

from radar_loc.core.geometry import median

SPAN, MIN_SAMPLES = 1.0, 3  # s of the reference's stamps, and how many of the stream's, that prove a skew
GAP = 2.0  # s: a reference that pauses this long shows nothing of the others' clocks
JITTER = 0.3  # s: a backlog that is being delivered varies by more


class SkewDetector:
    def __init__(self) -> None:
        self._reference, self._period = -math.inf, 0.0
        self._samples: dict[str, list[tuple[float, float]]] = defaultdict(list)

    def refer(self, stamp: float) -> None:
        """The reference stream's newest."""
        self._reference, self._period = stamp, min(abs(stamp - self._reference), GAP)
        if self._period == GAP:
            self._samples.clear()

    def skew(self, stream: str, stamp: float, tolerance: float) -> float:
        """By how much the stream is ahead, once it has been outside the tolerance steadily. Else zero."""
        lead, samples = stamp - self._reference, self._samples[stream]
        if -tolerance <= lead <= tolerance + self._period or lead == math.inf:
            samples.clear()
            return 0.0
        if samples and abs(lead - samples[0][1]) > JITTER + self._period:
            samples.clear()
        samples.append((self._reference, lead))
        if len(samples) < MIN_SAMPLES or self._reference - samples[0][0] < max(SPAN, 3 * self._period):
            del samples[1:-100]
            return 0.0
        skew = median(np.array([lead for _, lead in samples])) - self._period / 2
        samples.clear()
        return skew
