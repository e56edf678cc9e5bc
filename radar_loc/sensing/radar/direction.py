"""The direction of one wave: delay-and-sum on a coarse table, refined by Gauss-Newton.

Given a distance, the steering vectors are those of a spherical wave, which makes this the 3D matched filter.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from radar_loc.core import dense
from radar_loc.core.geometry import Array, wrap
from radar_loc.core.records import quick
from radar_loc.site.arrays import boresights, is_ring

Complex = NDArray[np.complex128]
_Channel = tuple[list[float], complex, float]  # an element's position, value and gain

FAR = 1e5  # m
NEAREST = 0.2  # m, when a distance is searched for
MAX_TABLE = 100_000  # directions
MAX_LOBES = 4096  # whose cells of the table are remembered
MAX_SHELLS = 16  # distances
TABLE_LOSS = 0.75  # the least share of a lobe's height that the table shows
UNSEEN_SIGMA = 0.2  # rad, of the angle that a linear array takes as zero

_OFF_PLANE = 0.02  # rad of rms phase, from which the heights of a level array tell above from below
_ITERATIONS = 8
_CONVERGED = 0.03  # rad of rms phase: the step after one this small would be lost in the noise


@quick
class Bearing(NamedTuple):
    """`fit` is the share of the power that one wave from there explains, and `rival` that of the next best lobe."""

    azimuth: float
    elevation: float
    fit: float
    information: tuple[float, float, float]  # Fisher's at unit SNR: azimuth, mixed, elevation
    rival: float = 0.0
    distance: float = FAR

    @property
    def unit(self) -> Array:
        return dense.vector(_frame(self.azimuth, self.elevation)[0])


class DirectionFinder:
    """Searches the directions that an array can tell apart.

    `elements` is the design, whose shape decides which those are; `built` has the calibrated positions.
    Coupling cannot be undone without amplitudes. So for phases alone, give the `coupling`: values of unit size are
    then matched to the phases of `coupling @ steering`, each weighted by the amplitude expected there.
    """

    def __init__(
        self, elements: ArrayLike, wavelength: float, built: Array | None = None, coupling: Complex | None = None
    ) -> None:
        self._coupling = coupling
        design = np.asarray(elements, float)
        self.elements = design if built is None else built
        self.wavenumber = math.tau / wavelength
        self.boresights = boresights(design) if is_ring(design) else None
        self._squares = (self.elements**2).sum(axis=1)
        self._places = self.elements.tolist()
        self._doubled = -2 * self.elements.T
        self.reach = 1.5 * math.sqrt(self._squares.max())  # m: no source is nearer than this
        spreads, axes = np.linalg.svd((design - design.mean(axis=0)) * self.wavenumber / math.sqrt(len(design)))[1:]
        rank = int((spreads > min(0.1, 0.1 * spreads[0])).sum())
        self._metric = axes[: len(spreads)].T * spreads  # from a change of direction to the rms change of phase
        self.step = max(min(0.6 / max(spreads[0], 1e-9), 0.15), math.sqrt(2 * math.tau / MAX_TABLE))
        # A line measures one angle. A plane cannot tell its two sides apart, so it is searched on its front or top.
        upright = rank == 1 and abs(axes[0, 2]) > 0.7
        level = rank == 2 and abs(axes[2, 2]) > 0.99
        self.measures = (rank > 0 and not upright, upright or (rank > 1 and not level))  # azimuth, elevation
        self.free = self.measures if rank < 2 else (True, True)
        self._priors = [1.0 if free else UNSEEN_SIGMA**-2 for free in self.free]
        self._front = None
        self._two_sided = level and self.wavenumber * float((self.elements - design)[:, 2].std()) > _OFF_PLANE
        if rank == 2 and not self._two_sided:
            self._front = axes[2] * math.copysign(1, axes[2, 2 if level else int(abs(axes[2, 0]) < 0.1)])
        elif rank == 1:
            front = np.array([1.0, 0.0, 0.0]) if upright else np.array([axes[0, 1], -axes[0, 0], 0.0])
            self._front = front / np.linalg.norm(front) * math.copysign(1, front[int(abs(front[0]) < 0.1)])
        # Without a side that faces forward, every direction has an equal twin.
        self.mirrored = self._front is not None and not level and abs(self._front[0]) < 0.1
        self.angles = self._grid()
        self._units = unit_vectors(*self.angles.T)
        self._lobes = (self._metric.T @ self._units.T).astype(np.float32)
        self._lobe_cells = lru_cache(MAX_LOBES)(self._cells)
        self._half_squares = (self._lobes**2).sum(axis=0) / 2
        self._shell = 1 / (self.wavenumber * max(float(self._squares.max()), 1e-12) / 2)  # 1/m that bend by 1 rad
        self.sees_curvature = self._shell * NEAREST < 2
        self.lobes = len(self.angles) / 2 ** sum(self.free)  # independent directions, roughly
        self._tables = lru_cache(MAX_SHELLS + 1)(self._table)
        self._patterns = None if self.boresights is None else _patch_patterns(self._units, self.boresights)

    def _grid(self) -> Array:
        half = (np.arange(math.ceil(math.pi / 2 / self.step - 0.5)) + 0.5) * self.step
        rows = []
        for elevation in np.concatenate([-half[::-1], half]) if self.free[1] else [0.0]:
            count = math.ceil(math.tau * math.cos(elevation) / self.step) if self.free[0] else 1
            rows.append(np.column_stack([np.arange(count) * math.tau / count, np.full(count, elevation)]))
        grid = np.concatenate(rows)
        return grid if self._front is None else grid[unit_vectors(*grid.T) @ self._front >= 0]

    def _table(self, shell: int) -> NDArray[np.complex64]:
        distance = 1 / (shell * self._shell) if shell else FAR
        waves = np.exp(1j * self.wavenumber * self.excess(self._units, distance)).T
        if self._coupling is not None:
            waves = self._coupling @ waves
            waves /= np.abs(waves).mean(axis=0)
        return np.ascontiguousarray(waves.conj(), np.complex64)

    def table(self, distance: float = FAR) -> NDArray[np.complex64]:
        """The conjugate steering vectors of `angles`, element by direction."""
        return self._tables(round(1 / (distance * self._shell)))

    def excess(self, units: Array, distance: float) -> Array:
        """How much farther than the origin each element is from the sources at `distance` along `units`."""
        return np.sqrt(np.abs(distance**2 + self._squares + distance * units.dot(self._doubled))) - distance

    def steering(self, bearing: Bearing) -> Complex:
        return np.exp(1j * self.wavenumber * self.excess(bearing.unit, bearing.distance))

    def search(self, values: Complex, gains: Array, distance: float = FAR, patches: bool = False) -> Bearing:
        """The best direction for channels of these `gains`. With `patches`, a ring's gains also say where to look."""
        scale = math.sqrt(np.vdot(values, values).real * gains.dot(gains))
        heights = np.abs((values * (gains / scale)).astype(np.complex64).dot(self.table(distance)))
        agreement = None
        if patches and self._patterns is not None:
            agreement = self._patterns @ (gains / math.sqrt(gains @ gains))
            agreement /= agreement.max()
            heights *= agreement
        found: list[tuple[float, Bearing]] = []
        while True:
            index = int(heights.argmax())
            height = float(heights[index]) ** 2
            if found and (len(found) == 4 or height <= TABLE_LOSS * found[0][0]):
                break
            azimuth, elevation = self.angles[index].tolist()
            bearing = self.refine(values, gains, azimuth, elevation, distance)
            if self._two_sided:  # a lobe and its mirror image count as one, and the table may favour either
                twin = self.refine(values, gains, bearing.azimuth, -bearing.elevation, distance)
                bearing = max(bearing, twin, key=lambda b: b.fit)
            if not any(self._same_lobe(bearing, other) for _, other in found):
                found.append((bearing.fit * (1 if agreement is None else agreement[index] ** 2), bearing))
                found.sort(key=lambda entry: -entry[0])
            heights[self._lobe_cells(index)] = 0
        if len(found) > 1 and found[1][0] > 0.999 * found[0][0]:  # equal lobes: the one nearest to boresight
            tied = [bearing for score, bearing in found if score > 0.999 * found[0][0]]
            bearing = min(tied, key=lambda b: abs(b.azimuth) + abs(b.elevation))
            return bearing._replace(rival=bearing.fit)
        score, best = found[0]
        rival = max(height, found[1][0] if len(found) > 1 else 0.0)
        return best._replace(rival=best.fit if self.mirrored else best.fit * rival / max(score, 1e-12))

    def _cells(self, index: int) -> NDArray[np.intp]:
        """The directions of the table that share a lobe with this one."""
        closeness = self._lobes[:, index].dot(self._lobes) - self._half_squares
        return np.flatnonzero(closeness > self._half_squares[index] - 1)

    def _same_lobe(self, one: Bearing, other: Bearing) -> bool:
        change = dense.dot(one.unit - other.unit, self._metric)
        return bool(change.dot(change) < 1)

    def refine(self, values: Complex, gains: Array, azimuth: float, elevation: float, distance: float = FAR) -> Bearing:
        """Climb the lobe that holds the given direction, by Gauss-Newton."""
        channels = self._channels(values, gains) if self._coupling is None else []
        for _ in range(_ITERATIONS):
            aa, ae, ee, pull_a, pull_e, match = (
                _linearized(channels, self.wavenumber, azimuth, elevation, distance)
                if self._coupling is None
                else self._linearized_with(self._coupling, values, gains, azimuth, elevation, distance)
            )
            a, e = aa + 1e-3 if self.free[0] else 1e12, ee + 1e-3 if self.free[1] else 1e12
            step_a, step_e = (e * pull_a - ae * pull_e) / (a * e - ae**2), (a * pull_e - ae * pull_a) / (a * e - ae**2)
            if abs(step_e) > self.step:  # near a plane's own horizon, where elevation hardly matters
                step_e = math.copysign(self.step, step_e)
                step_a = (pull_a - ae * step_e) / a
            reach = self.step / max(abs(math.cos(elevation)), 0.1)
            step_a = min(max(step_a, -reach), reach)
            azimuth, elevation = azimuth + step_a, elevation + step_e
            if aa * step_a**2 + ee * step_e**2 < _CONVERGED**2:
                break
        fit = min(match * (1 + min(max(pull_a * step_a + pull_e * step_e, 0.0), 1e-3)), 1.0)
        azimuth, elevation = self.in_front(azimuth, elevation)
        return Bearing(azimuth, elevation, fit, (2 * aa, 2 * ae, 2 * ee), 0.0, distance)

    def _channels(self, values: Complex, gains: Array) -> list[_Channel]:
        return list(zip(self._places, values.tolist(), gains.tolist(), strict=True))

    def _linearized_with(
        self, coupling: Complex, values: Complex, gains: Array, azimuth: float, elevation: float, distance: float
    ) -> tuple[float, ...]:
        """As `_linearized`, for the phases of coupled elements."""
        k = self.wavenumber  # lengths below are in radians
        along = np.array(_frame(azimuth, elevation)).dot(self._doubled * (distance * k**2))
        ranges = np.sqrt((self._squares + distance**2) * k**2 + along[0])
        wave = np.exp(1j * ranges)
        expected = coupling @ wave
        slopes = ((along[1:] / (ranges + ranges) * wave) @ coupling.T / expected).real
        weights = gains * np.abs(expected)
        aligned, weights = values * gains * expected.conj() / weights.sum(), weights / weights.sum()
        slopes -= slopes.dot(weights)[:, None]
        (aa, ae), (_, ee) = (slopes * weights).dot(slopes.T).tolist()
        whole = sum(aligned.tolist()) or 1e-12
        return aa, ae, ee, *slopes.dot((aligned / whole).imag).tolist(), abs(whole) ** 2

    def in_front(self, azimuth: float, elevation: float) -> tuple[float, float]:
        """The direction or its mirror image, whichever is on the side that is searched."""
        x, y, z = _frame(azimuth, elevation)[0]
        if self._front is not None:
            a, b, c = self._front.tolist()
            behind = min(a * x + b * y + c * z, 0.0)
            x, y, z = x - 2 * behind * a, y - 2 * behind * b, z - 2 * behind * c
        return wrap(math.atan2(y, x)), math.atan2(z, math.hypot(x, y))

    def focus(self, values: Complex, gains: Array) -> Bearing:
        """Search over distance as well, for a close source whose range was not measured."""
        limit = 1 / max(NEAREST, self.reach)
        count = min(math.ceil(limit / self._shell), MAX_SHELLS)
        best = max((self.search(values, gains, count / (limit * n)) for n in range(1, count + 1)), key=lambda b: b.fit)
        rival, width = best.rival, limit / count
        for _ in range(8):
            width /= 2
            nearness = (max(1 / best.distance + change, 1 / FAR) for change in (-width, width))
            best = max(best, *(self.refine(values, gains, *best[:2], 1 / n) for n in nearness), key=lambda b: b.fit)
        return best._replace(rival=rival)

    def sigmas(self, bearing: Bearing, snr: float) -> tuple[float, float]:
        """The Cramer-Rao bounds of both angles, at this signal-to-noise ratio summed over the channels."""
        aa, ae, ee = bearing.information
        aa, ae, ee = aa * snr + self._priors[0], ae * snr, ee * snr + self._priors[1]
        determinant = max(aa * ee - ae**2, 1.0)
        return math.sqrt(ee / determinant), math.sqrt(aa / determinant)


