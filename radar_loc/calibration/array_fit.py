"""Fits an array's errors to channel values from known places.

A measurement is `factor * coupling @ steering(elements, source)`, where the complex factor is unknown and new each
time. It is projected out, so no channel serves as a reference and spreads its noise to the others.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import null_space

from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Array
from radar_loc.sensing.radar.calibration_file import ArrayCalibration

Complex = NDArray[np.complex128]

MODELS = ("mismatch", "coupling", "positions")  # each includes those before it
MAX_MISFIT = 0.35  # of the values' size, or in radians of phase
MAX_POSITION_SIGMA = 0.05  # wavelengths
MAX_COUPLING_SIGMA = 0.3  # of a channel's gain

_MIN_NOISE = 0.005  # no real array follows the model more closely, so cleaner data must not excuse poor directions
_CHUNK = 128  # measurements whose Jacobian is held at once
_ITERATIONS = 60
_OMNIDIRECTIONAL, _CARDIOID = np.zeros(3), np.array([-0.5, 0.0, 0.0])


class FitError(InputError):
    """The measurements give no calibration that could be trusted."""


class Samples(NamedTuple):
    """Measurements of one array."""

    values: Complex  # (m, n)
    sources: Array  # (m, 3), in the station's frame
    wavelength: float
    has_amplitudes: bool = True
    boresights: Array | None = None  # where the elements look different ways, so that their pattern matters


class Fit(NamedTuple):
    calibration: ArrayCalibration
    misfit: float  # the median share of a measurement that the model leaves unexplained
    position_sigma: float  # m, of the least certain coordinate


class _State(NamedTuple):
    elements: Array
    coupling: Complex
    pattern: Array  # an element's amplitude is 1 + a polynomial in (1 - cosine from boresight), with these factors


def fit_array(samples: Samples, nominal: Array, model: str = "positions") -> Fit:
    """Fit `model`, starting from the `nominal` elements, whose centre is kept. Raises FitError."""
    samples = samples._replace(values=samples.values / np.linalg.norm(samples.values, axis=1, keepdims=True))
    power = np.mean(np.abs(samples.values) ** 2, axis=0)
    if power.min() < 0.01 * np.median(power):
        raise FitError(f"channel {power.argmin()} is 20 dB below the others: it is dead, or never faces the source")
    ideal = _State(nominal, np.eye(len(nominal), dtype=complex), _OMNIDIRECTIONAL)
    basis = _free_basis(samples, ideal, model)
    strengths = np.linalg.eigvalsh(basis.T @ _normal_equations(samples, ideal)[0] @ basis)
    if lacking := int(np.sum(strengths <= 1e-12 * strengths[-1])):
        raise _undetermined(samples, model, f"{lacking} of its {len(strengths)} unknowns are free")

    # Each stage starts the next. Phases alone have many local minima, so they begin as values of equal size.
    patterns = [_OMNIDIRECTIONAL] if samples.boresights is None else [_OMNIDIRECTIONAL, _CARDIOID]
    shapes = [False] if model == "mismatch" else [False, True]
    starts = [_linear_start(samples, ideal._replace(pattern=p), full) for p in patterns for full in shapes]
    results = [_refine(samples._replace(has_amplitudes=True), start, model) for start in starts]
    if not samples.has_amplitudes:
        results = [_refine(samples, result, model) for result in results]
    best = min(results, key=lambda result: _misfit(samples, result))
    misfit = _misfit(samples, best)
    moved = np.linalg.norm(best.elements - nominal, axis=1).max()
    advice = "check the directions (radians, signs, stamps), the order of the elements, and for reflections"
    if misfit > MAX_MISFIT:
        raise FitError(f"the measurements do not follow the directions (misfit {misfit:.2f}); {advice}")

    basis = _free_basis(samples, best, model)
    strengths, axes = np.linalg.eigh(basis.T @ _normal_equations(samples, best)[0] @ basis)
    equations = len(samples.values) * (len(nominal) - 1) * (2 if samples.has_amplitudes else 1)
    variance = max(misfit, _MIN_NOISE) ** 2 * len(samples.values) / max(equations - len(strengths), 1)
    sigmas = np.sqrt(variance * (basis @ axes) ** 2 @ (1 / np.maximum(strengths, 1e-15)))
    coupling_sigma, position_sigma = sigmas[: 2 * best.coupling.size].max(), sigmas[2 * best.coupling.size : -3].max()
    position_sigma = float(position_sigma) * samples.wavelength / math.tau
    if equations < 2 * len(strengths):
        raise _undetermined(samples, model, f"{equations} equations are too few to check {len(strengths)} unknowns")
    if position_sigma > MAX_POSITION_SIGMA * samples.wavelength:
        raise _undetermined(samples, model, f"an element's position is uncertain by {1e3 * position_sigma:.2g} mm")
    if coupling_sigma > MAX_COUPLING_SIGMA:
        raise _undetermined(samples, model, f"a coupling is uncertain by {coupling_sigma:.2g} of a channel's gain")
    if moved > samples.wavelength / 2:
        raise FitError(f"the fit moves an element by {1e3 * moved:.1f} mm, over half a wavelength; {advice}")
    return Fit(ArrayCalibration(best.elements, best.coupling), misfit, position_sigma)


def angles_of(sources: Array) -> tuple[Array, Array]:
    """The azimuths and elevations of points."""
    x, y, z = sources.T
    return np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))


def _undetermined(samples: Samples, model: str, cause: str) -> FitError:
    azimuth, elevation = (f"{a.min():.0f} to {a.max():.0f}" for a in np.degrees(angles_of(samples.sources)))
    smaller = f", or fit less with --fit {MODELS[MODELS.index(model) - 1]}" if model != MODELS[0] else ""
    return FitError(
        f"the directions do not determine the fit: {cause}. The {len(samples.values)} fitted measurements span "
        f"{azimuth} degrees of azimuth and {elevation} of elevation; record more directions, spread in both{smaller}"
    )


def _steering(samples: Samples, at: _State) -> tuple[Complex, Array, Complex]:
    """What the elements receive of a spherical wave; its direction at each; and the derivative by the pattern."""
    rays = at.elements - samples.sources[:, None]
    distances = np.linalg.norm(rays, axis=2)
    extra = distances - np.linalg.norm(samples.sources, axis=1, keepdims=True)
    wave, rays = np.exp(1j * math.tau / samples.wavelength * extra), rays / distances[..., None]
    aside = np.zeros(wave.shape) if samples.boresights is None else 1 + np.sum(rays * samples.boresights, axis=2)
    by_pattern = wave[..., None] * np.stack([aside, aside**2, aside**3], axis=2)
    return wave + by_pattern @ at.pattern, rays, by_pattern


def _linear_start(samples: Samples, at: _State, full: bool) -> _State:
    """The full or diagonal coupling that puts most of its output along the measurements: an eigenvector."""
    steering, n = _steering(samples, at)[0], len(at.elements)
    if not full:
        rows = samples.values * steering.conj()
        return at._replace(coupling=np.diag(np.linalg.eigh(rows.T @ rows.conj())[1][:, -1]))
    power, axes = np.linalg.eigh(steering.T @ steering.conj())
    whiten = axes.conj().T / np.sqrt(power + 1e-3 * power[-1])[:, None]
    rows = (samples.values[:, :, None] * (steering @ whiten.T).conj()[:, None]).reshape(-1, n * n)
    return at._replace(coupling=np.linalg.eigh(rows.T @ rows.conj())[1][:, -1].reshape(n, n) @ whiten)


def _normalised(at: _State, has_amplitudes: bool) -> _State:
    """Rows of unit size on average (each, where gains cannot be seen), and a real trace."""
    sizes = np.linalg.norm(at.coupling, axis=1, keepdims=True)
    scale = np.sqrt(np.mean(sizes**2)) if has_amplitudes else sizes
    return at._replace(coupling=at.coupling / scale * np.exp(-1j * np.angle(np.trace(at.coupling))))


def _free_basis(samples: Samples, at: _State, model: str) -> Array:
    """The changes that `model` allows and a measurement could show, over coupling, positions and pattern.

    No measurement shows the coupling's common factor or a shift of the whole array; phases show no channel's gain.
    """
    n = len(at.elements)
    scalings = [at.coupling] if samples.has_amplitudes else [at.coupling * row[:, None] for row in np.eye(n)]
    gauges = [np.r_[c.real.ravel(), c.imag.ravel(), np.zeros(3 * n + 3)] for c in (1j * at.coupling, *scalings)]
    gauges += [np.r_[np.zeros(2 * n * n), np.tile(axis, n), np.zeros(3)] for axis in np.eye(3)]
    entries = (np.eye(n) if model == "mismatch" else np.ones((n, n))).ravel()
    free = np.r_[entries, entries, np.full(3 * n, model == "positions"), np.full(3, samples.boresights is not None)] > 0
    return np.eye(len(free))[:, free] @ null_space(np.array(gauges)[:, free])


def _residuals(samples: Samples, at: _State) -> tuple[Complex, Complex, Complex]:
    """What the model leaves of each measurement; the model as a unit vector; and the factor that made it so.

    All are turned so that the model is real. Phases alone leave only an imaginary part, which is weighted by the
    model's amplitude: the phase of a channel that coupling cancels is noise.
    """
    predicted = _steering(samples, at)[0] @ at.coupling.T
    turn = np.exp(-1j * np.angle(predicted)) / np.linalg.norm(predicted, axis=1, keepdims=True)
    unit = predicted * turn
    values = samples.values * np.exp(-1j * np.angle(predicted))
    if not samples.has_amplitudes:
        values = unit * np.exp(1j * np.angle(values))
    values *= np.exp(-1j * np.angle(np.sum(unit * values, axis=1, keepdims=True)))
    return values - unit if samples.has_amplitudes else 1j * unit * np.angle(values), unit, turn


def _errors(samples: Samples, at: _State) -> Array:
    """The squared size of each measurement's residual."""
    return np.asarray(np.sum(np.abs(_residuals(samples, at)[0]) ** 2, axis=1))


