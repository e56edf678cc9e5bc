"""Learns how noisy a radio's measurements of a beacon are, from the measurements alone.

A filter's residuals would not do: a tracker that follows the noise leaves none.
"""

import cmath
import math
from collections import deque

from radar_loc.core.geometry import Pose, Pose2
from radar_loc.core.measurements import Radio
from radar_loc.estimation.sensors.links import QUANTITIES
from radar_loc.site import Site

WHITE_SHARE = 0.3  # of the stated variance, until more is known. The rest is multipath
LEAST_SLOW = 0.4  # of the white variance
MAX_SPAN = 0.8  # s over which a walker keeps nearly to a straight line
SWAY = 1.0  # m/s^2 by which a walker's path bends all the same
CLIP = 7.0  # times the variance: an outlier counts for no more
MEMORY = 60  # measurements


class LinkNoise:
    """Each measurement is set against the line between its neighbours, in the odometry's frame."""

    def __init__(self, site: Site, radio: str, beacon: str) -> None:
        self._mount: Pose = site.radios[radio].pose
        self._stated = {quantity: site.sigma(quantity, radio, beacon) ** 2 for quantity in QUANTITIES}
        self._white = {quantity: WHITE_SHARE * variance for quantity, variance in self._stated.items()}
        self._recent: deque[tuple[float, complex, complex, float | None]] = deque(maxlen=3)
        self._count = 0

    def variances(self, quantity: str) -> tuple[float, float]:
        """The white and the slow one."""
        white = self._white[quantity]
        return white, max(self._stated[quantity] - white, LEAST_SLOW * white)

    def observe(self, radio: Radio, base: Pose2) -> None:
        if radio.range is None or radio.azimuth is None:
            return
        x, y, yaw = base.compose(self._mount.planar)
        ray = cmath.rect(radio.range, yaw + radio.azimuth * math.copysign(1.0, math.cos(self._mount.rpy[0])))
        self._recent.append((radio.t, complex(x, y) + ray, ray, radio.elevation))
        if len(self._recent) < 3:
            return
        (t0, first, _, low), (t1, middle, ray, elevation), (t2, last, _, high) = self._recent
        if not t0 < t1 < t2 <= t0 + MAX_SPAN:
            return
        share = (t1 - t0) / (t2 - t0)
        miss = (middle - first - share * (last - first)) / ray
        bend = SWAY * (t1 - t0) * (t2 - t1) / 2
        squares = {"range": (miss.real * abs(ray)) ** 2 - bend**2, "azimuth": miss.imag**2 - (bend / abs(ray)) ** 2}
        if low is not None and elevation is not None and high is not None:
            squares["elevation"] = (elevation - low - share * (high - low)) ** 2
        self._count = min(self._count + 1, MEMORY)
        for quantity, square in squares.items():
            white = self._white[quantity]
            white += (min(square / (1 + share**2 + (1 - share) ** 2), CLIP * white) - white) / (self._count + 4)
            self._white[quantity] = max(white, WHITE_SHARE * self._stated[quantity])
