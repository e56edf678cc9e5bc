"""The offset of a receiver's clock, where the towers' carriers differ.

A free clock soon turns the phases by many cycles between neighbouring carriers, so that no line can be fitted to them.
The offset is then searched for, as the delay at which what the expected phases leave is coherent.
"""

import math

import numpy as np

from radar_loc.core.geometry import Array
from radar_loc.estimation.methods.fingerprints.towers import Indices, Towers

MAX_SPAN = 1e-3  # s of offsets that are tried, if the carriers' raster does not make them repeat sooner
MAX_TRIALS = 8000
JUMP = 12.0  # how much better, in chi-square, an offset must fit that the clock's rate does not predict
LEAST_SIGMA = 0.1  # rad, for the trials' coarseness


class ReceiverClock:
    def __init__(self, towers: Towers) -> None:
        self._towers, self._offset, self._rate, self._t = towers, 0.0, 0.0, math.nan
        self._frequencies = towers.frequencies - towers.frequencies[0]
        band = float(self._frequencies[-1])
        self._trials, self._near = np.zeros(1), 0.0
        if band:
            raster = max(math.gcd(*np.rint(self._frequencies).astype(int).tolist()), 1 / MAX_SPAN)
            count = min(round(16 * band / raster), MAX_TRIALS) // 2
            self._trials, self._near = np.arange(-count, count + 1) / (16 * band), 0.5 / band
        self._phasors = np.exp(-1j * math.tau * np.outer(self._trials, self._frequencies))

    def aligned(self, t: float, phases: Array, heard: Indices, expected: Array, variances: Array) -> Array:
        """`phases` less the offset. `expected` is tower by candidate place, and is off by `variances`."""
        if len(self._trials) == 1 or self._towers.redundancy(heard) < 1:
            return phases
        dt = t - self._t if t > self._t else 0.0
        predicted, weights = self._offset + self._rate * dt, 1 / (variances[heard] + LEAST_SIGMA**2)
        left = (phases - math.tau * self._frequencies * predicted)[heard, None] - expected[heard]
        coherence = np.abs(self._phasors[:, heard] @ (weights[:, None] * np.exp(1j * left))).max(axis=1)
        change = float(self._trials[(2 * coherence - JUMP * (np.abs(self._trials) > self._near)).argmax()])
        if dt and abs(change) <= self._near:
            self._rate += change / max(dt, 5.0) / 2
        self._offset, self._t = predicted + change, t
        return np.asarray(phases - math.tau * self._frequencies * self._offset)
