"""The paths between an anchor and a point, by image sources in the walls, the floor and the ceiling."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radar_loc.core.geometry import Array, Vector
from radar_loc.sensing.walls.grid import Grid
from radar_loc.simulation.antennas import Complex

_RAYS = 5760
_CLEAR = 2  # cells at each end of a leg, where the wall that it starts from may stand
_STRAIGHT = 1.5  # cells by which a wall may stray from its line
_SHORTEST = 0.4  # m: smaller faces scatter, and mirror nothing


@dataclass(frozen=True)
class Surfaces:
    """What the building is made of. The floor is at z = 0."""

    ceiling: float = 3.0
    permittivity: float = 3.0  # relative, for Fresnel's coefficients; about that of plasterboard
    reflectivity: float = 0.7  # the share of Fresnel's amplitude that roughness and clutter leave specular
    wall_loss: float = 20.0  # dB, of a blocked direct path
    paths: int = 10  # the direct one and the strongest others


class Paths(NamedTuple):
    """In the map frame, the direct path first. Directions are unit vectors that point away from their end."""

    lengths: Array
    gains: Complex
    at_anchor: Array
    at_point: Array


class _Routes(NamedTuple):
    """Paths seen from above, with points as complex numbers. Those with under two bounces repeat a corner."""

    corners: Complex  # route by (anchor, bounce, bounce, point)
    cosines: Array  # of the incidence at each bounce; NaN for none


class Surroundings:
    """The walls that one anchor sees. A path bounces off up to two of them, and off the floor or the ceiling."""

    def __init__(self, surfaces: Surfaces, grid: Grid | None, anchor: Vector) -> None:
        self._surfaces, self._grid, self._height = surfaces, grid, anchor[2]
        self._anchor = complex(*anchor[:2])
        walls: Complex = visible_walls(grid, self._anchor) if grid else np.zeros((2, 0), np.complex128)
        self._starts: Complex = walls[0]
        self._spans: Complex = walls[1] - walls[0]
        count = len(self._starts)
        self._single = np.arange(count)
        self._first, self._second = np.nonzero(~np.eye(count, dtype=bool))
        self._images = self._mirror(np.full(count, self._anchor), self._single)
        self._double_images = self._mirror(self._images[self._first], self._second)

    def paths(self, point: Array, blocked: bool) -> Paths:
        """`blocked` tells whether a wall stands in the direct path."""
        surfaces = self._surfaces
        corners, cosines = self._routes(complex(*point[:2]))
        legs = np.diff(corners)
        level = np.maximum(np.abs(legs).sum(axis=1), 1e-9)
        # Each route three times: straight, by the floor and by the ceiling.
        rise = np.array([point[2], -point[2], 2 * surfaces.ceiling - point[2]])[:, None] - self._height
        lengths = np.hypot(level, rise)
        sine, cosine = rise / lengths, level / lengths
        gains = np.nan_to_num(self._fresnel(cosines * cosine[..., None], 1.0), nan=1.0).prod(axis=2)
        gains[1:] *= self._fresnel(np.abs(sine[1:]), surfaces.permittivity)
        low, high = sorted((point[2], self._height))
        gains[1] *= low > 0
        gains[2] *= high < surfaces.ceiling
        if blocked:
            gains[:, 0] *= 10 ** (-surfaces.wall_loss / 20)
        leaving = cosine * np.exp(1j * np.angle(legs[:, 0]))
        arriving = cosine * np.exp(1j * np.angle(-np.where(np.isnan(cosines[:, 0]), legs[:, 0], legs[:, 2])))
        at_anchor = np.stack((leaving.real, leaving.imag, sine), axis=-1).reshape(-1, 3)
        at_point = np.stack((arriving.real, arriving.imag, sine * [[-1], [1], [1]]), axis=-1).reshape(-1, 3)
        strength = np.abs(gains / lengths).ravel()
        strength[0] = math.inf
        kept = np.argsort(-strength, kind="stable")[: min(surfaces.paths, np.count_nonzero(strength))]
        return Paths(lengths.ravel()[kept], gains.ravel()[kept].astype(complex), at_anchor[kept], at_point[kept])

    def _fresnel(self, cosine: Array, weight: float) -> Array:
        """Antennas are vertically polarized: `weight` is 1 for a wall, and the permittivity for a level surface."""
        inside = np.sqrt(self._surfaces.permittivity - 1 + cosine**2)
        return self._surfaces.reflectivity * (weight * cosine - inside) / (weight * cosine + inside)

    def _routes(self, point: complex) -> _Routes:
        """The direct route, and those that meet their walls and are clear of all others."""
        once, cosine = self._bounce(self._images, point, self._single)
        last, last_cosine = self._bounce(self._double_images, point, self._second)
        first, first_cosine = self._bounce(self._images[self._first], last, self._first)
        single, double = np.isfinite(cosine), np.isfinite(first_cosine + last_cosine)
        corners = np.full((1 + single.sum() + double.sum(), 4), point)
        cosines = np.full((len(corners), 2), np.nan)
        corners[:, 0] = self._anchor
        corners[1:, 1] = np.concatenate((once[single], first[double]))
        corners[1:, 2] = np.concatenate((once[single], last[double]))
        cosines[1:, 0] = np.concatenate((cosine[single], first_cosine[double]))
        cosines[1 + single.sum() :, 1] = last_cosine[double]
        clear = np.concatenate(([True], self._clear(corners[1:])))
        return _Routes(corners[clear], cosines[clear])

    def _mirror(self, points: Complex, walls: NDArray[np.intp]) -> Complex:
        start, span = self._starts[walls], self._spans[walls]
        return start + span * np.conj((points - start) / span)

    def _bounce(self, images: Complex, to: Complex | complex, walls: NDArray[np.intp]) -> tuple[Complex, Array]:
        """Where the line from each image crosses its wall, and the cosine of incidence; that is NaN for a miss."""
        start, span = self._starts[walls], self._spans[walls]
        behind, ahead = (images - start) / span, (to - start) / span
        with np.errstate(divide="ignore", invalid="ignore"):
            along = behind.real + (ahead - behind).real * behind.imag / (behind - ahead).imag
            hit = (behind.imag * ahead.imag < 0) & (along >= 0) & (along < 1)
            cosine = np.abs((ahead - behind).imag) / np.abs(ahead - behind)
        return start + span * np.where(hit, along, 0), np.where(hit, cosine, np.nan)

    def _clear(self, corners: Complex) -> NDArray[np.bool_]:
        """The anchor sees its walls, so the first leg is clear. The others are tried just off their walls."""
        if not self._grid or not len(corners):
            return np.ones(len(corners), bool)
        legs = np.diff(corners)
        headings = np.where(legs == 0, 0, np.exp(1j * np.angle(legs)))
        headings[:, 1] = np.where(legs[:, 1] == 0, headings[:, 0], headings[:, 1])
        normals = np.diff(headings)
        normals[:, 0] = np.where(legs[:, 1] == 0, normals[:, 1], normals[:, 0])
        lifted = corners[:, 1:].copy()
        lifted[:, :2] += _CLEAR * self._grid.resolution * np.exp(1j * np.angle(normals))
        starts, legs = lifted[:, :2], np.diff(lifted)
        return np.asarray(np.isinf(self._grid.cast(starts.real, starts.imag, np.angle(legs), np.abs(legs))).all(axis=1))


def visible_walls(grid: Grid, origin: complex) -> Complex:
    """The starts and the ends of the straight faces seen from `origin`, at any angle to the grid."""
    headings = np.exp(1j * math.tau * np.arange(_RAYS) / _RAYS)
    starts = origin + _CLEAR * grid.resolution * headings
    distances = grid.cast(starts.real, starts.imag, np.angle(headings))
    # A ray that meets nothing stays at the origin, where it breaks the outline.
    distances[np.isinf(distances)] = 0
    hits = np.where(distances > 0, starts + distances * headings, origin)
    walls, pending = [], [np.roll(hits, -int(np.argmax(np.abs(hits - origin))))]
    while pending:
        points = pending.pop()
        if len(points) < 5:
            continue
        chord = points[-1] - points[0]
        local = (points - points[0]) * np.exp(-1j * np.angle(chord))
        stray = np.abs(local - np.clip(local.real, 0, abs(chord)))
        if stray.max() > _STRAIGHT * grid.resolution:
            corner = int(np.argmax(stray))
            pending += [points[: corner + 1], points[corner:]]
            continue
        inner = points[1:-1]
        if abs(inner[-1] - inner[0]) >= _SHORTEST and origin not in inner:
            centre = inner.mean()
            along = np.exp(0.5j * np.angle(((inner - centre) ** 2).sum()))  # the principal axis
            ends = np.where(np.abs(points[[0, -1]] - inner[[0, -1]]) < _SHORTEST, points[[0, -1]], inner[[0, -1]])
            walls.append(centre + along * ((ends - centre) / along).real)
    return np.array(walls, complex).reshape(-1, 2).T
