"""The fit and its file, on values made straight from the model."""

import numpy as np
import pytest

from radar_loc.calibration.array_fit import FitError, Samples, fit_array
from radar_loc.core.errors import InputError
from radar_loc.sensing.radar.calibration_file import ArrayCalibration, load_calibration, save_calibration
from radar_loc.site.arrays import NAMED_ARRAYS

NOMINAL = np.array(NAMED_ARRAYS["planar"])
WAVELENGTH = 0.0125


def measured(seed, count=150, azimuth=1.0, elevation=1.0, coupling=0.42, shift=1e-3, noise=0.01):
    rng, n = np.random.default_rng(seed), len(NOMINAL)
    sizes = np.where(np.eye(n), 1.0, rng.uniform(0, coupling, (n, n)))
    offsets = rng.normal(0, shift, (n, 3))
    true = ArrayCalibration(NOMINAL + offsets - offsets.mean(axis=0), sizes * np.exp(1j * rng.normal(0, 1.05, (n, n))))
    a, e = rng.uniform(-azimuth, azimuth, count), rng.uniform(-elevation, elevation, count)
    sources = 2 * np.column_stack([np.cos(e) * np.cos(a), np.cos(e) * np.sin(a), np.sin(e)])
    ideal = np.exp(2j * np.pi / WAVELENGTH * np.linalg.norm(sources[:, None] - true.elements, axis=2))
    values = ideal @ true.coupling.T + rng.normal(0, noise, (count, n, 2)) @ [1, 1j]
    values *= rng.uniform(1, 9, (count, 1)) * np.exp(1j * rng.uniform(0, 7, (count, 1)))
    return Samples(values, sources, WAVELENGTH), true


def likeness(one, other):
    return abs(np.vdot(one, other)) / np.linalg.norm(one) / np.linalg.norm(other)


@pytest.mark.parametrize("seed", range(3))
def test_it_finds_coupling_and_positions_and_knows_how_well(seed):
    samples, true = measured(seed)
    fit = fit_array(samples, NOMINAL)
    error = np.abs(fit.calibration.elements - true.elements).max()
    assert 0.3 * fit.position_sigma < error < 4 * fit.position_sigma < 1e-4
    assert likeness(fit.calibration.coupling, true.coupling) > 0.9995
    assert fit.calibration.elements.mean(axis=0) == pytest.approx(NOMINAL.mean(axis=0))


def test_phases_alone_give_all_but_the_gains():
    samples, true = measured(3, 250)
    fit = fit_array(samples._replace(values=np.exp(1j * np.angle(samples.values)), has_amplitudes=False), NOMINAL)
    assert np.abs(fit.calibration.elements - true.elements).max() < 1e-4
    assert likeness(fit.calibration.coupling, true.coupling / np.linalg.norm(true.coupling, axis=1)[:, None]) > 0.999


def test_a_tenth_of_wrong_directions_does_little_harm():
    samples, true = measured(4)
    samples.sources[::10] = samples.sources[::10][::-1].copy()
    assert np.abs(fit_array(samples, NOMINAL).calibration.elements - true.elements).max() < 1e-4


@pytest.mark.parametrize(
    "poor", [{"count": 8}, {"elevation": 0}, {"azimuth": 0, "elevation": 0}, {"azimuth": 0.15, "elevation": 0.15}]
)
def test_poor_directions_are_refused_but_suffice_for_the_mismatch(poor):
    samples, true = measured(5, coupling=0, shift=0, **poor)
    with pytest.raises(FitError, match=r"do not determine the fit.*--fit coupling"):
        fit_array(samples, NOMINAL)
    elements, coupling = fit_array(samples, NOMINAL, "mismatch").calibration
    assert likeness(coupling, true.coupling) > 0.9995
    assert np.array_equal(elements, NOMINAL)


def test_directions_that_belong_to_other_measurements_are_refused():
    samples, _ = measured(6)
    with pytest.raises(FitError, match="do not follow the directions"):
        fit_array(samples._replace(sources=samples.sources[::-1]), NOMINAL)


def test_the_file_gives_back_what_was_saved(tmp_path):
    _, true = measured(0)
    save_calibration(true, tmp_path / "array.yaml")
    for loaded, saved in zip(load_calibration(tmp_path / "array.yaml"), true, strict=True):
        assert loaded == pytest.approx(saved, abs=1e-9)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format: 1", "format: 2\nnew: 0", "line 1: format: this version reads format 1"),
        ("[0, 1]]", "[0]]", r"line 3: coupling_real\[1\]: expected 2 entries"),
        ("[0, 1]]", "[1, 0]]", "singular"),
        ("[0, 1]]", "[0, .nan]]", "finite"),
        (", [0, 0.01, 0]", "", "at least 2 elements"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, old, new, message):
    text = "format: 1\nelements: [[0, 0, 0], [0, 0.01, 0]]\ncoupling_real: [[1, 0], [0, 1]]\n"
    (tmp_path / "array.yaml").write_text(text.replace(old, new) + "coupling_imaginary: [[0, 0], [0, 0]]\n")
    with pytest.raises(InputError, match=message):
        load_calibration(tmp_path / "array.yaml")
