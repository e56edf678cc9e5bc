"""Tests the site file against the raw ranges of the places that the robot has passed, suspect by suspect."""

import itertools
import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from radar_loc.core.geometry import Array, median
from radar_loc.estimation.integrity.epochs import Epoch
from radar_loc.estimation.integrity.odometry_check import SHAPE_SIGMA, shape_cost
from radar_loc.estimation.integrity.range_fit import (
    COMMON,
    FLOOR,
    OFFSET,
    SCALE,
    RangeFit,
    RangeModel,
    RangeProblem,
)
from radar_loc.site import Site

PLACES, PLACE_STEP = 60, 0.6  # how many are kept, and the change of a range that makes a new one, m
MAX_ANCHORS = 16
BATCH = 7  # suspects that are fitted at once: each takes up to a megabyte
# One sigma of each parameter on a sound site, and where it is the suspect.
SOUND_OFFSET, SOUND_SCALE, SOUND_FLOOR, SOUND_ANCHOR, SOUND_SURVEY = 0.25, 0.004, 0.05, 0.05, 0.03
WRONG_SCALE, WRONG_FLOOR, WRONG_OFFSET, WRONG_PLACE, WRONG_HEIGHT = 0.05, 6.0, 0.6, 1.2, 0.6
# Twice the negative logarithm of each fault's prior odds.
PENALTIES = {"": 0.0, "range_scale": 4.0, "range_offsets": 8.0, "floor_height": 8.0, "anchor_heights": 14.0}
PENALTIES |= {"anchor_position": 10.0, "swapped_anchors": 16.0}
SOUND = ("", "range_scale")  # the estimators learn a scale themselves
NOISY = 1.5  # cost for each spare range
TEMPER = 2.0  # on differences of cost: neighbouring places share their errors
CLEAN_SHARE = 0.8  # of the places, in which every range must fit for a hypothesis to explain them
EXPLAINED = 0.7  # of the mean residual, the most that a fault may leave
UNITS = {100.0: "centimetres", 1000.0: "millimetres"}


class _Suspect(NamedTuple):
    kind: str
    anchors: tuple[str, ...] = ()
    opened: Mapping[int, float] = {}  # the parameters that may be far off, with their sigmas
    start: tuple[Array, Array] | None = None  # parameters and positions, if not those of the stated site


class Hypothesis(NamedTuple):
    kind: str  # empty for a sound site
    anchors: tuple[str, ...]
    fit: RangeFit
    clean: float  # the share of the places in which every range fits
    weight: float = 0.0


def _size(hypothesis: Hypothesis) -> float:
    return float(np.abs(hypothesis.fit.residuals).mean())


class Audit(NamedTuple):
    hypotheses: list[Hypothesis]  # the likeliest first
    problem: RangeProblem
    misfit: float  # the ranges' rms residual on the site as it is stated, m
    usable: float  # for the likeliest, the share of the places in which only a few ranges misfit, or only long ones
    unit: str = ""  # of the ranges, if that is not the metre

    @property
    def best(self) -> Hypothesis:
        return self.hypotheses[0]


