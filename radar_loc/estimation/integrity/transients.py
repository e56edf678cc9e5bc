"""Tells a passing fault of a link from an error in the site file, by how suddenly it begins."""

import math
from collections import deque
from collections.abc import Mapping
from itertools import compress

from radar_loc.core.geometry import Vector
from radar_loc.estimation.integrity.epochs import Epoch

ONSET = 1.3  # s within which it begins
STEP, STEP_SHARE = 0.2, 0.25  # m, and of the travel: a wrong site changes a residual only as the robot moves
RETURN = 0.15  # m from its old residual, where the link is sound again


class Transients:
    def __init__(self) -> None:
        self._recent: deque[tuple[float, Vector, Mapping[str, float]]] = deque()
        self.links: dict[str, float] = {}  # by anchor, its residual from before the fault

    def observe(self, t: float, antenna: Vector, residuals: Mapping[str, float]) -> None:
        recent = self._recent
        while len(recent) > 1 and recent[0][0] < t - ONSET:
            recent.popleft()
        for name, residual in residuals.items():
            if name in self.links:
                if abs(residual - self.links[name]) < RETURN or abs(residual) < RETURN:
                    del self.links[name]
                continue
            for _, place, earlier in recent if abs(residual) > STEP else ():
                before = earlier.get(name, math.inf)
                if abs(before) < STEP and abs(residual) - abs(before) > STEP + STEP_SHARE * math.dist(place, antenna):
                    self.links[name] = before
                    break
        recent.append((t, antenna, residuals))

    def without(self, epoch: Epoch) -> Epoch:
        """The epoch's sound links."""
        if not self.links:
            return epoch
        kept = [name not in self.links for name in epoch.anchors]
        ranges, variances = tuple(compress(epoch.ranges, kept)), tuple(compress(epoch.variances, kept))
        return Epoch(epoch.t, epoch.lever, tuple(compress(epoch.anchors, kept)), ranges, variances)