def _misfit(samples: Samples, at: _State) -> float:
    return math.sqrt(np.median(_errors(samples, at)))


def _chunks(samples: Samples) -> Iterator[tuple[slice, Samples]]:
    for start in range(0, len(samples.values), _CHUNK):
        rows = slice(start, start + _CHUNK)
        yield rows, samples._replace(values=samples.values[rows], sources=samples.sources[rows])


def _normal_equations(samples: Samples, at: _State, weights: Array | None = None) -> tuple[Array, Array]:
    """Gauss-Newton's matrix and right side. Positions are in radians of path, so that all unknowns are alike."""
    n = len(at.elements)
    size = 2 * n * n + 3 * n + 3
    matrix, side = np.zeros((size, size)), np.zeros(size)
    for rows, part in _chunks(samples):
        steering, rays, by_pattern = _steering(part, at)
        residuals, unit, turn = _residuals(part, at)
        root = np.ones((len(unit), 1)) if weights is None else np.sqrt(weights[rows, None])
        across = (np.eye(n) - unit[:, :, None] * unit[:, None]) * (root * turn)[:, None]
        by_coupling = (across[..., None] * steering[:, None, None]).reshape(-1, n * n)
        by_position = ((across @ at.coupling * 1j * steering[:, None])[..., None] * rays[:, None]).reshape(-1, 3 * n)
        jacobian = np.hstack(
            [by_coupling, 1j * by_coupling, by_position, (across @ at.coupling @ by_pattern).reshape(-1, 3)]
        )
        for component in (np.real, np.imag) if samples.has_amplitudes else (np.imag,):
            block = np.ascontiguousarray(component(jacobian))
            matrix += block.T @ block
            side += block.T @ component(root * residuals).ravel()
    return matrix, side


