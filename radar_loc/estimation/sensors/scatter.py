"""The sample variance of a link's last ranges. It rises with no line of sight, as the path keeps changing."""

import math
from collections import defaultdict, deque

import numpy as np

from radar_loc.core.measurements import Radio

SAMPLES, SPAN = 6, 3.0  # ranges, within so many seconds


class RangeScatter:
    def __init__(self) -> None:
        self._recent: dict[tuple[str, str], deque[tuple[float, float]]] = defaultdict(lambda: deque(maxlen=SAMPLES))

    def add(self, radio: Radio) -> float:
        """The standard deviation about a line, which takes the robot's motion out. Zero with too few ranges."""
        recent = self._recent[radio.ends]
        if radio.range is not None:
            recent.append((radio.t, radio.range))
        if len(recent) < SAMPLES or not 0 < radio.t - recent[0][0] <= SPAN:
            return 0.0
        t, ranges = (np.array(recent) - np.mean(recent, axis=0)).T
        return math.sqrt(max(ranges @ ranges - (t @ ranges) ** 2 / (t @ t + 1e-12), 0.0) / (SAMPLES - 2))
