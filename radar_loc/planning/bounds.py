"""The Cramér-Rao bound on a position, from one measurement of each kind by each anchor."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from radar_loc.core.geometry import Array, Pose
from radar_loc.site import Site

ANGLES = ("azimuth", "elevation")
KINDS = ("range", *ANGLES)
PLANNED = (*KINDS, "tdoa")
_BLIND = 1e-13  # of the largest eigenvalue: below it, information is rounding error
_POLE = 1e-4  # rad: azimuth has no derivative straight above an anchor, so the bound there is that of a point beside it


def named_kinds(site: Site) -> tuple[str, ...]:
    """What the anchors measure: the kinds in the site's `noise`, or failing that in their own."""
    named = tuple(kind for kind in PLANNED if kind in site.noise)
    return named or tuple(kind for kind in PLANNED if any(kind in anchor.noise for anchor in site.anchors.values()))


def link_noise(site: Site, anchor: str, kinds: Iterable[str]) -> dict[str, float]:
    """The sigmas with which an anchor measures the robot's first radio."""
    return {kind: site.sigma(kind, anchor, next(iter(site.radios))) for kind in kinds}


def information(anchor: Pose, noise: Mapping[str, float], points: Array) -> Array:
    """The Fisher information (n, 3, 3) that one anchor gives on points (n, 3); none on its own position.

    An arrival counts as if its time of sending were known: `without_clock` takes that out of the anchors' sum.
    """
    rotation = anchor.rotation
    x, y, z = ((points - anchor.position) @ rotation).T
    level = np.hypot(x, y)
    distance = np.hypot(level, z)
    distance[distance < 1e-9] = np.inf
    azimuth, elevation = np.arctan2(y, x), np.arctan2(z, level)
    ca, sa, ce, se = np.cos(azimuth), np.sin(azimuth), np.cos(elevation), np.sin(elevation)
    gradients = {
        "range": np.array([x, y, z]) / distance,
        "azimuth": np.array([-sa, ca, np.zeros_like(ca)]) / np.maximum(level, _POLE * distance),
        "elevation": np.array([-se * ca, -se * sa, ce]) / distance,
    }
    gradients["tdoa"] = math.sqrt(2) * gradients["range"]  # the site's noise is that of two arrivals
    total = np.zeros((len(points), 3, 3))
    for kind, sigma in noise.items():
        row = (rotation @ gradients[kind]).T / sigma
        total += row[:, :, None] * row[:, None, :]
    return total


def clock_information(anchor: Pose, noise: Mapping[str, float], points: Array) -> Array:
    """The information (n, 4) that an arrival gives on x, y and z jointly with the common clock, and on that alone."""
    offsets = points - anchor.position
    directions = offsets / np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True), 1e-9)
    return np.column_stack([directions, np.ones(len(points))]) * (2 / noise["tdoa"] ** 2 if "tdoa" in noise else 0.0)


def without_clock(fisher: Array, clock: Array) -> Array:
    """The Schur complement: what is left on the position when only differences of the arrivals are known."""
    shared = clock[:, :3] / np.sqrt(np.maximum(clock[:, 3:], 1e-30))
    left = fisher - shared[:, :, None] * shared[:, None, :]
    return np.where(np.abs(left) > 1e-12 * clock[:, 3:, None], left, 0.0)


def _spectrum(fisher: Array) -> tuple[Array, Array]:
    """The variances along the principal axes, infinite where nothing is known, and those axes as columns."""
    values, axes = np.linalg.eigh(fisher)
    known = values > np.maximum(_BLIND * values[..., -1:], 1e-20)
    return np.divide(1.0, values, out=np.full_like(values, np.inf), where=known), axes


def bound(fisher: Array, dimensions: int = 3) -> Array:
    """sqrt(trace) of the inverse; infinite where degenerate. In 2 dimensions the height is taken as known."""
    return np.asarray(np.sqrt(_spectrum(fisher[..., :dimensions, :dimensions])[0].sum(axis=-1)))


def describe(fisher: Array) -> dict[str, object]:
    """The bound at one point, ready for JSON: what is infinite is None."""
    variances, axes = _spectrum(fisher)
    known = np.isfinite(variances)
    blind = [axis * np.sign(axis[np.abs(axis).argmax()]) for axis in axes.T[~known]]
    by_axis = np.sqrt(axes[:, known] ** 2 @ variances[known])
    by_axis[(np.abs(axes[:, ~known]) > 1e-6).any(axis=1)] = np.inf
    figures = dict(zip(("sigma_x", "sigma_y", "sigma_z"), by_axis, strict=True))
    figures = {"sigma": bound(fisher), **figures, "sigma_planar": bound(fisher, 2)}
    return {
        **{name: float(value) if np.isfinite(value) else None for name, value in figures.items()},
        "degenerate": bool(blind),
        "reason": _reason(blind),
        "blind_directions": [(axis.round(6) + 0.0).tolist() for axis in blind],
    }


def _reason(blind: list[Array]) -> str | None:
    if not blind:
        return None
    if len(blind) == 3:
        return "no anchor measures this point"
    if len(blind) == 2:
        return "the measurements fix one direction only: none changes in the plane of the two blind directions"
    if blind[0][2] > 0.999:
        return "height is lost: no measurement changes with it, as with ranges from anchors level with the point"
    return "the measurements fix two directions only: none changes along the blind direction"
