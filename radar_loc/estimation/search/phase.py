"""Picks the right lobe of the phases' likelihood: near a vague prediction, or anywhere."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radar_loc.core.geometry import Array
from radar_loc.estimation.filter.gating import gate_limit
from radar_loc.estimation.sensors.phase import Aperture

RIVAL = 10.0  # a lobe whose cost (twice the negative log-likelihood) is this near to the best is not ruled out
LUCK = 0.01
NEAREST, FARTHEST = 0.2, 100.0  # m from an array
MAX_SAMPLES, CHUNK = 1_500_000, 20_000
RAYS, DEPTHS, STARTS = 96, 160, 48


class Lobe(NamedTuple):
    point: Array
    covariance: Array
    misfit: float  # at the nominal noise
    alone: bool  # whether every other lobe is ruled out


def lobe_near(
    aperture: Aperture, phases: Array, level: float, mean: Array, covariance: Array, blur: float, seed: int
) -> Lobe:
    """The best lobe under a Gaussian prior, which blurs the phases by `blur` radians."""
    covariance = covariance + 1e-10 * np.eye(3)
    draws = np.random.default_rng(seed).normal(0, 1.3, (int(min(40 * (1 + blur) ** 3, CHUNK)), 3))
    points = mean + draws @ np.linalg.cholesky(covariance).T
    prior = np.linalg.inv(covariance).astype(float)
    starts = np.vstack([mean, points[_best(aperture.coherence(points, phases), STARTS // 2)]])
    return _choose(aperture, phases, level, *_descend(aperture, phases, level, starts, prior, mean))


def lobe_anywhere(aperture: Aperture, phases: Array, level: float, side: tuple[Array, Array] | None, seed: int) -> Lobe:
    """The best lobe in front of the arrays, and on the `side` of a plane (a point and a normal) if one is given.

    One array's lobes give rays; along them the other arrays choose the depth.
    """
    rng, antennas = np.random.default_rng(seed), aperture.antennas
    ends = np.cumsum([len(antenna.elements) for antenna in antennas])[:-1]
    lives = np.split(aperture.live, ends)
    # The fewer lobes and the more elements, the surer an array's rays. The draw lets a bad array be passed over.
    ease = [live.sum() - 3 * math.log(a.width + 1e-9) + rng.normal() for a, live in zip(antennas, lives, strict=True)]
    index = int(np.argmax(ease))
    antenna, own = antennas[index], np.split(phases, ends)[index]
    first, centre = Aperture([antenna], lives[index]), np.array(antenna.centre)
    nearest, size = max(NEAREST, antenna.width), antenna.wavenumber * antenna.width
    shells = 1 + size * antenna.width / (16 * nearest)
    # With few elements a wide array fits almost everywhere, so the others must sift many more rays.
    count = RAYS * (2 if shells <= 4 else 16 if first.differences > 4 else 48)
    deep, kept = shells > 4 and first.differences > 4, []
    for _ in range(math.ceil(min(2 * size**2 * shells, MAX_SAMPLES) / CHUNK)):
        rays = rng.normal(size=(CHUNK // 4 if size < 40 else CHUNK, 3))
        rays *= (np.where(rays @ antenna.front < 0, -1, 1) / np.linalg.norm(rays, axis=1))[:, None]
        points = centre + rays / rng.uniform(1 / FARTHEST, 1 / nearest, (len(rays), 1))
        kept.append(points[_best(first.coherence(points, own), min(count, 4 * RAYS))])
    points = np.vstack(kept)
    points = points[_best(first.coherence(points, own), count)]
    if deep:  # the array sees depth, and its lobes are so narrow that the draws only came near them
        points, costs, _ = _descend(first, own, level, points, np.eye(3))
        points = points[_best(-costs, RAYS // 2)]
    reach = np.linalg.norm(points - centre, axis=1, keepdims=True)
    spread = rng.uniform(-1, 1, (len(points), DEPTHS))
    if deep:
        depths = reach * np.exp(spread * np.minimum(8 * reach / (size * antenna.width), 1.0))
    else:
        depths = math.sqrt(nearest * FARTHEST) * (FARTHEST / nearest) ** (spread / 2)
    points = (centre + ((points - centre) / reach)[:, None] * depths[:, :, None]).reshape(-1, 3)
    sides = [(np.array(a.centre), a.front) for a in antennas] + ([side] if side else [])

    def behind(points: Array) -> Array:
        return np.asarray(np.any([(points - point) @ normal < 0 for point, normal in sides], axis=0))

    starts = points[_best(aperture.coherence(points, phases) - behind(points), 2 * STARTS)]
    points, costs, information = _descend(aperture, phases, level, starts, np.eye(3) / 10)
    return _choose(aperture, phases, level, points, costs + 1e9 * behind(points), information)


def beats_chance(aperture: Aperture, phases: Array, point: Array) -> bool:
    """Whether a fit is as good as the nominal noise allows, or far better than luck gives among so many lobes."""
    misfit, spare = float(aperture.sums(point, phases)[3, 3]), max(aperture.differences - 3, 1)
    if misfit < gate_limit(0.99, spare):
        return True
    lobes = 3 * math.log(1 + max(antenna.wavenumber * antenna.width for antenna in aperture.antennas))
    # The share of random phases that fit one lobe as well: a ball in a torus.
    share = spare / 2 * math.log(misfit * aperture.variance / (4 * math.pi)) - math.lgamma(spare / 2 + 1)
    return lobes + share < math.log(LUCK)


def _best(scores: Array, count: int) -> NDArray[np.intp]:
    return np.argpartition(-scores, min(count, len(scores) - 1))[:count]


def _descend(
    aperture: Aperture, phases: Array, level: float, points: Array, prior: Array, mean: Array | None = None
) -> tuple[Array, Array, Array]:
    """Gauss-Newton from each point. With no `mean`, the `prior` information only damps the steps."""
    for last in (False,) * 6 + (True,):
        sums = aperture.sums(points, phases) / level
        away = np.zeros_like(points) if mean is None else points - mean
        information = sums[:, :3, :3] + prior
        if not last:
            points = points + np.linalg.solve(information, (sums[:, :3, 3] - away @ prior)[:, :, None])[:, :, 0]
    return points, sums[:, 3, 3] + ((away @ prior) * away).sum(axis=1), information


def _choose(aperture: Aperture, phases: Array, level: float, points: Array, costs: Array, information: Array) -> Lobe:
    best = int(costs.argmin())
    misfit = float(aperture.sums(points[best], phases)[3, 3])
    excess = max(misfit / level / max(aperture.differences - 3, 3), 1.0)  # of the noise over what was expected
    away = points - points[best]
    others = ((away @ information[best]) * away).sum(axis=1) > 4 * RIVAL * excess
    alone = bool(costs[best] < 1e9 and (costs[others] > costs[best] + RIVAL * excess).all())
    return Lobe(points[best], np.linalg.inv(information[best]) * excess, misfit, alone)
