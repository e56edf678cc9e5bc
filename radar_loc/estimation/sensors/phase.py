"""What the phases at some arrays say about one source point, in the near field.

A row's unknown common offset leaves I - 1 independent differences, whose noise is correlated. Taking the row's mean
off every element is the same as weighing those differences by their inverse covariance, and needs no reference
element. All rows then shrink to a 4 x 4 table of sums, which holds everything that a Kalman update needs.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radar_loc.core import dense
from radar_loc.core.geometry import Array, Vector
from radar_loc.core.models import Frame, Residual
from radar_loc.core.rotations import times, transposed_times
from radar_loc.estimation.sensors.links import Link
from radar_loc.sensing.radar.calibration_file import ArrayCalibration
from radar_loc.site import Site

_ONES = np.ones(3)
_UNSEEN = 1e-9  # of the information: a direction with less is not measured

_Element = tuple[int, float, float, float]  # its place among the phases, and its position


class Antenna(NamedTuple):
    """One array where it stands: in the map for an anchor, in the base frame for a radio on the robot."""

    elements: Array  # (n, 3)
    wavenumber: float
    sigma: float
    coupling: NDArray[np.complex128] | None
    centre: Vector
    width: float
    front: Array  # where a flat array looks; zero for one that sees all round


def place_antenna(site: Site, name: str, calibration: ArrayCalibration | None, from_ramps: bool) -> Antenna:
    station = site.station(name)
    assert station
    design, rotation = np.array(station.array), station.pose.rotation
    elements = (calibration.elements if calibration else design) @ rotation.T + station.pose.position
    wavelength = site.radar.centre_wavelength if from_ramps else site.radar.wavelength
    width = float(np.linalg.norm(design[:, None] - design, axis=2).max())
    x, y, z = elements.mean(axis=0).tolist()
    coupling = calibration.coupling if calibration and not from_ramps else None
    front = rotation[:, 0] * (np.ptp(design[:, 0]) < wavelength / 10)
    return Antenna(elements, math.tau / wavelength, site.sigma("phase", name), coupling, (x, y, z), width, front)


class Aperture:
    """Arrays that hear one source, with their elements in one line. `live` says which were measured."""

    def __init__(self, antennas: Sequence[Antenna], live: NDArray[np.bool_]) -> None:
        self.antennas, self.live = antennas, live
        owner = np.repeat(np.arange(len(antennas)), [len(antenna.elements) for antenna in antennas])
        self._elements = np.vstack([antenna.elements for antenna in antennas]).T.copy()
        self._wavenumber, sigma = np.array([(antenna.wavenumber, antenna.sigma) for antenna in antennas])[owner].T
        together = (owner[:, None] == owner) * live[:, None]
        self._together = together.astype(complex)
        self._whiten = (np.diag(live * 1.0) - together * live / together.sum(axis=0)) * self._wavenumber / sigma
        self._measured: list[list[_Element]] = [[] for _ in antennas]
        for index, (x, y, z) in enumerate(self._elements.T.tolist()):
            if live[index]:
                self._measured[owner[index]].append((index, x, y, z))
        self.differences = int(live.sum()) - len(antennas)
        self.variance = float(np.mean(sigma**2))
        self._coupling = None
        if any(antenna.coupling is not None for antenna in antennas):
            self._coupling = np.eye(len(owner), dtype=complex)
            for index, antenna in enumerate(antennas):
                if antenna.coupling is not None:
                    self._coupling[np.ix_(owner == index, owner == index)] = antenna.coupling.T

    def sums(self, points: Array, phases: Array) -> Array:
        """Per point, [H r]' inv(R) [H r] for the Jacobian H, the wrapped innovations r and the nominal noise R."""
        if points.ndim == 1 and self._coupling is None:
            sums, point, phases = dense.zeros(4, 4), points.tolist(), np.asarray(phases, float)
            for index, antenna in enumerate(self.antennas):
                _add_sums(sums, antenna, self._measured[index], point, phases)
            return sums
        offsets = points[..., None] - self._elements
        distances = np.sqrt(_ONES @ (offsets * offsets))
        table = np.empty((*points.shape[:-1], 4, len(phases)))
        slopes = np.divide(offsets, distances[..., None, :], out=table[..., :3, :])
        predicted = distances * self._wavenumber
        if self._coupling is not None:
            waves = np.exp(1j * predicted)
            coupled = waves @ self._coupling
            slopes[:] = ((slopes * waves[..., None, :]) @ self._coupling / coupled[..., None, :]).real
            predicted = np.angle(coupled)
        turns = np.exp(1j * (phases - predicted))
        turns /= turns @ self._together  # wraps about each row's own offset
        np.divide(np.arctan2(turns.imag, turns.real), self._wavenumber, out=table[..., 3, :])
        table = table @ self._whiten
        return table @ table.swapaxes(-1, -2)

    def coherence(self, points: Array, phases: Array) -> Array:
        """How well each of many points fits, roughly: the share of the elements that add up in phase."""
        total, start = np.zeros(len(points)), 0
        for antenna in self.antennas:
            span = slice(start, start + len(antenna.elements))
            start = span.stop
            near, far = antenna.elements - antenna.centre, points - antenna.centre
            squares = (near * near).sum(axis=1)[:, None] - 2 * near @ far.T + np.einsum("ij,ij->i", far, far)
            angles = (np.sqrt(np.abs(squares)) * antenna.wavenumber).astype(np.float32)
            waves = np.cos(angles) + 1j * np.sin(angles)
            if antenna.coupling is not None:
                waves = antenna.coupling @ waves
                waves /= np.abs(waves)
            total += np.abs((np.exp(-1j * phases[span]) * self.live[span]).astype(waves.dtype) @ waves)
        return np.asarray(total / self.live.sum())


