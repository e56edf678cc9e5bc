"""The front end on ramps written straight from the documented signal model."""

import math
from dataclasses import replace

import numpy as np
import pytest

from radar_loc.compat.retired import channel_values
from radar_loc.core.errors import InputError
from radar_loc.core.geometry import SPEED_OF_LIGHT, wrap
from radar_loc.core.measurements import Phases, Radio, Ramps
from radar_loc.sensing.radar.beamformer import Beamformer
from radar_loc.sensing.radar.calibration_file import ArrayCalibration, save_calibration
from radar_loc.sensing.radar.direction import DirectionFinder, unit_vectors
from radar_loc.sensing.radar.fix import position_fix
from radar_loc.simulation.antennas import ArrayErrors, Tolerances
from radar_loc.simulation.waveform import Reflection, synthesize
from radar_loc.site import DIRECTION_METHODS, RANGE_METHODS, Beamforming, Radar, Site, Station
from radar_loc.site.arrays import NAMED_ARRAYS, boresights

RADAR = Radar()
PLANAR = np.array(NAMED_ARRAYS["planar"])
LINE = np.outer(np.arange(6) - 2.5, [0, 0.006, 0])
CUBE = np.random.default_rng(0).uniform(-0.012, 0.012, (10, 3))


def former(elements=PLANAR, radar=RADAR, calibration=None, **methods):
    station = Station(array=tuple(map(tuple, elements)), array_calibration=calibration)
    return Beamformer(Site({"a": station}, {}, radar=radar, beamforming=Beamforming(**methods)))


def point(distance, azimuth, elevation):
    return distance * unit_vectors(np.array(azimuth), np.array(elevation))


def ramps(source, elements=PLANAR, radar=RADAR, sigma=0.01, doppler=0.0, seed=0):
    rng, t = np.random.default_rng(seed), np.arange(round(radar.sweep_time * radar.sample_rate)) / radar.sample_rate
    delay = (np.linalg.norm(source) + np.linalg.norm(source - np.array(elements), axis=1))[:, None] / SPEED_OF_LIGHT
    beat, offset = radar.bandwidth / radar.sweep_time * delay, radar.offset_frequency + doppler
    up = (offset + beat) * t + radar.start_frequency * delay
    down = (offset - beat) * t + (radar.start_frequency + radar.bandwidth) * delay
    samples = (np.cos(math.tau * (cycles + rng.random())) + rng.normal(0, sigma, up.shape) for cycles in (up, down))
    return Ramps(1.0, "a", "b", *samples)


def phases(source, elements=PLANAR, radar=RADAR):
    return Phases(1.0, "a", "b", wrap(math.tau * np.linalg.norm(source - elements, axis=1) / radar.wavelength + 1.3))


def said(beamformer):
    return " ".join(notice.text for notice in beamformer.take_notices())


def test_the_planar_array_has_its_size_and_no_ambiguity():
    assert np.ptp(PLANAR, axis=0) == pytest.approx([0, 0.064, 0.031])
    beamformer = former()
    for truth in np.random.default_rng(0).uniform(-1.05, 1.05, (200, 2)):
        radio = beamformer.process(phases(point(500, *truth)))
        assert radio[4:6] == pytest.approx(truth, abs=1e-3)
        assert radio.quality > 0.9


@pytest.mark.parametrize("method", RANGE_METHODS)
def test_range_is_between_bins_and_free_of_doppler(method):
    for distance in (0.9, 7.31, 150.0):
        radio = former(ranging=method).process(ramps(point(distance, 0.7, -0.3), doppler=800.0))
        assert radio.range == pytest.approx(distance, abs=1e-3)


@pytest.mark.parametrize(
    "radar", [Radar(offset_frequency=0.0), Radar(5.8e9, 150e6, 0.5e-3, 2.002e6, 0.3e6), Radar(sweep_time=64e-6)]
)
def test_other_sweeps(radar):
    radio = former(radar=radar).process(ramps(point(30, 0.4, 0.2), radar=radar))
    assert radio[3:6] == pytest.approx((30, 0.4, 0.2), abs=5e-3)


