"""Raw ranges as epochs: one value for each anchor, all at one instant. Nothing here depends on a filter."""

import math
from bisect import bisect_left
from operator import itemgetter
from typing import NamedTuple

from radar_loc.core.geometry import Vector
from radar_loc.core.records import quick
from radar_loc.estimation.sensors.links import Link

SPAN, MAX_SPAN = 0.6, 2.5  # s of a link's ranges that make one value: as a rule, and for a slow link
MIN_SAMPLES, MAX_SAMPLES = 3, 24
MAX_ANCHORS = 12  # the nearest
TURN_RATE = 0.3  # rad/s, a usual one
SCATTER_MEMORY = 40  # epochs
RECENT = 5.0  # s for which an anchor counts as in reach

Samples = list[tuple[float, float]]  # stamps and ranges


@quick
class Epoch(NamedTuple):
    t: float
    lever: Vector  # of the one radio whose ranges these are
    anchors: tuple[str, ...]
    ranges: tuple[float, ...]
    variances: tuple[float, ...]  # from the scatter of each link's own samples


class EpochBuilder:
    """Fits a line to each link's last ranges. An outlier or a step shows in the scatter, and so counts for little."""

    def __init__(self, stated: float = math.inf) -> None:
        """`stated` is the slow error that the site's noise implies. Where ranges scatter more, theirs is larger too."""
        self._stated = stated
        self._scatter = 0.0  # the variance of a usual link's ranges about their line
        self._epochs = 0
        self._links: dict[Vector, dict[str, Samples]] = {}

    def add(self, t: float, link: Link, distance: float) -> None:
        links = self._links.setdefault(link.lever, {})
        samples = links.setdefault(link.anchor, [])
        samples.append((t, distance))
        if len(samples) > MAX_SAMPLES:
            del samples[0]

    def in_reach(self) -> list[str]:
        return sorted({anchor for links in self._links.values() for anchor in links})

    def epoch(self, now: float) -> Epoch | None:
        """Of the radio that has the most anchors, a little before `now`."""
        lever: Vector = (0.0, 0.0, 0.0)
        usable: dict[str, Samples] = {}
        for own_lever, links in self._links.items():
            if len(own := _usable(links, now)) > len(usable):
                lever, usable = own_lever, own
        if not usable:
            return None
        t = sorted([(samples[0][0] + samples[-1][0]) / 2 for samples in usable.values()])[len(usable) // 2]
        fitted = [(_line_at(samples, t), anchor) for anchor, samples in usable.items()]
        lines = [(line, anchor) for line, anchor in fitted if line]
        if not lines:
            return None
        speed = max([line.speed for line, _ in lines])
        unstated = self._unstated([line.scatter for line, _ in lines])
        values = [(anchor, line.value, line.variance + unstated + _sag(line, speed) ** 2) for line, anchor in lines]
        if len(values) > MAX_ANCHORS:
            values = sorted(values, key=itemgetter(1, 2, 0))[:MAX_ANCHORS]
        anchors, ranges, variances = zip(*sorted(values), strict=True)
        return Epoch(t, lever, anchors, ranges, variances)

    def _unstated(self, scatters: list[float]) -> float:
        """The slow variance that the site leaves out. No filter has a part in it, so none can explain a fault away."""
        self._epochs = min(self._epochs + 1, SCATTER_MEMORY)
        self._scatter += (sorted(scatters)[(len(scatters) - 1) // 2] - self._scatter) / self._epochs
        return max(self._scatter - self._stated**2, 0.0)


def _usable(links: dict[str, Samples], now: float) -> dict[str, Samples]:
    """The newest samples of the links that have enough. Those out of reach are dropped."""
    usable = {}
    for anchor, samples in list(links.items()):
        if now - samples[-1][0] > RECENT:
            del links[anchor]
        elif len(samples) >= MIN_SAMPLES and now - samples[-MIN_SAMPLES][0] <= MAX_SPAN:
            since = min(now - SPAN, samples[-MIN_SAMPLES][0])
            usable[anchor] = samples[bisect_left(samples, (since,)) :]
    return usable


@quick
class _Line(NamedTuple):
    value: float
    variance: float
    speed: float  # the least that its slope shows
    spread: float  # the variance of its stamps
    scatter: float  # the variance of its ranges about it


def _sag(line: _Line, speed: float) -> float:
    """By how much a line may miss the curve of a slow link's range, as a fast robot turns or passes the anchor."""
    value, spread = line.value, line.spread
    return spread / 2 * speed * (min(speed / max(value, 1.0), 1.0) + TURN_RATE)


def _line_at(samples: Samples, t: float) -> _Line | None:
    """None if `t` is outside the samples, or if they are all one, as when frozen."""
    count, first = len(samples), samples[0][1]
    if not samples[0][0] - 0.05 <= t <= samples[-1][0] + 0.05:
        return None
    st = sr = stt = srr = srt = 0.0
    for stamp, distance in samples:
        stamp, distance = stamp - t, distance - first
        st, sr = st + stamp, sr + distance
        stt, srr, srt = stt + stamp * stamp, srr + distance * distance, srt + stamp * distance
    spread = stt - st * st / count
    if not srr or spread < 1e-6:
        return None
    slope = (srt - st * sr / count) / spread
    scatter = max(srr - sr * sr / count - slope * slope * spread, 0.0) / (count - 2)
    value = first + (sr - slope * st) / count
    speed = max(abs(slope) - 2 * math.sqrt(scatter / spread), 0.0)
    line = _Line(value, scatter * (1 / count + (st / count) ** 2 / spread), speed, spread / count, scatter)
    return line if math.isfinite(value) else None
