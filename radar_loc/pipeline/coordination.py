"""Chooses which anchor or beacon the robot measures next, and whether that end measures back.

The radios share one channel, so measurements take turns. A slot is the time of one: a bilateral exchange takes two.
"""

import math
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.geometry import Array, Pose2
from radar_loc.core.measurements import Radio
from radar_loc.site import Site

BEACON_PERIOD = 5  # requests: the beacons get one of these
OVERDUE_PERIOD = 4  # requests: the overdue anchors get at most one of these
MAX_WAIT = 1.0  # s after which an anchor is overdue, whether it is useless or silent
FREE_MISSES = 2  # an answer may still be on its way, or have been lost
FIRST_BACKOFF = 0.25  # s, which double with each further miss up to MAX_WAIT
MEMORY = 0.2  # s: a link that is asked again this soon repeats its multipath, and is worth half as much
MAX_POSE_AGE = 1.0  # s

_PLANAR = np.ix_((0, 1, 5), (0, 1, 5))
_MIN_DISTANCE = 0.1  # m
_QUANTITIES = ("range", "azimuth")


class Request(NamedTuple):
    """The robot's `radio` is to measure `other`, an anchor or a beacon. If `bilateral`, `other` then measures back."""

    t: float
    radio: str
    other: str
    bilateral: bool

    @property
    def slots(self) -> int:
        return 1 + self.bilateral


@dataclass
class _Pair:
    radio: str
    other: str
    asked: float = -math.inf
    misses: int = 0  # requests since the last answer
    reports: dict[str, set[str]] = field(default_factory=dict)  # what each end has been seen to measure
    tried: dict[str, float] = field(default_factory=dict)  # when each end was last asked to

    def expected(self, observer: str, t: float) -> Collection[str]:
        """An end that has never reported is now and then given the benefit of the doubt."""
        hopeful = not self.reports or t - self.tried.get(observer, -math.inf) >= MAX_WAIT
        return sorted(self.reports.get(observer, _QUANTITIES if hopeful else ()))

    def ready(self, t: float) -> bool:
        doublings = min(self.misses - FREE_MISSES, 10)
        return doublings < 0 or t - self.asked >= min(FIRST_BACKOFF * 2**doublings, MAX_WAIT)


class Coordinator:
    """Call `choose` whenever the channel is free, and `observe` with each measurement."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._anchors = [_Pair(radio, anchor) for anchor in site.anchors for radio in site.radios]
        self._beacons = [_Pair(radio, beacon) for beacon in site.beacons for radio in site.radios]
        self._pairs = {frozenset((pair.radio, pair.other)): pair for pair in self._anchors + self._beacons}
        self._turn = self._overdue_turn = 0
        self._unfused: deque[tuple[float, Array]] = deque()  # the information that has been asked for lately

    @property
    def silent(self) -> list[str]:
        """The anchors and beacons that answer none of the robot's radios."""
        answering = {pair.other for pair in self._pairs.values() if pair.misses <= FREE_MISSES}
        return sorted({pair.other for pair in self._pairs.values()} - answering)

    def observe(self, radio: Radio) -> None:
        if pair := self._pairs.get(frozenset((radio.observer, radio.target))):
            pair.misses = 0
            reported = (kind for kind in _QUANTITIES if getattr(radio, kind) is not None)
            pair.reports.setdefault(radio.observer, set()).update(reported)

    def choose(self, t: float, estimate: Estimate | None) -> Request:
        """The next exchange. `estimate` is the newest pose, if there is one."""
        self._turn += 1
        while self._unfused and self._unfused[0][0] < t - self._site.tuning.delay_window:
            self._unfused.popleft()
        beacons = [pair for pair in self._beacons if pair.ready(t)]
        if beacons and self._turn % BEACON_PERIOD == 0:
            pair, bilateral = _longest_waiting(beacons), False
        else:
            pair, bilateral = self._choose_anchor(t, estimate)
        pair.asked, pair.misses = t, pair.misses + 1
        pair.tried |= dict.fromkeys((pair.radio, pair.other)[: 1 + bilateral], t)
        return Request(t, pair.radio, pair.other, bilateral)

    def _choose_anchor(self, t: float, estimate: Estimate | None) -> tuple[_Pair, bool]:
        ready = [pair for pair in self._anchors if pair.ready(t)]
        if not ready or not estimate or not _is_usable(estimate, t):
            return _longest_waiting(ready or self._anchors), True
        oldest = _longest_waiting(self._anchors)
        if t - oldest.asked >= MAX_WAIT and self._turn - self._overdue_turn >= OVERDUE_PERIOD:
            self._overdue_turn = self._turn
            return oldest, True
        return self._most_informative(t, estimate, ready)

    def _most_informative(self, t: float, estimate: Estimate, pairs: list[_Pair]) -> tuple[_Pair, bool]:
        """The exchange that takes the most variance off the pose for each slot. A radian counts as a metre."""
        pose = Pose2(*estimate.position[:2], estimate.rpy[2])
        covariance = np.reshape(estimate.covariance, (6, 6))[_PLANAR]
        covariance = _informed(covariance, sum((information for _, information in self._unfused), np.zeros((3, 3))))
        options = np.array([self._information(t, pair, pose) for pair in pairs])
        gains = np.trace(covariance - _informed(covariance, options), axis1=2, axis2=3) / (1, 2)
        best, bilateral = divmod(int(np.argmax(gains)), 2)
        self._unfused.append((t, options[best, bilateral]))
        return pairs[best], bool(bilateral)

    def _information(self, t: float, pair: _Pair, pose: Pose2) -> Array:
        """What a unilateral and a bilateral exchange would tell about x, y and yaw."""
        site = self._site
        x, y, _ = pose.compose(site.radios[pair.radio].pose.planar)
        east, north, _ = site.anchors[pair.other].pose.position
        distance = max(math.hypot(x - east, y - north), _MIN_DISTANCE)
        outward = np.array([x - east, y - north]) / distance
        antenna = np.array([[1.0, 0.0, pose.y - y], [0.0, 1.0, x - pose.x]])
        bearing = np.array([-outward[1], outward[0]]) / distance @ antenna
        far = math.hypot(1.0, (distance / site.tuning.angle_reach) ** 4)  # multipath takes over
        ends = np.zeros((2, 3, 3))
        for end, (observer, target) in enumerate(((pair.radio, pair.other), (pair.other, pair.radio))):
            rows = {"range": outward @ antenna, "azimuth": bearing - (0, 0, observer == pair.radio)}
            for kind in pair.expected(observer, t):
                sigma = site.sigma(kind, observer, target) * (far if kind == "azimuth" else 1.0)
                ends[end] += np.outer(rows[kind], rows[kind]) / sigma**2
        return np.cumsum(ends, axis=0) * (1 - MEMORY / (MEMORY + max(t - pair.asked, 0.0)))


def _is_usable(estimate: Estimate, t: float) -> bool:
    finite = math.isfinite(sum((*estimate.position, *estimate.rpy, *estimate.covariance)))
    return finite and estimate.status == Status.TRACKING and t - estimate.t <= MAX_POSE_AGE


def _longest_waiting(pairs: list[_Pair]) -> _Pair:
    return min(pairs, key=lambda pair: pair.asked)


def _informed(covariance: Array, information: Array) -> Array:
    """The covariance after a measurement, in a form that allows either matrix to be singular."""
    return covariance @ np.linalg.inv(np.eye(3) + information @ covariance)