def test_channel_values_have_the_sign_of_phases():
    source = point(9, 0.5, 0.1)
    distance, values = channel_values(RADAR, *ramps(source)[3:])
    ideal = np.exp(1j * math.tau * np.linalg.norm(source - PLANAR, axis=1) / RADAR.centre_wavelength)
    assert distance == pytest.approx(9, abs=5e-3)
    assert abs(np.vdot(ideal, values)) / 8 == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("method", DIRECTION_METHODS)
@pytest.mark.parametrize("distance", [0.25, 12.0])
def test_near_and_far_from_an_array_off_its_origin(method, distance):
    elements, beamformer = (
        PLANAR + np.array([0.02, 0.05, 0]),
        former(PLANAR + np.array([0.02, 0.05, 0]), direction=method),
    )
    for azimuth in (0.5, 0.51, -0.8):  # a small step and a jump, for the tracker
        radio = beamformer.process(ramps(point(distance, azimuth, 0.3), elements))
        assert radio[3:6] == pytest.approx((distance, azimuth, 0.3), abs=2e-3)
        assert radio.quality > 0.9


def test_close_phases_are_focused_without_a_range():
    radio = former(3 * PLANAR).process(phases(point(0.5, 0.3, -0.2), 3 * PLANAR))
    assert radio[3:6] == (None, pytest.approx(0.3, abs=1e-3), pytest.approx(-0.2, abs=1e-3))


def test_errors_match_the_stated_sigmas_at_minus_20_db():
    rng, beamformer, source, scores = np.random.default_rng(1), former(), point(11.1, 0.5, 0.4), []
    for _ in range(150):
        radio = beamformer.process(Ramps(0, "a", "b", *synthesize(RADAR, PLANAR, source, snr_db=-20, rng=rng)))
        scores.append(np.subtract(radio[3:6], (11.1, 0.5, 0.4)) / radio[6:9])
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == pytest.approx([1, 1, 1], abs=0.2)
    assert radio.azimuth_sigma == pytest.approx(0.004, rel=0.15)  # so the leading edge costs nothing in the open
    assert radio.range_sigma == pytest.approx(0.0091, rel=0.15)  # the Cramer-Rao bound
    assert not beamformer.counts


@pytest.mark.parametrize(
    ("elements", "truth", "expected"),
    [
        (LINE, (0.6, 0), (0.6, None)),
        (LINE[2:4], (-0.6, 0), (-0.6, None)),
        (LINE[:, ::-1][:, [0, 2, 1]], (0, 0.4), (None, 0.4)),
        (CUBE, (2.7, -0.5), (2.7, -0.5)),
        (np.array(NAMED_ARRAYS["ring8"]) / 2, (-2.5, 0.6), (-2.5, None)),
        (np.array(NAMED_ARRAYS["ring16"]), (3.1, 0), (3.1, None)),
    ],
)
def test_each_shape_gives_the_angles_that_it_can(elements, truth, expected):
    for raw in (ramps(point(20, *truth), elements), phases(point(20, *truth), elements)):
        radio = former(elements).process(raw)
        assert radio[4:6] == pytest.approx(expected, abs=3e-3)
        assert radio.quality > 0.8


@pytest.mark.parametrize("elements", [[[0, -0.03, 0], [0, 0.03, 0.01]], LINE[:, [1, 0, 2]], 3 * LINE])
def test_an_ambiguous_array_gives_a_range_and_no_confident_angle(elements):
    radio = former(elements).process(ramps(point(6, 0.6, 0), elements))
    assert radio.range == pytest.approx(6, abs=5e-3)
    assert radio.quality < 0.2


@pytest.mark.parametrize("name", ["ring8", "ring16"])
def test_a_ring_of_patches_sees_all_around(name):
    elements, rng = np.array(NAMED_ARRAYS[name]), np.random.default_rng(0)
    beamformer = former(elements)
    for azimuth, elevation in rng.uniform((-math.pi, -0.7), (math.pi, 0.7), (40, 2)):
        source = point(8, azimuth, elevation)
        raw = synthesize(RADAR, elements, source, snr_db=0, rng=rng, boresights=boresights(elements))
        radio = beamformer.process(Ramps(0, "a", "b", *raw))
        assert (wrap(radio.azimuth - azimuth), radio.range) == pytest.approx((0, 8), abs=0.015)
        assert radio.quality > 0.5
    assert not beamformer.counts


