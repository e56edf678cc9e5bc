"""Decides which quantities of a measurement to believe, and how much."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple, Protocol

from radar_loc.core.models import Residual
from radar_loc.core.records import quick
from radar_loc.estimation.filter.kalman import invert

Square = list[list[float]]
_DISTANCES = ("range", "wall_distance")


@quick
class Verdict(NamedTuple):
    kept: list[int]  # residuals to fuse
    extra: Sequence[float]  # for each, the variance to add to its noise
    distance: float  # the squared Mahalanobis distance of the whole measurement
    inflation: float = 1.0  # a factor for the pose's covariance


class Gate(Protocol):
    def judge(self, residuals: Sequence[Residual], covariance: Square) -> Verdict: ...


def chi_square_tail(x: float, dimension: int) -> float:
    """The chance that a chi-square variable exceeds `x`. In closed form: SciPy's `stats` takes a second to import."""
    half, odd = x / 2, dimension % 2
    total = math.erfc(math.sqrt(half)) if odd else 0.0
    for k in range(dimension // 2):
        order = k + odd / 2
        total += math.exp(order * math.log(half) - half - math.lgamma(order + 1))
    return total


@cache
def gate_limit(probability: float, dimension: int) -> float:
    """The squared Mahalanobis distance within which that share of good measurements falls."""
    if probability >= 1:
        return math.inf
    low, high = 0.0, 100.0 + 10 * dimension
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if chi_square_tail(middle, dimension) > 1 - probability else (low, middle)
    return high


def part(matrix: Square, kept: Sequence[int]) -> Square:
    return [[matrix[i][j] for j in kept] for i in kept]


def squared_distance(residuals: Sequence[Residual], covariance: Square) -> float:
    if len(residuals) == 1:
        u, a = residuals[0].innovation, covariance[0][0]
        return u * u / a
    if len(residuals) == 2:
        u, v = residuals[0].innovation, residuals[1].innovation
        (a, b), (_, d) = covariance
        return (d * u * u - 2 * b * u * v + a * v * v) / (a * d - b * b)
    if len(residuals) == 3:
        u, v, w = residuals[0].innovation, residuals[1].innovation, residuals[2].innovation
        (a, b, c), (_, d, e), (_, _, f) = invert(covariance)
        return a * u * u + d * v * v + f * w * w + 2 * (b * u * v + c * u * w + e * v * w)
    total = 0.0
    for residual, line in zip(residuals, invert(covariance), strict=True):
        for other, entry in zip(residuals, line, strict=True):
            total += residual.innovation * entry * other.innovation
    return total


class ProbabilityGate:
    """Gates by probability and dimension, then weighs down what lies in the tails, as Huber does.

    A measurement that fails loses its worst quantity and is tried again, so a distorted angle does not take a good
    range with it. A distance that fails does take its angles: the signal came by another path.
    """

    def __init__(self, probability: float) -> None:
        self._probability = probability
        self._sure = math.sqrt(gate_limit(probability, 1))  # sigmas within which any measurement passes

    def judge(self, residuals: Sequence[Residual], covariance: Square) -> Verdict:
        kept = list(range(len(residuals)))
        whole = distance = squared_distance(residuals, covariance)
        sure = residuals[0].limit if residuals[0].limit < self._sure else self._sure
        for residual in residuals:
            if residual.tail < sure:
                sure = residual.tail
        if whole < sure * sure:
            return Verdict(kept, [0.0] * len(residuals), whole)
        sigmas = [abs(residual.innovation) / math.sqrt(covariance[i][i]) for i, residual in enumerate(residuals)]
        if sigmas[0] > residuals[0].limit:
            kept = []
        while kept and not distance <= gate_limit(self._probability, len(kept)):
            worst = max(kept, key=sigmas.__getitem__)
            kept = [i for i in kept if i != worst]
            if residuals[0].quantity in _DISTANCES and sigmas[0] ** 2 > gate_limit(self._probability, 1):
                kept = []
            if kept:
                distance = squared_distance([residuals[i] for i in kept], part(covariance, kept))
        extra = [max(sigmas[i] / residuals[i].tail - 1, 0.0) * covariance[i][i] for i in kept]
        return Verdict(kept, extra, whole)
