"""Finds walls in what a sensor reports."""

from collections import Counter

import numpy as np

from radar_loc.errors import Notices
from radar_loc.measurements import Echoes, Ramps, Scan, Wall
from radar_loc.site import LASER, Site
from radar_loc.walls.laser import find_lines


class WallDetector(Notices):
    def __init__(self, site: Site) -> None:
        super().__init__()
        self._site = site
        self.counts: Counter[str] = Counter()

    def detect(self, reading: Scan | Echoes | Ramps) -> list[Wall]:
        laser = self._site.laser
        if not isinstance(reading, Scan) or not laser:
            return []
        first = laser.angle_min if reading.angle_min is None else reading.angle_min
        last = laser.angle_max if reading.angle_max is None else reading.angle_max
        if first is None or last is None:
            return []
        lines = find_lines(reading.ranges, np.linspace(first, last, len(reading.ranges)))
        return [Wall(reading.t, LASER, *line[:4]) for line in lines]
