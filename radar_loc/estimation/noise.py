"""Noise levels that follow the data."""

import math
from collections.abc import Mapping

from radar_loc.estimation.hindsight import Hindsight

PRIOR_WEIGHT = 2.0  # how many errors' worth of trust a nominal level gets
LEARNED_WEIGHT = 20.0  # and one that `tune` found
LIMITS = (0.2, 400.0)  # of a factor on a variance


def level(squares: float, count: float, prior: float = 1.0, weight: float = PRIOR_WEIGHT) -> float:
    """The factor on a nominal variance that `count` errors call for, whose squares in its units sum to `squares`."""
    return min(max((weight * prior + squares) / (weight + count), min(LIMITS[0], prior)), max(LIMITS[1], prior))


class NoiseLevels:
    """A factor on the nominal variance of each noise source.

    Each is the ratio of the smoothed errors seen to those expected, which is where the likelihood is greatest.
    """

    def __init__(self, factors: Mapping[str, float], memory: float) -> None:
        self._given, self._memory = factors, memory
        self._numbers = {"": 0}
        self.scale = [1.0]
        self._sums = [(0.0, 0.0)]

    def source(self, name: str) -> int:
        """The number of a source, by which `scale` is read."""
        if name not in self._numbers:
            self._numbers[name] = len(self.scale)
            self.scale.append(self._given.get(name, 1.0) ** 2)
            self._sums.append((0.0, 0.0))
        return self._numbers[name]

    def learn(self, hindsight: Hindsight) -> None:
        for name, source in self._numbers.items():
            count = hindsight.expected.get(source, 0.0)
            if not name or count <= 0:
                continue
            keep = math.exp(-count / self._memory)
            squares, counts = self._sums[source]
            squares, counts = squares * keep + self.scale[source] * hindsight.seen[source], counts * keep + count
            self._sums[source] = squares, counts
            if name in self._given:
                self.scale[source] = level(squares, counts, self._given[name] ** 2, LEARNED_WEIGHT)
            else:
                self.scale[source] = level(squares, counts)

    def factors(self) -> dict[str, float]:
        """By name, the factors on the nominal sigmas."""
        return {name: math.sqrt(self.scale[source]) for name, source in self._numbers.items() if name}
