"""Where a standing radio is on the floor, from its bearings to known anchors."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Array, wrap_all
from radar_loc.core.measurements import Radio

_FREEDOM = 4  # of Student's t: the usual choice where a few errors are gross
_CELLS = 200  # per side of the grid
_ZOOMS = 4
_NEGLIGIBLE = 1e-7  # of the likeliest cell's weight


def triangulate(
    radios: Iterable[Radio],
    anchors: Mapping[str, Sequence[float]],
    heading: float,
    bias_sigma: float,
    area: ArrayLike | None = None,
) -> tuple[Array, Array] | None:
    """The x and y of one level observer and their covariance, or None without azimuths to two of the `anchors`.

    `bias_sigma` is the error that all azimuths to one anchor share, as reflections cause it, so repeats cannot
    remove it. The result is the posterior mean over `area`, two opposite corners (x, y) of a rectangle that holds
    the observer. By default that is the anchors' bounding box: the observer is assumed to be among them.
    """
    if not (math.isfinite(heading) and 0 < bias_sigma < math.inf):
        raise InputError(f"expected a finite heading and a positive bias_sigma, not {heading} and {bias_sigma}")
    heard: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for radio in radios:
        quality = 1.0 if radio.quality is None else radio.quality
        if radio.target in anchors and radio.azimuth is not None and math.isfinite(radio.azimuth) and quality > 0:
            heard[radio.target].append((radio.azimuth + heading, quality))
    if len(heard) < 2:
        return None
    corners = np.array([place[:2] for place in anchors.values()] if area is None else area, float)
    if corners.shape[1:] != (2,) or not np.isfinite(corners).all() or not np.ptp(corners, axis=0).all():
        raise InputError("the area has no finite width and depth; give `area` as two opposite corners (x, y)")
    bearings = [(anchors[name], *_pooled(*np.transpose(rows))) for name, rows in heard.items()]
    low, high = corners.min(axis=0), corners.max(axis=0)
    for _ in range(_ZOOMS):
        cell = (high - low) / _CELLS
        points = low + (np.indices((_CELLS, _CELLS)).reshape(2, -1).T + 0.5) * cell
        cost = np.zeros(len(points))
        for place, bearing, variance in bearings:
            miss = wrap_all(np.arctan2(place[1] - points[:, 1], place[0] - points[:, 0]) - bearing)
            cost += (_FREEDOM + 1) / 2 * np.log1p(miss**2 / (_FREEDOM * (bias_sigma**2 + variance)))
        weights = np.exp(cost.min() - cost)
        kept = points[weights > _NEGLIGIBLE]
        if np.ptp(kept, axis=0).prod() > (high - low).prod() / 2:
            break
        low, high = np.maximum(low, kept.min(axis=0) - 2 * cell), np.minimum(high, kept.max(axis=0) + 2 * cell)
    covariance = np.cov(points.T, aweights=weights, ddof=0) + np.diag(cell**2 / 12)
    return np.average(points, axis=0, weights=weights), covariance


def _pooled(angles: Array, qualities: Array) -> tuple[float, float]:
    """The circular mean, weighted by quality, and its variance as the scatter shows it."""
    weights = qualities / qualities.max()
    resultant = complex(weights @ np.exp(1j * angles))
    mean = cmath.phase(resultant)
    return mean, float(((weights * np.sin(angles - mean)) ** 2).sum()) / max(abs(resultant) ** 2, 1e-12)
