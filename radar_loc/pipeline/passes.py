"""Readings in memory, for work that goes through them several times."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from operator import length_hint

from radar_loc.core.measurements import Reading

# Yields the readings, and shows the fraction that its function gives, under a label.
Progress = Callable[[Iterable[Reading], Callable[[], float], str], Iterator[Reading]]


class Passes:
    """Each iteration shows its own progress."""

    def __init__(self, readings: Sequence[Reading], progress: Progress | None, label: str) -> None:
        self._readings, self._progress, self._label, self._count = readings, progress, label, 0

    def __iter__(self) -> Iterator[Reading]:
        items, total = iter(self._readings), max(len(self._readings), 1)
        if not self._progress:
            return items
        self._count += 1
        return self._progress(items, lambda: 1 - length_hint(items) / total, f"{self._label}, pass {self._count}")
