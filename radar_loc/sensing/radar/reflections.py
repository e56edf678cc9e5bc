"""Two ways to separate the direct path from its reflections.

In a corridor, reflections are closer to the direct path than a beamwidth and than a range bin, and they are coherent
with it, which defeats subspace methods. But they always come later, which `leading_edge` uses. Where they are few,
`direct_path` fits each one in direction and delay: it adds paths where the remainder is strongest, and adjusts them
together by Levenberg-Marquardt.
"""

from typing import NamedTuple

import numpy as np

from radar_loc.core.geometry import Array
from radar_loc.sensing.radar.direction import Bearing, Complex, DirectionFinder, unit_vectors

LAGS = np.arange(-4.0, 7.0)  # range bins from the peak, at which the channels are sampled
DECAY = 0.7  # range bins over which reflections are expected to fade to 1/e
LEAST_LOADING = 2e-4  # bounds the filter's sharpness, since the peak is not exactly at the direct path
MAX_PATHS = 3
MODEL_ERROR = 0.01  # the share of the power that one path may leave unexplained
ENOUGH = 0.003  # and the share that several may
LEAST_GAIN = 0.75  # a path must shrink the remainder to this
RIDGE = 0.001  # keeps two paths from growing huge and cancelling each other
DIRECT_AMPLITUDE = 0.7  # the direct path is the first with this much of the strongest one's amplitude

_ITERATIONS = 10
_STARTS = np.arange(-1.5, 4.0, 0.5)
_START_SHAPES = np.sinc(LAGS[:, None] - _STARTS)
_DELAYS = np.linspace(0.1, 5.0, 200)
_ECHOES = np.sinc(LAGS[:, None] - _DELAYS) * np.sqrt(np.exp(-_DELAYS / DECAY) / np.exp(-_DELAYS / DECAY).sum())
_ECHO_POWERS, _ECHO_MODES = np.linalg.eigh(_ECHOES @ _ECHOES.T)
_DIRECT = np.sinc(LAGS) @ _ECHO_MODES


def leading_edge(taps: Complex, noise: float, spread: float) -> tuple[Complex, float]:
    """The channels' values with later arrivals suppressed, and their noise. `taps` is channel by `LAGS`.

    This is the minimum-variance filter that passes the peak's delay unchanged. `spread` is a channel's power beside
    the peak, about a third of the reflections' own; the weaker it is against the noise, the milder the filter.
    """
    weights = _DIRECT / (_ECHO_POWERS + max(noise / (3 * spread), LEAST_LOADING))
    weights /= weights @ _DIRECT
    return taps @ (_ECHO_MODES @ weights), noise * float(weights @ weights)


class DirectPath(NamedTuple):
    azimuth: float
    elevation: float
    lag: float  # range bins from the peak
    values: Complex  # the channels without the reflections


class _Fit(NamedTuple):
    paths: Array  # azimuth, elevation and lag of each
    amplitudes: Complex
    waves: Complex  # path, channel
    shapes: Array  # path, lag
    remainder: Complex  # channel, lag
    cost: float


def direct_path(
    finder: DirectionFinder, taps: Complex, gains: Array, start: Bearing, noise: float
) -> DirectPath | None:
    """The direct path in `taps` (channel by `LAGS`), or None if one path explains them, or a few do not."""
    energy = _power(taps)
    floor = 1.5 * noise * taps.size
    model = _Model(finder, taps, gains, start.distance)
    fit = model.fit(np.array([[start.azimuth, start.elevation, 0.0]]))
    if _power(fit.remainder) < floor + MODEL_ERROR * energy:
        return None
    while len(fit.paths) < min(MAX_PATHS, gains.sum() - 2) and _power(fit.remainder) > floor + ENOUGH * energy:
        heights = np.abs((fit.remainder @ _START_SHAPES).T.astype(np.complex64) @ finder.table(start.distance))
        lag, direction = divmod(int(heights.argmax()), heights.shape[1])
        wider = model.adjusted(model.fit(np.vstack([fit.paths, [*finder.angles[direction], _STARTS[lag]]])))
        if wider.cost > LEAST_GAIN * fit.cost:
            break
        fit = wider
    if _power(fit.remainder) > floor + ENOUGH * energy:
        return None
    strengths = np.abs(fit.amplitudes)
    first = int(np.where(strengths >= DIRECT_AMPLITUDE * strengths.max(), fit.paths[:, 2], np.inf).argmin())
    azimuth, elevation, lag = fit.paths[first].tolist()
    values = fit.amplitudes[first] * fit.waves[first] + fit.remainder @ fit.shapes[first]
    return DirectPath(*finder.in_front(azimuth, elevation), lag, values)


