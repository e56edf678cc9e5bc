"""A position from one fingerprint, with no memory of the last."""

from collections.abc import Callable
from functools import partial

import numpy as np

from radar_loc.core.geometry import Array, wrap_all
from radar_loc.estimation.methods.fingerprints.field import PhaseField
from radar_loc.estimation.methods.fingerprints.towers import Indices, squared_distances

NEIGHBOURS = 6
_LATTICE = np.mgrid[-1:1:31j, -1:1:31j].reshape(2, -1)
_ZOOM = 5
_PROBES = np.array([[0.0, 1e-3, 0.0], [0.0, 0.0, 1e-3]])  # m

Residuals = Callable[[Array], Array]


def weighted_euclidean(field: PhaseField, phases: Array, heard: Indices, height: float) -> tuple[Array, Array]:
    """The nearest of the interpolated fingerprints, weighted by their inverse distance in phase. With a covariance."""
    residuals = partial(field.residuals, phases, heard, height=height)
    points, squares, precision = _search(field, residuals, heard, 3)
    nearest = np.argsort(squares)[:NEIGHBOURS]
    weights = 1 / np.sqrt(squares[nearest] + 1e-12)  # an exact match takes all the weight
    point = points[:, nearest] @ weights / weights.sum()
    return point, _linearize(field, residuals, precision, point)[1]


def range_difference(field: PhaseField, phases: Array, heard: Indices, height: float) -> tuple[Array, Array]:
    """Where the differences of the ranges to the towers fit the phases best, by least squares. With a covariance."""
    residuals = partial(field.residuals, phases, heard, height=height)
    points, squares, precision = _search(field, residuals, heard, 2)
    point = points[:, squares.argmin()]
    for _ in range(3):
        step, covariance = _linearize(field, residuals, precision, point)
        trials = point[:, None] + np.outer(step, (0.0, 0.25, 1.0))
        point = trials[:, squared_distances(residuals(trials), precision).argmin()].clip(*field.area)
    return point, covariance


def _search(field: PhaseField, residuals: Residuals, heard: Indices, levels: int) -> tuple[Array, Array, Array]:
    """Ever finer lattices around the best point. Returns the last, its squared distances and their metric."""
    low, high = field.area
    centre, reach = (low + high) / 2, (high - low) / 2
    for _ in range(levels):
        precision = field.towers.precision(heard, np.diag((field.variances + field.doubt(centre))[heard]))
        points = centre[:, None] + reach[:, None] * _LATTICE
        squares = squared_distances(residuals(points), precision)
        centre, reach = points[:, squares.argmin()], reach / _ZOOM
    return points, squares, precision


def _linearize(field: PhaseField, residuals: Residuals, precision: Array, point: Array) -> tuple[Array, Array]:
    """The Gauss-Newton step and the covariance, which grows with a misfit and is at most about the area's size."""
    values = residuals(point[:, None] + _PROBES)
    slopes = wrap_all(values[:, 1:] - values[:, :1]) / _PROBES.max()
    misfit = max(float(squared_distances(values, precision)[0]) / len(values), 1.0)
    information = slopes.T @ precision @ slopes / misfit + np.diag((field.area[1] - field.area[0]) ** -2.0)
    covariance = np.linalg.inv(information)
    return -covariance @ slopes.T @ precision @ values[:, 0] / misfit, covariance
