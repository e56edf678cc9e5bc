"""Spells in which a planar array takes a sidelobe for its main lobe."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from radar_loc.core.geometry import Array, Vector
from radar_loc.simulation.antennas import Complex
from radar_loc.simulation.sampling import stream

_RIVALS = 4  # the highest sidelobes in view, one of which wins


@dataclass(frozen=True)
class Sidelobes:
    share: float = 0.0  # of the time
    burst: float = 0.5  # s for which one sidelobe wins

    def jumps(
        self, times: Array, angles: Array, elements: tuple[Vector, ...], wavelength: float, seed: int, name: str
    ) -> Array:
        """What is added to each true azimuth and elevation."""
        jumps, spells = np.zeros_like(angles), np.floor(times / self.burst).astype(int)
        for spell in np.unique(spells).tolist():
            luck, choice = stream(seed, "sidelobes", name, str(spell)).random(2)
            if luck >= self.share:
                continue
            rows = spells == spell
            azimuth, elevation = angles[rows].T
            seen = np.cos(elevation) * np.sin(azimuth) + 1j * np.sin(elevation) + _lobes(elements, wavelength)
            in_view = np.abs(seen) < 1
            rank = np.cumsum(in_view, axis=0) - 1
            winner = in_view & (rank == np.floor(choice * np.minimum(in_view.sum(axis=0), _RIVALS)))
            found = (seen * winner).sum(axis=0)
            wrong = np.column_stack((np.arctan2(found.real, np.sqrt(1 - np.abs(found) ** 2)), np.arcsin(found.imag)))
            jumps[rows] = (wrong - angles[rows]) * winner.any(axis=0)[:, None]
        return jumps


@cache
def _lobes(elements: tuple[Vector, ...], wavelength: float) -> Complex:
    """A column of the sidelobes' offsets from the main lobe, highest first, in direction cosines as y + j z."""
    steps = np.linspace(-1, 1, 201)
    along_y, along_z = np.exp(1j * math.tau / wavelength * np.array(elements).T[1:, :, None] * steps)
    pattern = np.abs(along_y.T @ along_z)
    inner = pattern[1:-1, 1:-1]
    y, z = np.nonzero(inner == sliding_window_view(pattern, (3, 3)).max(axis=(2, 3)))
    offsets = (steps[y + 1] + 1j * steps[z + 1])[np.argsort(-inner[y, z].round(9), kind="stable")]
    return np.asarray(offsets[np.abs(offsets) > 0.01, None])
