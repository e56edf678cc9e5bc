"""A position from one set of ranges, with no filter."""

import numpy as np
from numpy.typing import ArrayLike

from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Array
from radar_loc.core.measurements import MAX_COORDINATE

_FLAT = 0.01  # anchors whose least spread is a smaller share of their largest cannot tell a point from its mirror image
_STEPS = 50


def trilaterate(anchors: ArrayLike, ranges: ArrayLike, height: float | None = None) -> Array:
    """The point whose distances fit `ranges` best, with as many coordinates as the rows of `anchors`: 2 or 3.

    With the tag's `height`, three anchors in space will do. Raises InputError where the point is not unique.
    """
    points, distances = np.asarray(anchors, dtype=float), np.asarray(ranges, dtype=float)
    widths = (2, 3) if height is None else (3,)
    if points.ndim != 2 or points.shape[1] not in widths or distances.shape != points.shape[:1]:
        raise InputError(
            f"trilateration needs one range for each anchor of {' or '.join(map(str, widths))} coordinates; "
            f"got the shapes {distances.shape} and {points.shape}"
        )
    if not (np.abs([*points.flat, *distances, height or 0.0]) <= MAX_COORDINATE).all():
        raise InputError("trilateration refused: an anchor, a range or the height is NaN, infinite or huge")
    if height is None:
        return _solve(points, distances, np.zeros(len(points)))
    return np.append(_solve(points[:, :2], distances, (points[:, 2] - height) ** 2), height)


def _solve(points: Array, distances: Array, rise_squared: Array) -> Array:
    count, axes = points.shape
    if count <= axes:
        raise InputError(f"trilateration of {axes} coordinates needs {axes + 1} anchors; got {count}")
    centre = points.mean(axis=0)
    points = points - centre
    spread = np.linalg.svd(points, compute_uv=False)
    if spread[-1] <= _FLAT * spread[0]:
        shape = "on one line" if axes == 2 else "in one plane; give the tag's height"
        raise InputError(f"trilateration refused: the anchors lie {shape}")

    def lengths(at: Array) -> Array:
        return np.sqrt(((at - points) ** 2).sum(axis=1) + rise_squared + 1e-18)

    # Differences of the squared ranges are linear in the point, but weigh the noise badly: Gauss-Newton corrects that.
    point = np.linalg.lstsq(2 * points, (points**2).sum(axis=1) + rise_squared - distances**2, rcond=None)[0]
    for _ in range(_STEPS):
        now = lengths(point)
        step = np.linalg.lstsq((point - points) / now[:, None], distances - now, rcond=None)[0]
        cost = np.linalg.norm(distances - now)
        while np.linalg.norm(step) > 1e-6 and np.linalg.norm(distances - lengths(point + step)) > cost:
            step /= 2
        point += step
        if np.linalg.norm(step) <= 1e-6:
            break
    return np.asarray(point + centre, dtype=float)
