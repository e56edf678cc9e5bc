"""The signed Doppler shift in one block of I/Q samples."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from radar_loc.core.geometry import Array

MIN_SAMPLES = 16
_PADDING = 4
_FALSE_ALARM = 1e-7  # per block, were the noise floor known exactly
_LOBE, _SPREAD = 2.5, 0.5  # how far an echo reaches from its peak: in bins, and as a share of its shift
_NOISY = 5.0  # times the mean noise power, below which a point of the spectrum gets no weight
_ONE_SIDED = 3.0  # times the power at the opposite shift. Mains hum is the same in I and Q, and so on both sides
_HUM = 1.5  # times that power, which is taken off
_SLOW = 2.5  # bins: below this the offset, the echo and its image overlap
_SLOWEST = 0.2  # cycles per block, below which an echo cannot be told from an offset that drifts


def doppler_shift(
    samples: NDArray[np.complexfloating], sample_rate: float, band: tuple[float, float] | None = None
) -> float | None:
    """The shift in Hz, positive when closing in. None if nothing that moves stands out of the noise.

    It is the centre of the strongest echo, which a wide beam spreads. Weights are amplitudes, since powers follow
    the fading more. The mixer's DC offset is taken out. I/Q imbalance only adds a weaker image at the opposite shift.
    With a `band` in Hz, only an echo that peaks within it counts.
    """
    count = len(samples)
    window, bins = _window(count)
    varying = samples - window @ samples
    power = np.abs(np.fft.fft(varying * window, _PADDING * count)) ** 2
    floor = float(np.partition(power, len(power) // 2)[len(power) // 2]) / math.log(2)
    image = np.roll(power[::-1], 1)
    is_fast = np.abs(bins) >= _SLOW
    power = np.where(is_fast, (power - _HUM * image) * (power > _ONE_SIDED * image), power)
    if band:
        is_peak = (power >= np.roll(power, 1)) & (power >= np.roll(power, -1))
        inside = (bins >= band[0] * count / sample_rate) & (bins <= band[1] * count / sample_rate)
        peak = int((power * (inside & is_peak)).argmax())
        if not (inside[peak] and is_peak[peak]):
            return None
    else:
        peak = int(power.argmax())
    # The floor is a median of few values in a short block, which widens the tail of their ratio.
    threshold = count / 4 * math.expm1(4 / count * math.log(count / _FALSE_ALARM))
    if power[peak] <= threshold * floor + 1e-20 * abs(samples[0]) ** 2:
        return None
    centre = float(bins[peak])
    if abs(centre) < _SLOW:
        centre = _slow_cycles(varying)
        return centre * sample_rate / count if abs(centre) >= _SLOWEST else None
    for _ in range(2):
        offsets = bins - centre
        near = np.abs(offsets) <= max(_LOBE, _SPREAD * abs(centre))
        weights = np.sqrt(np.maximum(power[near] - _NOISY * floor, 0.0))
        centre += float(weights @ offsets[near] / weights.sum())
    return centre * sample_rate / count


def _slow_cycles(varying: NDArray[np.complexfloating]) -> float:
    """Cycles per block, by fitting I and Q each with a sine and an offset of its own."""
    cycles, basis = _slow_basis(len(varying))
    parts = basis @ varying.real + 1j * (basis @ varying.imag)
    best = int((np.abs(parts) ** 2).sum(axis=1).argmax())
    cosine, sine = parts[best]
    return math.copysign(cycles[best], (sine * cosine.conjugate()).imag)


@lru_cache(maxsize=8)
def _window(count: int) -> tuple[Array, Array]:
    """A Hann window that sums to 1, and the cycles per block at each point of the padded spectrum."""
    window = np.hanning(count + 2)[1:-1]
    return window / window.sum(), np.fft.fftfreq(_PADDING * count, 1 / count).astype(float)


@lru_cache(maxsize=2)
def _slow_basis(count: int) -> tuple[Array, Array]:
    """For each trial frequency a cosine and a sine about the block's middle: orthonormal, and free of any offset."""
    cycles = np.arange(0.05, _SLOW + 0.75, 0.025)
    angles = math.tau * np.outer(cycles, (np.arange(count) - (count - 1) / 2) / count)
    basis = np.stack((np.cos(angles), np.sin(angles)), axis=1)
    basis -= basis.mean(axis=2, keepdims=True)
    return cycles, basis / np.linalg.norm(basis, axis=2, keepdims=True)
