import math

import numpy as np
import pytest

from radar_loc.core.geometry import SPEED_OF_LIGHT
from radar_loc.simulation.antennas import Tolerances
from radar_loc.simulation.synchronization import Oscillator
from radar_loc.simulation.waveform import Reflection, synthesize
from radar_loc.site import Radar
from radar_loc.site.arrays import NAMED_ARRAYS, boresights

RADAR, PLANAR, ONE = Radar(), np.array(NAMED_ARRAYS["planar"]), np.zeros((1, 3))
SLOPE = RADAR.bandwidth / RADAR.sweep_time


def ramps(elements, source, seed=0, radar=RADAR, snr_db=200, **options):
    return np.array(synthesize(radar, elements, source, snr_db=snr_db, rng=np.random.default_rng(seed), **options))


def beat(samples):
    spectrum = np.abs(np.fft.rfft(samples * np.hanning(len(samples)), 8 * len(samples)))
    top = spectrum.argmax()
    a, b, c = np.log(spectrum[top - 1 : top + 2])
    return (top + (a - c) / (2 * (a - 2 * b + c))) * RADAR.sample_rate / (8 * len(samples))


def distance(pair):
    return (beat(pair[0, 0]) - beat(pair[1, 0])) * SPEED_OF_LIGHT / (4 * SLOPE)


def values(samples):
    spectra = np.fft.rfft(samples * np.hanning(samples.shape[1]))
    return spectra[:, np.abs(spectra).sum(axis=0).argmax()]


@pytest.mark.parametrize("radar", [RADAR, Radar(61e9, 5e8, 0.5e-3, 2.002e6, 4e5)])
def test_ideal_ramps_are_the_recording_formats_formula(radar):
    source, slope = np.array([7.0, -3.0, 2.0]), radar.bandwidth / radar.sweep_time
    tau = (np.linalg.norm(source) + np.linalg.norm(source - PLANAR, axis=1))[:, None] / SPEED_OF_LIGHT
    pair = ramps(PLANAR, tuple(source), radar=radar)
    assert pair.dtype == np.float32
    t = np.arange(round(radar.sweep_time * radar.sample_rate)) / radar.sample_rate
    for samples, sign, start in zip(pair, (1, -1), radar.start_frequency + np.array([0, radar.bandwidth]), strict=True):
        phase = (math.tau * ((radar.offset_frequency + sign * slope * tau) * t + start * tau)).ravel()
        basis = np.column_stack((np.cos(phase), np.sin(phase)))
        weights = np.linalg.lstsq(basis, samples.ravel(), rcond=None)[0]
        assert np.hypot(*weights) == pytest.approx(1, abs=0.005)
        assert np.abs(basis @ weights - samples.ravel()).max() < 0.005


def test_thermal_noise_is_white_gaussian_and_of_the_stated_power():
    noise = (ramps(PLANAR, (5, 0, 0), snr_db=-10) - ramps(PLANAR, (5, 0, 0))).reshape(16, -1)
    assert noise.var() == pytest.approx(5, rel=0.02)
    assert (noise**4).mean() / noise.var() ** 2 == pytest.approx(3, abs=0.06)
    assert np.abs(np.corrcoef(noise) - np.eye(16)).max() < 0.05
    assert abs((noise[:, 1:] * noise[:, :-1]).mean()) < 0.05


def test_doppler_shifts_both_ramps_and_leaves_the_range():
    pair = ramps(ONE, (12, 0, 0), speed=2.0)
    assert (beat(pair[0, 0]) + beat(pair[1, 0])) / 2 - 1e6 == pytest.approx(4 / RADAR.wavelength, abs=0.2)
    assert distance(pair) == pytest.approx(12, abs=1e-4)


@pytest.mark.parametrize(
    ("oscillator", "sigma"),
    [
        (Oscillator(phase_noise=-300, pll_step=0), 0),  # 30 m of clock offset, all removed
        (Oscillator(phase_noise=-300), 30.4 / math.sqrt(12)),
        (Oscillator(pll_step=0), 5.5 * math.sqrt(2)),  # on the way out, and on the way back
    ],
)
def test_each_ramps_frequency_scatters_as_the_oscillator_says(oscillator, sigma):
    errors = [distance(ramps(ONE, (4, 0, 0), seed, oscillator=oscillator)) - 4 for seed in range(120)]
    expected = math.sqrt(2) * sigma * SPEED_OF_LIGHT / (4 * SLOPE)
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(expected, rel=0.2, abs=5e-5)


def test_phase_noise_leaves_the_differences_between_channels():
    clean, noisy = (values(ramps(PLANAR, (4, 1, 1), oscillator=kind)[0]) for kind in (None, Oscillator()))
    assert np.abs(np.angle(noisy / noisy[0] * clean[0] / clean)).max() < 2e-3


def test_a_reflection_biases_the_synchronization_as_it_does_the_reply():
    echo, quiet = [Reflection((10.4, 0, 0), 0.5)], Oscillator(phase_noise=-300, pll_step=0)
    one_way = distance(ramps(ONE, (10, 0, 0), reflections=echo)) - 10
    assert abs(one_way) > 0.03
    assert distance(ramps(ONE, (10, 0, 0), reflections=echo, oscillator=quiet)) - 10 == pytest.approx(
        2 * one_way, abs=0.002
    )


def test_array_errors_move_the_elements_and_mix_the_channels():
    errors = Tolerances(1.0, 0.1, 0.4, 1e-3).draw(8, np.random.default_rng(1))
    expected = errors.coupling @ values(ramps(PLANAR + errors.displacements, (3, 1, -1))[0])
    assert values(ramps(PLANAR, (3, 1, -1), errors=errors)[0]) == pytest.approx(expected, rel=1e-3)


def test_a_rings_elements_hear_what_they_face():
    ring = NAMED_ARRAYS["ring8"]
    levels = ramps(ring, (0, 5, 0), boresights=boresights(ring))[0].std(axis=1) * math.sqrt(2)
    assert levels[[2, 1, 3, 6]] == pytest.approx([1, 0.73, 0.73, 0.03], abs=0.01)


def test_a_beat_beyond_the_passband_does_not_alias():
    assert np.abs(ramps(ONE, (2500, 0, 0))[0]).max() < 1e-6