def _power(values: Complex) -> float:
    return float(np.vdot(values, values).real)


class _Model:
    def __init__(self, finder: DirectionFinder, taps: Complex, gains: Array, distance: float) -> None:
        self._finder, self._taps, self._gains, self._distance = finder, taps, gains, distance
        self._ridge = RIDGE * gains.sum()
        self._free = np.array([*finder.free, True])[:, None, None]
        self._reach = np.array([finder.step, finder.step, 0.3]) * 1.5

    def fit(self, paths: Array) -> _Fit:
        """The best amplitudes for these paths."""
        excess = self._finder.excess(unit_vectors(paths[:, 0], paths[:, 1]), self._distance)
        waves, shapes = np.exp(1j * self._finder.wavenumber * excess) * self._gains, np.sinc(LAGS - paths[:, 2:])
        gram = (waves.conj() @ waves.T) * (shapes @ shapes.T) + self._ridge * np.eye(len(paths))
        amplitudes = np.linalg.solve(gram, ((waves.conj() @ self._taps) * shapes).sum(axis=1))
        remainder = self._taps - (waves.T * amplitudes) @ shapes
        return _Fit(paths, amplitudes, waves, shapes, remainder, _power(remainder) + self._ridge * _power(amplitudes))

    def adjusted(self, fit: _Fit) -> _Fit:
        damping = 0.01
        for _ in range(_ITERATIONS):
            curvature, pull = self._linearised(fit)
            scales = curvature.diagonal()
            step = np.linalg.solve(curvature + np.diag(damping * scales + 1e-6 * scales.max()), pull)
            trial = self.fit(fit.paths + np.clip(step.reshape(3, -1).T, -self._reach, self._reach))
            if trial.cost > fit.cost:
                damping *= 20
                continue
            fit, damping, settled = trial, damping / 3, trial.cost > 0.98 * fit.cost
            if settled:
                break
        return fit

    def _linearised(self, fit: _Fit) -> tuple[Array, Array]:
        """The normal equations of the paths' parameters, with the amplitudes projected out."""
        count = len(fit.paths)
        (ca, ce), (sa, se) = np.cos(fit.paths[:, :2].T), np.sin(fit.paths[:, :2].T)
        turns = np.array([[-ce * sa, ce * ca, 0 * ca], [-se * ca, -se * sa, ce]]).transpose(0, 2, 1)
        by_angle = -1j * self._finder.wavenumber * (turns @ self._finder.elements.T) * fit.waves
        by_lag = (np.sinc(LAGS - fit.paths[:, 2:] - 1e-4) - fit.shapes) / 1e-4
        waves = np.concatenate([by_angle, fit.waves[None]]) * fit.amplitudes[:, None] * self._free
        waves, shapes = np.vstack([fit.waves, *waves]), np.vstack([fit.shapes, fit.shapes, fit.shapes, by_lag])
        gram = (waves.conj() @ waves.T) * (shapes @ shapes.T)
        mixed = gram[:count, count:]
        shared = mixed.conj().T @ np.linalg.solve(gram[:count, :count] + self._ridge * np.eye(count), mixed)
        pull = ((waves[count:].conj() @ fit.remainder) * shapes[count:]).sum(axis=1)
        return (gram[count:, count:] - shared).real, pull.real