def _refine(samples: Samples, start: _State, model: str) -> _State:
    """Levenberg-Marquardt with a Cauchy loss per measurement, so that a reflection or a wrong row counts little."""
    at, damping, n = _normalised(start, samples.has_amplitudes), 1e-2, len(start.elements)
    for _ in range(_ITERATIONS):
        errors = _errors(samples, at)
        scale = 4 * float(np.median(errors)) + 1e-12
        cost = np.log1p(errors / scale).mean()
        matrix, side = _normal_equations(samples, at, 1 / (1 + errors / scale))
        basis = _free_basis(samples, at, model)
        matrix, side = basis.T @ matrix @ basis, basis.T @ side
        while damping < 1e3:
            step = basis @ np.linalg.solve(matrix + damping * matrix.diagonal().mean() * np.eye(len(side)), side)
            real, imaginary, shift, bend = np.split(step, [n * n, 2 * n * n, -3])
            elements = at.elements + shift.reshape(n, 3) * samples.wavelength / math.tau
            coupling = at.coupling + (real + 1j * imaginary).reshape(n, n)
            trial = _normalised(_State(elements, coupling, at.pattern + bend), samples.has_amplitudes)
            gain = cost - np.log1p(_errors(samples, trial) / scale).mean()
            if gain > 0:
                break
            damping *= 10
        else:
            break
        at, damping = trial, max(damping / 10, 1e-10)
        if gain < 1e-5:
            break
    return at
