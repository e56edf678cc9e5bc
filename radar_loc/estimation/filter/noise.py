"""Noise levels that follow the data."""

import math
from collections.abc import Mapping

from radar_loc.estimation.filter.smoother import SmootherResult

PRIOR_WEIGHT = 2.0  # how many errors' worth of trust a nominal level gets
LEARNED_WEIGHT = 20.0  # and one that `tune` found
FLOOR, CEILING = 0.3, 1e4  # of a factor on a variance, unless a source has its own floor


class NoiseLevels:
    """A factor on the nominal variance of each noise source.

    Each is the ratio of the smoothed errors seen to those expected, which is where the likelihood is greatest.
    """

    def __init__(self, factors: Mapping[str, float], memory: float) -> None:
        self._given, self._memory = factors, memory
        self._numbers = {"": 0}
        self.scale = [1.0]
        self._sums = [(0.0, 0.0)]
        self._floors, self._ceilings, self._memories = [1.0], [1.0], [memory]
        self._rest_of: dict[int, tuple[int, float]] = {}

    def source(self, name: str, floor: float = FLOOR, recall: float = 1.0, ceiling: float = CEILING) -> int:
        """The number of a source, by which `scale` is read. `recall` is its share of the usual memory."""
        if name not in self._numbers:
            self._numbers[name] = len(self.scale)
            self.scale.append(self._given.get(name, 1.0) ** 2)
            weight = LEARNED_WEIGHT if name in self._given else PRIOR_WEIGHT
            self._sums.append((weight * self.scale[-1], weight))
            self._floors.append(min(floor, self.scale[-1]))
            self._ceilings.append(max(ceiling, self.scale[-1]))
            self._memories.append(recall * self._memory)
        return self._numbers[name]

    def slow_source(self, name: str, white: int, size: float, floor: float) -> int:
        """A slowly varying noise of `size` times the nominal variance of the `white` one.

        A slow error that looks like a change of pose leaves no residual, so the data understates it. What is missing
        from the white noise, up to `floor` of its nominal variance, is therefore taken to be slow.
        """
        source = self.source(name, floor)
        self._rest_of[source] = white, size
        return source

    def adapt(self, smoothed: SmootherResult) -> None:
        for name, source in self._numbers.items():
            count = smoothed.expected.get(source, 0.0)
            if not name or count <= 0:
                continue
            keep = math.exp(-count / self._memories[source])
            squares, counts = self._sums[source]
            squares, counts = squares * keep + self.scale[source] * smoothed.seen[source], counts * keep + count
            self._sums[source] = squares, counts
            self._set(source, squares, counts)

    def multiply(self, source: int, factor: float) -> None:
        """Raise a level that is so far too low that the readings hardly count, and so cannot raise it themselves."""
        if self._memory:
            self._sums[source] = PRIOR_WEIGHT * self.scale[source] * factor, PRIOR_WEIGHT
            self._set(source, *self._sums[source])

    def fit(self, smoothed: SmootherResult) -> None:
        """Move to the levels that one look back over a whole recording calls for."""
        for source in range(1, len(self.scale)):
            squares = self.scale[source] * smoothed.seen.get(source, 0.0)
            self._set(source, squares + PRIOR_WEIGHT, smoothed.expected.get(source, 0.0) + PRIOR_WEIGHT)

    def _set(self, source: int, squares: float, count: float) -> None:
        floor = self._floors[source]
        if source in self._rest_of:
            white, size = self._rest_of[source]
            floor = min(max((floor - self.scale[white]) / size, FLOOR * floor), floor)
        self.scale[source] = min(max(squares / count, floor), self._ceilings[source])

    def factors(self) -> dict[str, float]:
        """By name, the factors on the nominal sigmas."""
        return {name: math.sqrt(self.scale[source]) for name, source in self._numbers.items() if name}