def test_a_reflection_is_told_from_the_direct_path():
    rng, errors = np.random.default_rng(0), []
    formers = [former(direction=method) for method in ("delay_and_sum", "leading_edge", "resolve")]
    for x in np.linspace(8, 12, 20):
        raw = synthesize(RADAR, PLANAR, (x, 0, 0), snr_db=10, rng=rng, reflections=[Reflection((x, 2.4, 0), -0.6)])
        errors.append([math.hypot(*f.process(Ramps(0, "a", "b", *raw))[4:6]) for f in formers])
    plain, edge, resolved = np.mean(errors, axis=0)
    assert edge < plain / 2
    assert resolved < plain / 5


def test_a_calibration_is_applied(tmp_path):
    rng = np.random.default_rng(0)
    built = PLANAR + rng.normal(0, 5e-4, (8, 3))
    coupling = np.diag(np.exp(1j * rng.uniform(-2, 2, 8))) + rng.normal(0, 0.04, (8, 16)).view(complex)
    save_calibration(ArrayCalibration(built, coupling), tmp_path / "a.yaml")
    source = point(50, 0.5, -0.3)
    errors = ArrayErrors(displacements=built - PLANAR, coupling=coupling)
    raw = Ramps(0, "a", "b", *synthesize(RADAR, PLANAR, source, snr_db=10, rng=rng, errors=errors))
    angles = Phases(0, "a", "b", np.angle(coupling @ np.exp(1j * phases(source, built).phases)))
    for reading in (raw, angles):
        assert former(calibration=tmp_path / "a.yaml").process(reading)[4:6] == pytest.approx((0.5, -0.3), abs=2e-3)
        assert former().process(reading)[4:6] != pytest.approx((0.5, -0.3), abs=1e-2)
    with pytest.raises(InputError, match=r"a\.yaml: has 8 elements"):
        former(LINE, calibration=tmp_path / "a.yaml")


def faulty(path, elements, seed):
    """Errors with strong coupling, the elements as built, and a beamformer that knows both."""
    errors = Tolerances(1.05, 0.0, 0.42, 1e-3).draw(len(elements), np.random.default_rng(seed))
    built = elements + errors.displacements
    save_calibration(ArrayCalibration(built, errors.coupling), path / "a.yaml")
    return errors, built, former(elements, calibration=path / "a.yaml")


@pytest.mark.parametrize("seed", range(3))
def test_strongly_coupled_phases_keep_their_lobe(tmp_path, seed):
    (errors, built, beamformer), rng = faulty(tmp_path, PLANAR, seed), np.random.default_rng(0)
    for truth in rng.uniform(-0.8, 0.8, (100, 2)):
        angles = np.angle(errors.coupling @ np.exp(1j * phases(point(50, *truth), built).phases))
        radio = beamformer.process(Phases(0, "a", "b", angles + rng.normal(0, 0.02, 8)))
        assert radio[4:6] == pytest.approx(truth, abs=0.02)


def test_a_calibrated_ring_sees_below_its_plane(tmp_path):
    ring, rng = np.array(NAMED_ARRAYS["ring8"]), np.random.default_rng(0)
    (errors, _, beamformer), misses = faulty(tmp_path, ring, 0), []
    for azimuth, elevation in rng.uniform((-math.pi, -0.8), (math.pi, -0.2), (30, 2)):
        source = point(8, azimuth, elevation)
        raw = synthesize(RADAR, ring, source, snr_db=10, rng=rng, boresights=boresights(ring), errors=errors)
        misses.append(abs(wrap(beamformer.process(Ramps(0, "a", "b", *raw)).azimuth - azimuth)))
    assert np.mean(misses) < math.radians(0.3)


def test_a_coupling_null_is_no_dead_channel(tmp_path):
    source, coupling = point(9, 0.3, 0.1), np.eye(8, dtype=complex)
    wave = channel_values(RADAR, *ramps(source)[3:])[1]
    coupling[2, 3:6] = -wave[2] / wave[3:6] / 3
    save_calibration(ArrayCalibration(PLANAR, coupling), tmp_path / "a.yaml")
    beamformer = former(calibration=tmp_path / "a.yaml")
    errors = ArrayErrors(displacements=0 * PLANAR, coupling=coupling)
    up, down = synthesize(RADAR, PLANAR, source, snr_db=0, rng=np.random.default_rng(0), errors=errors)
    assert beamformer.process(Ramps(0, "a", "b", up, down)).quality > 0.9
    assert not beamformer.counts
    up[6] = down[6] = 0
    beamformer.process(Ramps(0, "a", "b", up, down))
    assert "6): quality lowered" in said(beamformer)


