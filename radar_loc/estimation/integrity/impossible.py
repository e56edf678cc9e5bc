"""Finds ranges that no path can have, such as the 9999 that a driver sends when it fails."""

import math

from radar_loc.site import Site
from radar_loc.site.scale import extent

MARGIN = 5.0  # times the anchors' extent, which is more than any detour
MEMORY = 2.0  # s for which a range bounds the others


class ImpossibleRanges:
    """By the triangle inequality, two ranges cannot differ by more than their anchors are apart."""

    def __init__(self, site: Site) -> None:
        self._margin = MARGIN * extent(site)
        self._plausible = -math.inf  # the stamp of the last range within the margin

    def is_impossible(self, t: float, distance: float) -> bool:
        """If no range at all is plausible, the robot is far off or the unit is wrong, which the audit tells apart."""
        if distance < self._margin:
            self._plausible = t
        return distance > 2 * self._margin and t - self._plausible < MEMORY
