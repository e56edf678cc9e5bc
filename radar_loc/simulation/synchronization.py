"""The first half of an exchange: the responder locks its clock to the observer's pair of ramps.

Its samples are never stored, so the front end's estimator gets their spectrum from the window's response.
"""

import math
from dataclasses import dataclass

import numpy as np

from radar_loc.core.geometry import SPEED_OF_LIGHT, Array
from radar_loc.sensing.radar.synchronization import clock_error, first_peak
from radar_loc.simulation.antennas import Reception
from radar_loc.site import Radar

_TURNAROUND = 0.014  # s from the synchronization to the reply
_STEP = 0.125  # bins, in the peak search
# White phase noise of density S scatters the peak under a Hann window by sqrt(_HANN * S / T^3) rad/s.
_HANN = (1 / 32 - 15 / (64 * math.pi**2)) / (1 / 24 - 1 / (4 * math.pi**2)) ** 2


@dataclass(frozen=True)
class Oscillator:
    """The synthesizer and the clock of each radio."""

    phase_noise: float = -76.4  # dBc/Hz inside the loop; scatters a beat frequency by 5.5 Hz at the default sweep
    loop_bandwidth: float = 1e5  # Hz; beyond it the noise falls by 20 dB per decade
    pll_step: float = 30.4  # Hz
    time_offset: float = 1e-7  # s, the most before the synchronization
    frequency_offset: float = 2.4e4  # Hz, likewise

    @property
    def beat_density(self) -> float:
        """Of the phase of a beat between two such oscillators, in rad^2/Hz, two-sided."""
        return float(2 * 10 ** (self.phase_noise / 10))


def synchronize(
    radar: Radar, oscillator: Oscillator, heard: Reception, noise: float, rng: np.random.Generator
) -> Array:
    """What the responder's errors add to the up and the down beat frequency of its reply, in Hz.

    `heard` is what its elements receive, and `noise` the sigma of its samples.
    """
    slope, signs = radar.bandwidth / radar.sweep_time, np.array([1.0, -1.0])
    delay, power = _peak(radar, heard)
    early, detuned = rng.uniform(-1, 1, 2) * (oscillator.time_offset, oscillator.frequency_offset)
    offsets = detuned + signs * slope * early
    density = oscillator.beat_density + 2 * noise**2 / (power * radar.sample_rate)
    scatter = rng.normal(0, math.sqrt(_HANN * density / radar.sweep_time**3) / math.tau, 2)
    beats = offsets + signs * slope * delay + scatter
    # Time is corrected as a frequency too, since the trigger is too coarse.
    correction = clock_error(radar, *beats).beats(radar, oscillator.pll_step)
    drift = scatter.mean() / radar.start_frequency * _TURNAROUND  # from the clock rate that it got wrong
    return np.asarray(correction - offsets + signs * slope * drift)


def _peak(radar: Radar, heard: Reception) -> tuple[float, float]:
    """How much later than the direct path the summed magnitudes peak, and the channels' squared amplitudes there."""
    excess = (heard.lengths - heard.lengths[:, :1]) / SPEED_OF_LIGHT
    phasors = heard.amplitudes * np.exp(1j * math.tau * (radar.start_frequency + radar.bandwidth / 2) * excess)
    bins = radar.bandwidth * excess.mean(axis=0)
    trials = np.arange(-2, bins.max() + 2, _STEP)
    apart = trials - bins[:, None]
    spectra = np.abs(phasors @ (np.sinc(apart) + (np.sinc(apart - 1) + np.sinc(apart + 1)) / 2))
    peak = first_peak(spectra.sum(axis=0))
    return (trials[0] + peak * _STEP) / radar.bandwidth, float((spectra[:, round(peak)] ** 2).sum())
