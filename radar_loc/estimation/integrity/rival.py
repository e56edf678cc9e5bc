"""A second pose, kept beside the filter's until the readings decide between the two.

Both are tied to the readings of a window by the odometry, and costed alike: a cost is twice a negative log-likelihood.
The rival starts with the odds against a kidnapping, and with longer ones if it lies far outside the anchors.
"""

import math
from collections.abc import Sequence

import numpy as np

from radar_loc.core.geometry import Array
from radar_loc.estimation.filter.weighing import SPELL_TIME
from radar_loc.estimation.search.base import PoseFix, Search
from radar_loc.site import Site

PROOF = 25.0  # the lead at which a rival wins: odds of 1 in 270,000 that the robot was carried off
MIN_AGREEING = 0.5  # the share of the readings that it must fit
SAME_PLACE = 3.0  # sigmas within which two searches have found the same rival
FLAT = 0.25  # of the anchors' extent: the least size of their box along any axis
OUTSIDE = 6.0  # the prior density falls with this power of the distance from that box, along the floor


class Rival:
    """`speed` is how fast the robot may move between two searches."""

    def __init__(self, site: Site, axes: int, speed: float) -> None:
        self._axes = axes
        self._speed = speed
        places = np.array([anchor.pose.position[:axes] for anchor in site.anchors.values() if anchor.surveyed])
        self._box = (places.min(axis=0), places.max(axis=0)) if len(places) > axes else None
        self._last: tuple[float, PoseFix] | None = None  # the rival of the last search, if it was ahead
        self.covariance: Array | None = None  # to add to the position's, so that it spans the rival

    def drop(self) -> None:
        self._last = None
        self.covariance = None

    def wins(self, t: float, since: float, search: Search, present: Sequence[float], fix: PoseFix) -> bool:
        """Whether `fix` is to replace the `present` pose. It must have led at the last search too."""
        spells = 1 + (t - since) / SPELL_TIME  # how often a path's error may have been drawn in the window
        lead = search.excused_cost(present, spells) - fix.cost
        lead += self.outside_cost(present) - self.outside_cost(fix.pose)
        if lead < PROOF / 2 or fix.agreeing < MIN_AGREEING:
            self.drop()
            return False
        is_confirmed = self._last is not None and self._is_same(t - self._last[0], self._last[1], fix)
        self._last = t, fix
        step = np.subtract(fix.pose[: self._axes], present[: self._axes])
        probability = 1 / (1 + math.exp((PROOF - lead) / 2))
        self.covariance = min(probability, 0.5) * np.outer(step, step)
        return is_confirmed and lead > PROOF

    def outside_cost(self, pose: Sequence[float]) -> float:
        """OUTSIDE (log(1 + d^2) + h^2), with d along the floor and h upward, from the anchors' box in its sides.

        Robots drive out of that box now and then, but do not pass through ceilings.
        """
        if self._box is None:
            return 0.0
        low, high = self._box
        position = np.array(pose[: self._axes])
        sides = np.maximum(high - low, FLAT * np.linalg.norm(high - low) + 1e-9)
        beyond = (position - position.clip(low, high)) / sides
        return OUTSIDE * (math.log1p(float(beyond[:2] @ beyond[:2])) + float(beyond[2:] @ beyond[2:]))

    def _is_same(self, dt: float, old: PoseFix, new: PoseFix) -> bool:
        axes = self._axes
        sigma = math.sqrt(old.covariance[:axes, :axes].trace() + new.covariance[:axes, :axes].trace())
        return math.dist(old.pose[:axes], new.pose[:axes]) < SAME_PLACE * (sigma + self._speed * dt)
