"""What CSV folders and bags have in common."""

import heapq
import logging
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from radar_loc.core.errors import InputError
from radar_loc.core.measurements import Echoes, Odometry, Ramps, Reading, Scan, Truth
from radar_loc.pipeline.sensing import kinds_for
from radar_loc.site import LASER, Site

Span = tuple[float, float]  # the first and the last stamp

MAX_RATE = 100_000  # readings per second

_SLACK = 1.0  # s between streams that still count as overlapping: latency, or a single reading

_log = logging.getLogger(__name__)


class Recording(ABC):
    """A recording, which can be read any number of times. `progress` runs from 0 to 1 during `readings`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.progress = 0.0
        self.findings: dict[str, dict[str, Any]] = {}  # by subject, the faults that reading has found and corrected

    @abstractmethod
    def readings(self, kinds: Collection[type] | None = None) -> Iterator[Reading]:
        """Stream the sound readings of `kinds`, by default of all. The truth is never among them."""

    def inputs(self, site: Site) -> Iterator[Reading]:
        """What a localizer on this site has a use for."""
        return self.readings(kinds_for(site, site.motion == "free" or self.holds(Odometry)))

    def holds(self, kind: type) -> bool:
        try:
            return next(self.readings([kind]), None) is not None
        except InputError:  # it has none, or a fault that reading everything will report
            return False

    @abstractmethod
    def truth(self) -> list[Truth]:
        """The reference poses, sorted by stamp."""


class Skipped:
    """Counts what was left out, so that a bad sensor costs one warning."""

    def __init__(self, source: object, noun: str) -> None:
        self._source, self._noun = source, noun
        self._examples: list[str] = []
        self.count = 0

    def add(self, place: str, cause: str) -> None:
        self.count += 1
        if len(self._examples) < 3:
            self._examples.append(f"{place}: {cause}")

    def report(self) -> None:
        if self.count:
            noun, more = self._noun + "s" * (self.count > 1), "; ..." * (self.count > len(self._examples))
            _log.warning("%s: skipped %d %s: %s%s", self._source, self.count, noun, "; ".join(self._examples), more)


def wall_source(reading: object) -> str | None:
    """The sensor whose walls a detector finds in this reading, if it is of such a kind."""
    if isinstance(reading, Ramps):
        return reading.observer if reading.is_primary else None
    return LASER if isinstance(reading, Scan) else reading.sensor if isinstance(reading, Echoes) else None


def in_order(items: Iterator[Any], lateness: float) -> Iterator[Any]:
    """Sort stably by `t`, given the most that an item is older than an earlier one. Only that much is held back."""

    def sort() -> Iterator[Any]:
        held: list[tuple[float, int, Any]] = []
        for index, item in enumerate(items):
            heapq.heappush(held, (item.t, index, item))
            while item.t - held[0][0] > lateness:
                yield heapq.heappop(held)[2]
        yield from (item for _, _, item in sorted(held))

    return sort() if lateness else items


def gap(one: Span, other: Span) -> float:
    """The time between two spans; negative if they overlap."""
    return max(one[0], other[0]) - min(one[1], other[1])


def require_rate(source: object, count: int, span: Span) -> None:
    """Refuse the first `count` readings if no sensor is that fast: the delay window would have to hold them all."""
    if count > MAX_RATE * max(span[1] - span[0], 1.0):
        raise InputError(
            f"{source}: {count:,} readings from {span[0]:.3f} to {span[1]:.3f} s are over the limit of {MAX_RATE:,} "
            "per second; check that the stamps advance, in seconds"
        )


def require_overlap(path: Path, spans: Mapping[str, Span]) -> None:
    """Refuse a stream that shares no time with any other."""
    for name, span in spans.items():
        others = [other for key, other in spans.items() if key != name]
        if others and all(gap(span, other) > _SLACK for other in others):
            listed = ", ".join(f"{key} runs from {first:.3f} to {last:.3f} s" for key, (first, last) in spans.items())
            raise InputError(f"{path}: the stamps do not overlap: {listed}; put them on one clock")
