"""Least squares on raw ranges alone: a free position for each epoch, and the site's errors common to all.

The noise is fixed, so a fault cannot be explained away as noise. The parameters are the ranges' common offset and
scale, the floor's height, and each anchor's offset and displacement. A hypothesis is a choice of their priors.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from radar_loc.core import dense
from radar_loc.core.geometry import Array, Vector, median
from radar_loc.estimation.integrity.epochs import Epoch
from radar_loc.site import Site

SLOW_SHARE, MIN_SIGMA = 0.7, 0.05  # an epoch's error: this share of the site's noise, and at least this many metres
LONG_TAIL, SHORT_TAIL = 2.0, 4.0  # sigmas beyond which a residual counts for less. A blocked path reads long
MIN_LIMIT, LIMIT_SIGMAS = 0.3, 4.0  # a residual beyond both is a misfit
TIE = 4.0  # of two costs
THIN = 0.25  # anchors that spread less than this share across their main axis may leave a mirror solution
OFFSET, SCALE, FLOOR, COMMON = 0, 1, 2, 3  # in the parameters. Four follow for each anchor: offset, x, y, z
_ZERO = (0.0, 0.0, 0.0, 0.0)
_COFACTORS = np.array([[1.0, -1.0], [-1.0, 1.0]])


def slow_sigma(site: Site, anchor: str) -> float:
    return max(SLOW_SHARE * site.sigma("range", anchor), MIN_SIGMA)


def limit(variance: float) -> float:
    return max(MIN_LIMIT, LIMIT_SIGMAS * math.sqrt(variance))


class RangeModel(NamedTuple):
    """Values of the parameters."""

    offset: float = 0.0
    scale: float = 0.0
    floor: float = 0.0
    anchors: Mapping[str, tuple[float, ...]] = {}

    def place(self, site: Site, anchor: str) -> tuple[Vector, float]:
        """An anchor's position, and the whole offset of its ranges."""
        (x, y, z), (offset, dx, dy, dz) = site.anchors[anchor].pose.position, self.anchors.get(anchor, _ZERO)
        return (x + dx, y + dy, z + dz), self.offset + offset


class RangeFit(NamedTuple):
    model: RangeModel
    positions: Array  # of the antenna, by epoch
    residuals: Array  # by epoch and anchor; zero where there is no range
    cost: float  # twice the negative logarithm of the evidence
    covariance: Array  # what the parameters' uncertainty adds to the last position


class Sides(NamedTuple):
    """The solution on each side of the anchors' line or plane, by epoch. `costs` has a row for each side."""

    positions: Array
    costs: Array


def _tabulate(site: Site, epochs: Sequence[Epoch], names: list[str], ranges: Array, weights: Array) -> None:
    """Fill in a row for each epoch, with a column for each anchor."""
    columns = {name: (index, slow_sigma(site, name) ** 2) for index, name in enumerate(names)}
    for row, epoch in enumerate(epochs):
        for index, name in enumerate(epoch.anchors):
            column, slow = columns[name]
            dense.set_entry(ranges, row, column, epoch.ranges[index])
            dense.set_entry(weights, row, column, 1 / (slow + epoch.variances[index]))