@pytest.mark.parametrize("left", [0.0, 0.3])
def test_a_dead_channel_is_left_out_and_flagged(left):
    raw, beamformer = ramps(point(9, 0.3, 0.1), sigma=0.3), former()
    raw.up[2], raw.down[2] = np.random.default_rng(1).normal(0, left, (2, 8192))
    radio = beamformer.process(raw)
    assert radio[3:6] == pytest.approx((9, 0.3, 0.1), abs=3e-3)
    assert radio.quality <= 0.5
    assert "dead channel (channel 2)" in said(beamformer)


def test_a_channel_that_has_worked_is_reported_only_once_it_stays_silent():
    raw, beamformer = ramps(point(9, 0.3, 0.1), sigma=0.3), former()
    beamformer.process(raw)
    raw.up[2], raw.down[2] = np.random.default_rng(1).normal(0, 0.3, (2, 8192))
    assert all(beamformer.process(raw).quality <= 0.5 for _ in range(40))
    assert said(beamformer) == ""
    beamformer.process(raw)
    assert "dead channel (channel 2)" in said(beamformer)


def test_clipping_is_flagged():
    raw, beamformer = ramps(point(9, 0.3, 0.1)), former()
    assert beamformer.process(raw._replace(up=raw.up.clip(-0.8, 0.8), down=raw.down.clip(-0.8, 0.8))).quality < 0.2
    assert "clipping" in said(beamformer)


def test_noise_alone_gives_no_confident_angle():
    rng, beamformer = np.random.default_rng(0), former()
    for scale in (0, 1e-3, 1, 1e30, math.nan, *[1] * 20):
        assert beamformer.process(Ramps(0, "a", "b", *scale * rng.normal(size=(2, 8, 8192)))) is None
    assert "no reply" in said(beamformer)
    qualities = [beamformer.process(Phases(0, "a", "b", row)).quality for row in rng.uniform(-3.14, 3.14, (3000, 8))]
    assert np.mean(np.array(qualities) >= 0.2) < 0.01


def test_a_wrong_shape_is_an_error():
    raw = ramps(point(9, 0, 0))
    for up, down in ((raw.up[:7], raw.down[:7]), (raw.up.T, raw.down.T), (raw.up, raw.down[:, 1:]), (raw.up[0],) * 2):
        with pytest.raises(InputError, match="ramps of 'a' at t = 1"):
            former().process(raw._replace(up=up, down=down))
    with pytest.raises(InputError, match="9 channels"):
        former().process(Phases(0, "a", "b", np.zeros(9)))


def test_the_wrong_sweep_is_named():
    beamformer = former(radar=replace(RADAR, offset_frequency=0.8e6))
    assert beamformer.process(ramps(point(9, 0, 0))) is None
    assert "check the site's `radar`" in said(beamformer)


def test_the_coarse_search_finds_the_highest_lobe():
    finder, rng = DirectionFinder(PLANAR, RADAR.wavelength), np.random.default_rng(0)
    fine = np.exp(1j * finder.wavenumber * unit_vectors(*rng.uniform(-1.5, 1.5, (2, 40_000))) @ PLANAR.T)
    for values in np.exp(1j * rng.uniform(0, math.tau, (30, 8))):
        assert finder.search(values, np.ones(8)).fit > 0.97 * np.abs(fine @ values).max() ** 2 / 64


def test_a_fix_is_unbiased_and_has_its_covariance():
    truth, sigmas = np.array([20.0, 0.7, 0.4]), (0.3, 0.25, 0.2)
    draws = np.random.default_rng(0).normal(truth, sigmas, (4000, 3))
    draws = np.vstack([draws, 2 * truth - draws])
    fixes = np.array([position_fix(Radio(0, "a", "b", *draw, *sigmas))[0] for draw in draws])
    assert fixes.mean(axis=0) == pytest.approx(point(*truth), abs=0.04)  # the plain conversion is 1 m short
    assert np.cov(fixes.T) == pytest.approx(position_fix(Radio(0, "a", "b", *truth, *sigmas))[1], abs=0.8)
    assert position_fix(Radio(0, "a", "b", 20.0, 0.7)) is None