class SiteAuditor:
    def __init__(self, site: Site) -> None:
        self._site, self._axes = site, 3 if site.motion == "free" else 2
        self._places: deque[Epoch] = deque(maxlen=PLACES)
        self._reported: deque[complex] = deque(maxlen=PLACES)  # the antenna at each by the odometry, or NaN
        self._mark: dict[str, float] = {}
        self.visited = 0  # places in all
        self.log: list[tuple[Epoch, complex]] | None = None  # set to a list to keep every place

    def add(self, epoch: Epoch, reported: complex = complex("nan")) -> None:
        """An epoch from the last place takes its entry: a standing robot gains no evidence."""
        if len(epoch.anchors) <= self._axes:
            return
        ranges = dict(zip(epoch.anchors, epoch.ranges, strict=True))
        changes = sorted(abs(value - self._mark[name]) for name, value in ranges.items() if name in self._mark)
        if len(changes) < 2 or changes[-2] > 0.7 * PLACE_STEP:  # two, since one may be a blockage
            self._places.append(epoch)
            self._reported.append(reported)
            self._mark, self.visited = ranges, self.visited + 1
        else:
            self._places[-1], self._reported[-1] = epoch, reported
        if self.log is not None:
            self.log[self.visited - 1 :] = [(epoch, reported)]

    @property
    def anchors(self) -> tuple[str, ...]:
        """Those of the newest place."""
        return self._places[-1].anchors if self._places else ()

    def take_places(self, places: Sequence[tuple[Epoch, complex]]) -> None:
        """These in place of its own, however many."""
        self._places, self._reported = deque(epoch for epoch, _ in places), deque(at for _, at in places)

    def stated(self, floor: float) -> RangeModel:
        """What the site's own `calibration` says."""
        value = {name: entry[0] for name, entry in self._site.calibration.items()}.get
        common = value("anchor_range_offset", 0.0)
        anchors = {name: (value(f"anchor_range_offset/{name}", common), 0.0, 0.0, 0.0) for name in self._site.anchors}
        return RangeModel(value("range_offset", 0.0), value("range_scale", 0.0), floor, anchors)

    def audit(self, stated: RangeModel) -> Audit | None:
        places, names = [], set[str]()
        for epoch in reversed(self._places):
            if len(names := names | set(epoch.anchors)) > MAX_ANCHORS:
                break
            places.append(epoch)
        if not places:
            return None
        problem = RangeProblem(self._site, places[::-1])
        mean = problem.vector(stated)
        sound = np.array(
            [SOUND_OFFSET, SOUND_SCALE, SOUND_FLOOR, *[SOUND_ANCHOR, *[SOUND_SURVEY] * 3] * len(problem.names)]
        )
        positions = problem.locate(mean)
        offsets = {OFFSET: WRONG_OFFSET / 2} | dict.fromkeys(range(COMMON, len(mean), 4), WRONG_OFFSET)
        found = self._tried(problem, mean, sound, positions, [_Suspect(""), _Suspect("range_offsets", (), offsets)])
        misfit = math.sqrt(float((found[0].fit.residuals ** 2).sum() / (problem.weights > 0).sum()))
        if unit := self._unit(problem):
            return Audit([found[0]._replace(weight=1.0)], problem, misfit, 0.0, unit)
        reported = np.array(self._reported)[-len(places) :]

        chord = max(SHAPE_SIGMA, 0.55 / math.sqrt(median(problem.weights[problem.weights > 0])))

        def shaped(hypothesis: Hypothesis) -> Hypothesis:
            """Along a straight line, only the odometry tells the faults apart."""
            fit = hypothesis.fit
            cost = shape_cost(fit.positions @ np.array([1, 1j]), reported, chord) if self._axes == 2 else 0.0
            return hypothesis._replace(fit=fit._replace(cost=fit.cost + cost))

        # Offsets mimic most faults in part. Where not even they help, the other suspects are not tried.
        spare = (problem.weights > 0).sum() - self._axes * len(places)
        poor = found[0].fit.cost > 0.5 * spare + 15
        found = list(map(shaped, found))
        if poor or found[1].fit.cost < found[0].fit.cost:
            found += map(shaped, self._suspects(problem, mean, sound, positions))
        if found[0].clean < 0.5:
            found += map(shaped, self._swaps(places[::-1], mean, sound))
        if self._axes == 3:  # with no odometry to bear it out, a fault must explain much
            found = [h for h in found if h.kind in SOUND or _size(h) < EXPLAINED * _size(found[0])]
        # Where the best of them still fits poorly, the ranges are noisier than they are taken to be.
        factor = max(min(hypothesis.fit.cost for hypothesis in found) / (NOISY * spare + 30), 1.0)
        found = [h._replace(fit=h.fit._replace(cost=h.fit.cost / factor**2)) for h in found]
        costs = np.array([hypothesis.fit.cost + PENALTIES[hypothesis.kind] for hypothesis in found])
        weights = np.exp((costs.min() - costs) / (2 * TEMPER))
        ranked = [found[k]._replace(weight=float(weights[k] / weights.sum())) for k in np.argsort(costs)]
        residuals = ranked[0].fit.residuals
        short, long = ((sign * residuals > problem.limits).sum(axis=1) for sign in (-1, 1))
        good = (problem.weights > 0).sum(axis=1) - short - long
        usable = (good > self._axes + (short > 0)) & (short <= 1)
        return Audit(ranked, problem, misfit, float(usable.mean()))

    def _suspects(self, problem: RangeProblem, mean: Array, sound: Array, positions: Array) -> list[Hypothesis]:
        (scaled,) = self._tried(problem, mean, sound, positions, [_Suspect("range_scale", (), {SCALE: WRONG_SCALE})])
        if abs(scaled.fit.model.scale - mean[SCALE]) > 3 * SOUND_SCALE and scaled.clean >= CLEAN_SHARE:
            # Any other fault comes on top. The places are found anew: unscaled, some may have taken the wrong side.
            sound = np.where(np.arange(len(sound)) == SCALE, WRONG_SCALE, sound)
            positions = problem.locate(problem.vector(scaled.fit.model))
            (again,) = self._tried(problem, mean, sound, positions, [_Suspect("range_scale")])
            scaled = min(scaled, again, key=lambda hypothesis: hypothesis.fit.cost)
        firsts, suspects = range(COMMON, len(mean), 4), []
        for name, first in zip(problem.names, firsts, strict=True):
            upward = WRONG_PLACE if self._axes == 3 else 0.2
            opened = {first + 1: WRONG_PLACE, first + 2: WRONG_PLACE, first + 3: upward}
            suspects.append(_Suspect("anchor_position", (name,), opened))
        heights, start = {first + 3: WRONG_HEIGHT for first in firsts}, None
        if self._axes == 2:
            vector = np.where(np.arange(len(mean)) == FLOOR, problem.floor_guess(), mean)
            heights[FLOOR], start = WRONG_FLOOR, (vector, problem.locate(vector))
            suspects.append(_Suspect("floor_height", (), {FLOOR: WRONG_FLOOR}, start))
        suspects.append(_Suspect("anchor_heights", (), heights, start))
        batches = (suspects[first : first + BATCH] for first in range(0, len(suspects), BATCH))
        return [scaled, *(found for batch in batches for found in self._tried(problem, mean, sound, positions, batch))]

    def _tried(
        self, problem: RangeProblem, mean: Array, sound: Array, positions: Array, suspects: list[_Suspect]
    ) -> list[Hypothesis]:
        sigmas = np.tile(sound, (len(suspects), 1))
        for row, suspect in zip(sigmas, suspects, strict=True):
            row[list(suspect.opened)] = list(suspect.opened.values())
        vectors, places = zip(*(suspect.start or (mean, positions) for suspect in suspects), strict=True)
        fits = problem.fits(mean, sigmas, np.array(vectors), np.array(places))
        return [self._judged(problem, one.kind, one.anchors, fit) for one, fit in zip(suspects, fits, strict=True)]

    def _swaps(self, places: list[Epoch], mean: Array, sound: Array) -> list[Hypothesis]:
        """The pairs that fit best at a few places are tried at all."""

        def problem_of(pair: tuple[str, str], epochs: list[Epoch]) -> RangeProblem:
            anchors, (one, other) = self._site.anchors, pair
            return RangeProblem(
                replace(self._site, anchors={**anchors, one: anchors[other], other: anchors[one]}), epochs
            )

        few, names = places[:: math.ceil(len(places) / 4)], RangeProblem(self._site, places).names
        seen, costs = sorted({name for epoch in few for name in epoch.anchors}), {}
        for pair in itertools.combinations(seen, 2):
            problem = problem_of(pair, few)
            costs[pair] = problem.sides(np.r_[mean[:COMMON], np.zeros(4 * len(seen))]).costs.min(axis=0).sum()
        found = []
        for pair in sorted(costs, key=costs.__getitem__)[: 3 if len(names) > self._axes + 1 else 0]:
            problem = problem_of(pair, places)
            found.append(
                self._judged(problem, "swapped_anchors", pair, problem.fit(mean, sound, mean, problem.locate(mean)))
            )
        return found

    @staticmethod
    def _judged(problem: RangeProblem, kind: str, anchors: tuple[str, ...], fit: RangeFit) -> Hypothesis:
        cost = fit.cost if math.isfinite(fit.cost) else 1e12
        clean = (np.abs(fit.residuals) <= problem.limits).all(axis=1).mean()
        return Hypothesis(kind, anchors, fit._replace(cost=cost), float(clean))

    @staticmethod
    def _unit(problem: RangeProblem) -> str:
        """Two ranges cannot differ by more than their anchors are apart, unless they are not in metres."""
        heard, ranges = problem.weights > 0, problem.ranges
        size = max(2 * float(np.linalg.norm(problem.stated - problem.stated.mean(axis=0), axis=1).max()), 0.1)
        excess = (
            median(np.where(heard, ranges, -np.inf).max(axis=1) - np.where(heard, ranges, np.inf).min(axis=1)) / size
        )
        return "" if excess < 5 else next(name for factor, name in UNITS.items() if excess < factor or factor == 1000)