def _linearized(
    channels: list[_Channel], k: float, azimuth: float, elevation: float, distance: float
) -> tuple[float, ...]:
    """The curvature (azimuth, mixed, elevation) and the gradient of a wave's fit, and that fit. `k` is the wavenumber.

    A loop, since for so few elements NumPy is all overhead.
    """
    ca, sa, ce, se = math.cos(azimuth), math.sin(azimuth), math.cos(elevation), math.sin(elevation)
    total = energy = mean_a = mean_e = aa = ae = ee = 0.0
    whole = pull_a = pull_e = 0j
    for (x, y, z), value, gain in channels:
        level = ca * x + sa * y
        length = math.sqrt(x * x + y * y + z * z + distance * (distance - 2 * (ce * level + se * z)))
        a, e = k * distance / length * ce * (sa * x - ca * y), k * distance / length * (se * level - ce * z)
        turn, weight = k * (length - distance), gain * gain
        aligned = value * gain * (math.cos(turn) - 1j * math.sin(turn))
        total, energy = total + weight, energy + value.real**2 + value.imag**2
        mean_a, mean_e = mean_a + weight * a, mean_e + weight * e
        aa, ae, ee = aa + weight * a * a, ae + weight * a * e, ee + weight * e * e
        whole, pull_a, pull_e = whole + aligned, pull_a + a * aligned, pull_e + e * aligned
    a, e, match = mean_a / total, mean_e / total, (whole.real**2 + whole.imag**2) / (energy * total)
    pull_a, pull_e = (pull_a / whole, pull_e / whole) if match else (0j, 0j)
    return aa / total - a * a, ae / total - a * e, ee / total - e * e, pull_a.imag, pull_e.imag, match


def unit_vectors(azimuth: Array, elevation: Array) -> Array:
    level = np.cos(elevation)
    return np.stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)], axis=-1)


def _frame(azimuth: float, elevation: float) -> tuple[tuple[float, float, float], ...]:
    """A direction, and its derivatives by azimuth and by elevation."""
    ca, sa, ce, se = math.cos(azimuth), math.sin(azimuth), math.cos(elevation), math.sin(elevation)
    return (ce * ca, ce * sa, se), (-ce * sa, ce * ca, 0.0), (-se * ca, -se * sa, ce)


def _patch_patterns(units: Array, looks: Array) -> Array:
    """A ring's amplitudes by direction. They only choose the lobe, so a cardioid serves for any patch."""
    level = units[:, :2] / np.linalg.norm(units[:, :2], axis=1, keepdims=True)
    gains = (1 + level @ looks[:, :2].T) ** 2
    return np.asarray(gains / np.linalg.norm(gains, axis=1, keepdims=True))
