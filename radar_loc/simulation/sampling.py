"""What simulated sensors share: random streams, error fields and clocks."""

import hashlib
import math
from collections.abc import Iterable
from typing import Protocol

import numpy as np

from radar_loc.core.geometry import Array
from radar_loc.core.measurements import Reading, Truth

_WAVES = 32


class Sensor(Protocol):
    def read(self, start: float, end: float) -> Iterable[Reading | Truth]:
        """The events stamped after `start` and up to `end`, in stamp order. Each call goes on from the last."""


def stream(seed: int, *name: str) -> np.random.Generator:
    """The random numbers of one error source. Changing one source leaves all the others' numbers as they were."""
    return np.random.default_rng(int.from_bytes(hashlib.sha256(repr((int(seed), name)).encode()).digest()[:16], "big"))


def ticks(start: float, end: float, rate: float, phase: float = 0.0) -> Array:
    """The times `(k + phase) / rate` after `start` and up to `end`, in whole microseconds."""
    counts = np.arange(math.floor(start * rate) - 1, math.ceil(end * rate) + 1, dtype=np.float64)
    times = ((counts + phase) / rate).round(6)
    return times[(times > start) & (times <= end)]


class RandomField:
    """A smooth random function of position, with unit variance and a correlation of exp(-d² / 2 length²).

    Multipath is like this: it stays while the robot stands, and comes back when the robot does.
    """

    def __init__(self, random: np.random.Generator, length: float) -> None:
        self._waves = random.normal(size=(2, _WAVES)) / length
        self._phases = random.uniform(0, math.tau, _WAVES)
        self._upward = random.normal(size=_WAVES) / length

    def __call__(self, x: Array, y: Array, z: Array | None = None) -> Array:
        angles = x[:, None] * self._waves[0] + y[:, None] * self._waves[1] + self._phases
        if z is not None:
            angles += z[:, None] * self._upward
        return np.cos(angles).sum(axis=1) * math.sqrt(2 / _WAVES)
