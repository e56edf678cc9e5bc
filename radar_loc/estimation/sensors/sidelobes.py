"""Rides out the spells in which an anchor's array takes a sidelobe for its main lobe.

A sidelobe lies at a fixed offset in direction cosines and leaves the range alone. So once the offset is known, the
angles still tell how the target moves, and the filter need not coast.
"""

import math
from collections.abc import Sequence

from radar_loc.core.measurements import Radio
from radar_loc.core.models import Residual

JUMP = 5.0  # sigmas
SAMPLES = 6  # from which the offset is averaged
MAX_GAP = 0.5  # s: after a longer silence a surprise is no jump
MAX_CREDIT = 10.0  # s


def _cosines(azimuth: float, elevation: float) -> complex:
    return complex(math.cos(elevation) * math.sin(azimuth), math.sin(elevation))


class SidelobeTracker:
    """Of one link. A direction is defended for as long as it had been seen, since a track may begin on a sidelobe."""

    def __init__(self, sigma: float) -> None:
        self._sigma = sigma
        self._t, self._miss = -math.inf, 0j
        self._credit = 0.0
        self._offset, self._samples = 0j, 0

    def contradict(self) -> None:
        """The range contradicts the pose too, which no sidelobe explains."""
        self._credit /= 2

    def correct_sidelobe(self, radio: Radio, residuals: Sequence[Residual]) -> Radio:
        """`radio` itself on the main lobe. On a sidelobe its angles are moved back, or left out at first."""
        innovation = {residual.quantity: residual.innovation for residual in residuals}
        azimuth, elevation = radio.azimuth or 0.0, radio.elevation or 0.0
        expected = azimuth - innovation.get("azimuth", 0.0)
        seen = _cosines(azimuth, elevation)
        miss = seen - _cosines(expected, elevation - innovation.get("elevation", 0.0))
        limit = JUMP * math.sqrt(
            self._sigma**2 + max(sum(part for _, part in residual.noise) for residual in residuals[1:])
        )
        dt, jumped = radio.t - self._t, abs(miss - self._miss) > limit
        self._t, self._miss = radio.t, miss
        if dt > MAX_GAP:
            self._credit, self._samples = 0.0, 0
            return radio
        if abs(miss) < limit and not (self._samples and abs(miss - self._offset) < abs(miss)):
            self._credit, self._samples = min(self._credit + dt, MAX_CREDIT), 0
            return radio
        self._credit = max(self._credit - dt, 0.0)
        if not self._credit or not (jumped or self._samples):
            self._samples = 0
            return radio
        self._samples = 1 if jumped else self._samples + 1
        back = seen - self._offset
        if self._samples <= SAMPLES:
            self._offset += (miss - self._offset) / self._samples
        if self._samples <= SAMPLES or abs(back) >= 1:
            return radio._replace(azimuth=None, elevation=None)
        ahead = math.copysign(math.sqrt(1 - abs(back) ** 2), math.cos(expected))
        return radio._replace(
            azimuth=None if radio.azimuth is None else math.atan2(back.real, ahead),
            elevation=None if radio.elevation is None else math.asin(back.imag),
            azimuth_sigma=self._sigma,
            elevation_sigma=self._sigma,
        )