def _add_sums(sums: Array, antenna: Antenna, elements: list[_Element], point: Sequence[float], phases: Array) -> None:
    """One array's part of `Aperture.sums` at one point, in a loop: for so few elements, NumPy is all overhead."""
    (px, py, pz), k = point, antenna.wavenumber
    count, c, s = len(elements), 0.0, 0.0
    table = dense.zeros(count, 4)
    for row in range(count):
        index, x, y, z = elements[row]
        distance = math.hypot(px - x, py - y, pz - z) or math.nan
        turn = _wrapped(dense.item(phases, index) - k * distance)
        c, s = c + math.cos(turn), s + math.sin(turn)
        dense.set_entry(table, row, 0, (px - x) / distance)
        dense.set_entry(table, row, 1, (py - y) / distance)
        dense.set_entry(table, row, 2, (pz - z) / distance)
        dense.set_entry(table, row, 3, turn)
    offset = math.atan2(s, c)
    for row in range(count):
        dense.set_entry(table, row, 3, _wrapped(dense.entry(table, row, 3) - offset) / k)
    dense.centre(table)
    dense.add_outer(sums, table, table, (k / antenna.sigma) ** 2)


def _wrapped(angle: float) -> float:
    """As `wrap`, but quicker on many turns."""
    return angle - math.tau * ((angle + math.pi) // math.tau)


def source_point(link: Link, frame: Frame) -> tuple[Vector, Vector]:
    """The source in its arrays' frame, and the arm by which a turn of the base moves it, as in `LinkGeometry`."""
    x, y, z = frame.position
    if link.on_robot:
        a, b, c = link.anchor_position
        return transposed_times(frame.rotation, a - x, b - y, c - z), (a - x, b - y, c - z)
    a, b, c = link.lever
    a, b, c = times(frame.rotation, a, b, c)
    return (x + a, y + b, z + c), (a, b, c)


def by_pose(gradient: Vector, link: Link, frame: Frame, arm: Vector) -> tuple[float, ...]:
    """A derivative by the source point, as a `Residual`'s Jacobian."""
    x, y, z = gradient
    if link.on_robot:
        x, y, z = times(frame.rotation, -x, -y, -z)
    a, b, c = arm
    return x, y, z, b * z - c * y, c * x - a * z, a * y - b * x


def compress(sums: list[list[float]]) -> tuple[list[tuple[Vector, float]], float]:
    """Up to three gradients and innovations of unit noise that equal all the phases, and the misfit that is left.

    They are the rows of the table's Cholesky factor. The misfit is what no move of the source explains.
    """
    (a, b, c, u), (_, d, e, v), (_, _, f, w), (_, _, _, misfit) = sums
    least, rows = _UNSEEN * (a + d + f), []
    if a > least:
        a = math.sqrt(a)
        b, c, u = b / a, c / a, u / a
        rows.append(((a, b, c), u))
        d, e, v, f, w, misfit = d - b * b, e - b * c, v - b * u, f - c * c, w - c * u, misfit - u * u
    if d > least:
        d = math.sqrt(d)
        e, v = e / d, v / d
        rows.append(((0.0, d, e), v))
        f, w, misfit = f - e * e, w - e * v, misfit - v * v
    if f > least:
        f = math.sqrt(f)
        rows.append(((0.0, 0.0, f), w / f))
        misfit -= (w / f) ** 2
    return rows, max(misfit, 0.0)


def phase_residuals(
    sums: Array, link: Link, frame: Frame, arm: Vector, noise: tuple[int, float]
) -> tuple[list[Residual], float]:
    """The filter's rows, and the misfit. `noise` is the source of the phases' noise, and its level."""
    lines, misfit = compress(dense.lists(sums))
    parts = (noise,)
    return [
        Residual("phase", value, by_pose(line, link, frame, arm), (), parts, math.inf) for line, value in lines
    ], misfit
