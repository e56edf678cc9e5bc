"""Spells in which something that is in no map stands between the robot and an anchor."""

from dataclasses import dataclass

import numpy as np

from radar_loc.core.geometry import Array
from radar_loc.simulation.sampling import stream

_BLOCK = 200.0  # s for which spells are drawn at once


@dataclass(frozen=True)
class Blockages:
    share: float = 0.0  # of the time
    duration: float = 2.0  # s: each spell lasts from half of this to one and a half times
    excess: float = 0.3  # m: the mean extra range. Each spell has its own, which is exponential

    def extra_range(self, times: Array, seed: int, anchor: str) -> Array:
        extra = np.zeros(len(times))
        if not self.share:
            return extra
        blocks, gap = times // _BLOCK, self.duration * (1 - self.share) / self.share
        for block in np.unique(blocks).tolist():
            rng, count = stream(seed, "blockages", anchor, repr(block)), int(2 * _BLOCK / self.duration) + 1
            spans = np.column_stack((rng.exponential(gap, count), self.duration * rng.uniform(0.5, 1.5, count)))
            spell, blocked = np.divmod(np.searchsorted(spans.cumsum(), times[blocks == block] % _BLOCK), 2)
            extra[blocks == block] = blocked * rng.exponential(self.excess, count)[spell]
        return extra