class RangeProblem:
    def __init__(self, site: Site, epochs: Sequence[Epoch]) -> None:
        self.axes = 3 if site.motion == "free" else 2
        self.names = sorted({name for epoch in epochs for name in epoch.anchors})
        self.stated = np.array([site.anchors[name].pose.position for name in self.names], float)
        self.ranges, self.weights = np.zeros((2, len(epochs), len(self.names)))
        self._heights = np.array([epoch.lever[2] for epoch in epochs])
        _tabulate(site, epochs, self.names, self.ranges, self.weights)
        self._heard = (self.weights > 0).astype(float)
        self.limits = np.maximum(MIN_LIMIT, LIMIT_SIGMAS / np.sqrt(self.weights + 1e-12))
        level = self.stated[:, : self.axes]
        self.centre = level.mean(axis=0)
        spreads, directions = np.linalg.eigh((level - self.centre).T @ (level - self.centre) / len(level))
        self.spreads, self.directions = np.sqrt(spreads.clip(0)), directions.T  # the thinnest first

    def vector(self, model: RangeModel) -> Array:
        return np.concatenate([model[:COMMON], *(model.anchors.get(name, _ZERO) for name in self.names)])

    def model(self, vector: Array) -> RangeModel:
        offset, scale, floor = vector[:COMMON].tolist()
        rows = map(tuple, vector[COMMON:].reshape(-1, 4).tolist())
        return RangeModel(offset, scale, floor, dict(zip(self.names, rows, strict=True)))

    def floor_guess(self) -> float:
        """The floor's height, below the anchors, at which the ranges have the length that they have."""
        _, rest = self._linear(np.zeros(COMMON + 4 * len(self.names)), self.directions, flat=True)
        return float(self.stated[:, 2].mean() - self._heights.mean() - math.sqrt(max(median(rest), 0.25)))

    def sides(self, vector: Array) -> Sides:
        """The positions for fixed parameters, from a start on either side."""
        along, normal = self.directions[1:], self.directions[0]
        base, rest = self._linear(vector, along, flat=False)
        across = np.sqrt(rest.clip(0.01))[:, None] * normal
        return self._descend(np.stack([base + across, base - across]), vector)

    def _descend(self, positions: Array, vector: Array) -> Sides:
        for step in range(6):
            residuals, slopes, _ = self._residuals(positions, vector)
            slopes = slopes[: self.axes]
            weighted = slopes * self._robust(residuals, step >= 2)
            inverse = _damped_inverse(np.einsum("i...k,j...k->...ij", weighted, slopes))
            moves = np.einsum("...ij,...j->...i", inverse, np.einsum("j...k,...k->...j", weighted, residuals))
            positions = positions + moves
        return Sides(positions, self._losses(self._residuals(positions, vector)[0]).sum(axis=-1))

    def locate(self, vector: Array) -> Array:
        """The better side. Where they tie, one side serves throughout.

        An epoch that lacks an anchor has sides of its own. So one that fits badly starts again from a good neighbour.
        """
        sides, costs = self.sides(vector)
        first = costs[0] < costs[1] + TIE
        positions, cost = np.where(first[:, None], sides[0], sides[1]), np.where(first, costs[0], costs[1])
        good = np.flatnonzero(cost < 2 * TIE)
        if 0 < len(good) < len(cost):
            nearest = good[np.abs(good - np.arange(len(cost))[:, None]).argmin(axis=1)]
            others, other_cost = self._descend(positions[nearest], vector)
            positions = np.where((other_cost < cost - TIE)[:, None], others, positions)
        return positions

    def residuals(self, positions: Array, vector: Array) -> Array:
        return self._residuals(positions, vector)[0]

    def fit(self, mean: Array, sigmas: Array, start: Array, positions: Array, steps: int = 7) -> RangeFit:
        return self.fits(mean, sigmas[None], start[None], positions[None], steps)[0]

    def fits(self, mean: Array, sigmas: Array, starts: Array, positions: Array, steps: int = 7) -> list[RangeFit]:
        """Gauss-Newton, with the positions eliminated by their Schur complement.

        All but `mean` have a row for each hypothesis: side by side, they share the overhead of NumPy's calls.
        """
        (cases, size), axes, each, vectors = starts.shape, self.axes, np.arange(len(self.names)), starts.copy()
        by_vector = np.zeros((cases, *self.ranges.shape, size + 1))  # and the residual, last
        by_vector[..., OFFSET] = by_vector[..., each, COMMON + 4 * each] = 1.0
        places, units = COMMON + 4 * each[:, None] + (1, 2, 3), np.column_stack([sigmas, np.ones(cases)])
        (epoch, anchor), outer, identity = self.weights.nonzero(), units[:, None] * units[..., None], np.eye(size)
        for step in range(steps):
            residuals, slopes, distances = self._residuals(positions, vectors)
            by_position = slopes.transpose(1, 2, 3, 0)
            by_vector[..., SCALE], by_vector[..., FLOOR] = distances, slopes[2] * (axes == 2)
            by_vector[..., each[:, None], places], by_vector[..., -1] = -by_position, residuals
            weights = self._robust(residuals, step >= 2)
            own = (slopes[:axes] * weights).transpose(1, 2, 0, 3)
            shared = own @ by_vector
            gain = _damped_inverse(own @ by_position[..., :axes]) @ shared
            rows = by_vector[:, epoch, anchor] * np.sqrt(weights[..., epoch, anchor, None])
            eliminated = shared.reshape(cases, -1, size + 1).swapaxes(1, 2) @ gain.reshape(cases, -1, size + 1)
            sums = (rows.swapaxes(1, 2) @ rows - eliminated) * outer
            information, pull = sums[:, :-1, :-1] + identity, sums[:, :-1, -1] - (vectors - mean) / sigmas
            change = np.linalg.solve(information, pull[..., None]) * sigmas[..., None]
            vectors += change[..., 0]
            positions = positions + gain[..., -1] - (gain[..., :-1] @ change[:, None])[..., 0]
        residuals, priors = self._residuals(positions, vectors)[0], (vectors - mean) / sigmas
        costs = self._losses(residuals).sum(axis=(1, 2)) + (priors**2).sum(axis=1) + np.linalg.slogdet(information)[1]
        last = gain[:, -1, :, :-1] * sigmas[:, None]
        covariances = last @ np.linalg.solve(information, last.swapaxes(1, 2))
        return list(map(RangeFit, map(self.model, vectors), positions, residuals, costs.tolist(), covariances))

    def _linear(self, vector: Array, along: Array, flat: bool) -> tuple[Array, Array]:
        """Squared ranges are linear in the position along some axes, and in the square of what is left."""
        errors = vector[COMMON:].reshape(-1, 4)
        anchors = self.stated + errors[:, 1:]
        squares = ((self.ranges - vector[OFFSET] - errors[:, 0]) / (1 + vector[SCALE])) ** 2
        if self.axes == 2 and not flat:
            squares = squares - (vector[FLOOR] + self._heights[:, None] - anchors[:, 2]) ** 2
        local = anchors[:, : self.axes] - self.centre
        design = np.column_stack([-2 * local @ along.T, np.ones(len(local))])
        weighted = design.T * (self.weights > 0)[:, None, :]
        normal = weighted @ design + 1e-3 * np.eye(len(along) + 1)
        solution = np.linalg.solve(normal, weighted @ (squares - (local * local).sum(axis=1))[:, :, None])[:, :, 0]
        place = solution[:, :-1]
        return self.centre + place @ along, solution[:, -1] - (place * place).sum(axis=1)

    def _residuals(self, positions: Array, vector: Array) -> tuple[Array, Array, Array]:
        """With the ranges' slopes by x, by y and by z, and the distances. `vector` may have rows, as in `fits`."""
        common, own = vector[..., None, :COMMON], vector[..., None, COMMON:]
        offsets = np.empty((3, *positions.shape[:-1], len(self.names)))
        for axis in range(3):
            place = (
                positions[..., axis, None] if axis < self.axes else common[..., FLOOR, None] + self._heights[:, None]
            )
            np.subtract(place, self.stated[:, axis] + own[..., 1 + axis :: 4], offsets[axis])
        distances = np.sqrt(np.einsum("i...,i...->...", offsets, offsets) + 1e-9)
        predicted = distances * (1 + common[..., SCALE, None]) + (common[..., OFFSET, None] + own[..., ::4])
        return (self.ranges - predicted) * self._heard, offsets / distances, distances

    def _robust(self, residuals: Array, on: bool) -> Array:
        if not on:
            return self.weights
        tails = np.where(residuals > 0, LONG_TAIL**2, SHORT_TAIL**2)
        return self.weights / (1 + residuals * residuals * self.weights / tails)

    def _losses(self, residuals: Array) -> Array:
        tails = np.where(residuals > 0, LONG_TAIL**2, SHORT_TAIL**2)
        return tails * np.log1p(residuals * residuals * self.weights / tails)


def _damped_inverse(information: Array) -> Array:
    """Of a stack of matrices, each with a weak prior that the position stays. LAPACK is slow on many of 2 x 2."""
    information = information + 0.5 * np.eye(information.shape[-1])
    if information.shape[-1] != 2:
        return np.asarray(np.linalg.inv(information), float)
    determinant = information[..., 0, 0] * information[..., 1, 1] - information[..., 0, 1] * information[..., 1, 0]
    return np.asarray(information[..., ::-1, ::-1] * (_COFACTORS / determinant[..., None, None]))
