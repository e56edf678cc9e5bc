"""The samples of one FMCW exchange. Shares no model with `radar_loc.sensing.radar`, which has to undo it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from radar_loc.core.geometry import SPEED_OF_LIGHT, Array, Vector
from radar_loc.simulation.antennas import ArrayErrors, Complex, Reception, receive
from radar_loc.simulation.synchronization import Oscillator, synchronize
from radar_loc.site import Radar


class Reflection(NamedTuple):
    """An image of the source, in the observer's frame. It loses `gain` on top of its longer way."""

    source: Vector
    gain: complex
    speed: float = 0.0  # m/s at which its path grows


def synthesize(
    radar: Radar,
    elements: ArrayLike,
    source: Vector,
    *,
    snr_db: float,
    rng: np.random.Generator,
    reflections: Sequence[Reflection] = (),
    speed: float = 0.0,
    oscillator: Oscillator | None = None,
    boresights: Array | None = None,
    errors: ArrayErrors | None = None,
) -> tuple[Array, Array]:
    """The up and the down ramp, channel by sample in float32, of a source at a point of the observer's frame.

    The direct path has amplitude 1 and `snr_db` per sample, at boresight. `speed` is how fast the range grows.
    An `oscillator` brings phase noise, PLL steps and a synchronization by a responder that hears as the observer does;
    `boresights` bring element patterns. With none of the options, the only error is thermal noise.
    """
    paths = [Reflection(source, 1.0, speed), *reflections]
    sources, gains, speeds = (np.array(column) for column in zip(*paths, strict=True))
    distance, noise = math.hypot(*source), noise_sigma(snr_db)
    placed = np.asarray(elements, float) + (errors.displacements if errors else 0.0)
    heard = receive(placed, boresights, sources, np.asarray(gains * distance, complex), speeds)
    offsets = synchronize(radar, oscillator, heard, noise, rng) if oscillator else np.zeros(2)
    return sample(radar, heard, distance, offsets, noise, oscillator, errors.coupling if errors else None, rng)


def noise_sigma(snr_db: float) -> float:
    """Of the samples, beside a tone of amplitude 1."""
    return float(10 ** (-snr_db / 20) / math.sqrt(2))


def sample(
    radar: Radar,
    heard: Reception,
    outward: float | Array,
    offsets: Array,
    noise: float,
    oscillator: Oscillator | None,
    coupling: Complex | None,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Digitize a reply. `offsets` is the responder's error on each ramp, in Hz.

    `outward` is the length of the way to the responder or, in primary mode, to each reflector.
    """
    count = round(radar.sweep_time * radar.sample_rate)
    delays, signs = (outward + heard.lengths) / SPEED_OF_LIGHT, np.array([1.0, -1.0])[:, None, None]
    # The responder tunes to what it hears, so the reply carries the Doppler shift of both ways.
    doppler = (heard.speeds[0] + heard.speeds) / radar.wavelength
    beats = radar.offset_frequency + offsets[:, None, None] + doppler
    beats = beats + signs * radar.bandwidth / radar.sweep_time * delays
    starts = (radar.start_frequency + radar.bandwidth * (signs < 0)) * delays + rng.random((2, 1, 1))
    starts -= (signs > 0) * doppler * radar.sweep_time  # the geometry is that between the two ramps
    passed = np.abs(beats) < radar.sample_rate / 2  # the anti-aliasing filter
    signal = _tones(heard.amplitudes * passed, starts, beats / radar.sample_rate, count)
    if coupling is not None:
        signal = coupling.astype(np.complex64) @ signal
    if oscillator:
        signal *= _phasors(_phase_noise(oscillator, radar.sample_rate, count, rng) / math.tau)[:, None]
    samples = _white_noise(signal.shape, noise, rng)
    samples += signal.real
    return samples[0], samples[1]


def _phasors(cycles: Array) -> NDArray[np.complex64]:
    """Whole cycles are dropped in double precision; the rest is several times faster in single."""
    angles = ((cycles - np.rint(cycles)) * math.tau).astype(np.float32)
    phasors = np.empty(angles.shape, np.complex64)
    phasors.real, phasors.imag = np.cos(angles), np.sin(angles)
    return phasors


def _tones(amplitudes: Complex, starts: Array, steps: Array, count: int) -> NDArray[np.complex64]:
    """Sum over the last axis. A tone is the outer product of a slow and a fast one, so a sum is a matrix product."""
    width = math.isqrt(count) + 1
    slow = _phasors(starts[..., None, :] + steps[..., None, :] * np.arange(0, count, width)[:, None])
    slow *= amplitudes.astype(np.complex64)[..., None, :]
    tones = slow @ _phasors(steps[..., None] * np.arange(width))
    return tones.reshape(*steps.shape[:-1], -1)[..., :count]


def _phase_noise(oscillator: Oscillator, rate: float, count: int, rng: np.random.Generator) -> Array:
    """In radians, for each ramp; all channels share it."""
    frequencies = np.fft.rfftfreq(count, 1 / rate)
    density = oscillator.beat_density / (1 + (frequencies / oscillator.loop_bandwidth) ** 2)
    spectrum = _white_noise((2, 2 * len(frequencies)), 1.0, rng).view(np.complex64)
    return np.fft.irfft(spectrum * np.sqrt(density * rate * count / 2), count)


def _white_noise(shape: tuple[int, ...], sigma: float, rng: np.random.Generator) -> NDArray[Any]:
    """Gaussian, in float32, for two ramps. Box and Muller's pairs vectorize, which NumPy's own method does not."""
    radius, angle = rng.random((2, *shape[1:]), np.float32)
    radius = np.sqrt(np.float32(-2 * sigma**2) * np.log(1 - radius))
    angle *= np.float32(math.tau)
    noise = np.empty(shape, np.float32)
    np.cos(angle, out=noise[0])
    np.sin(angle, out=noise[1])
    noise *= radius
    return noise
