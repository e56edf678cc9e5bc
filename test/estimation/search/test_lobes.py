"""Picking the phases' lobe, against a general least-squares solver."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares
from scipy.special import gamma

from radar_loc.estimation.search.phase import LUCK, beats_chance, lobe_anywhere, lobe_near
from radar_loc.estimation.sensors.phase import Aperture, place_antenna
from radar_loc.site.arrays import NAMED_ARRAYS
from skewed import SITE, spread

SOURCE = np.array([1.5, -0.7, 1.2])


def aperture_of(names, scale):
    array = tuple(map(tuple, scale * np.array(NAMED_ARRAYS["planar"])))
    site = replace(SITE, anchors={name: replace(anchor, array=array) for name, anchor in SITE.anchors.items()})
    return Aperture([place_antenna(site, name, None, False) for name in names], np.ones(8 * len(names), bool))


def paths(aperture, point):
    return np.array([a.wavenumber * np.linalg.norm(a.elements - point, axis=1) for a in aperture.antennas])


def centred(phases):
    """In sigmas, less each array's own offset."""
    return (phases - phases.mean(axis=1, keepdims=True)).ravel() / 0.2


@pytest.mark.parametrize("sigma", [0.1, 0.35])
def test_the_lobe_near_a_prior_is_the_posteriors_peak_and_widens_with_the_misfit(sigma):
    aperture, mean, known = aperture_of("abc", 3), np.add(SOURCE, (0.1, -0.15, 0.05)), spread(3, 0.15)
    phases = paths(aperture, SOURCE) + np.random.default_rng(0).normal(0, sigma, (3, 8))
    whiten = np.linalg.inv(np.linalg.cholesky(known))
    fit = least_squares(lambda p: np.r_[centred(paths(aperture, p) - phases) / 1.2, whiten @ (p - mean)], SOURCE)
    misfit = 1.44 * fit.fun[:-3] @ fit.fun[:-3]
    lobe = lobe_near(aperture, phases.ravel(), 1.44, mean, known, 1.0, seed=0)
    assert lobe.alone and lobe.misfit == pytest.approx(misfit, rel=1e-3)
    assert_allclose(lobe.point, fit.x, atol=1e-4)
    assert_allclose(lobe.covariance, np.linalg.inv(fit.jac.T @ fit.jac) * max(misfit / 1.44 / 18, 1), rtol=1e-2)


def test_a_wide_array_leaves_rival_lobes_under_a_vague_prior():
    aperture = aperture_of("a", 40)
    assert not lobe_near(aperture, paths(aperture, SOURCE).ravel(), 1.0, SOURCE, np.eye(3), 5.0, seed=0).alone


@pytest.mark.parametrize("scale", [1, 6])
def test_the_source_is_found_anywhere_but_not_on_the_wrong_side_of_a_plane(scale):
    aperture, up = aperture_of("abc", scale), np.array([0.0, 0.6, 0.8])
    phases = paths(aperture, SOURCE).ravel()
    lobe = lobe_anywhere(aperture, phases, 1.0, (SOURCE - up, up), seed=0)
    assert lobe.alone
    assert_allclose(lobe.point, SOURCE, atol=1e-3)
    barred = lobe_anywhere(aperture, phases, 1.0, (SOURCE + up, up), seed=0)
    assert not barred.alone or (barred.point - SOURCE - up) @ up >= 0


def test_wide_arrays_find_the_source_in_most_searches_and_a_miss_does_not_beat_chance():
    aperture = aperture_of("abc", 12)
    phases = paths(aperture, SOURCE).ravel()
    points = [lobe_anywhere(aperture, phases, 1.0, None, seed).point for seed in range(4)]
    found = [math.dist(point, SOURCE) < 1e-3 for point in points]
    assert sum(found) >= 2 and found == [beats_chance(aperture, phases, point) for point in points]


@pytest.mark.parametrize(("share", "beats"), [(0.97, True), (1.03, False)])
def test_a_poor_fit_must_be_rarer_than_luck_among_all_the_lobes(share, beats):
    aperture, spare = aperture_of("abc", 3), 18
    lobes = (1 + aperture.antennas[0].wavenumber * aperture.antennas[0].width) ** 3
    # The radius of the ball that takes up this share of the torus of random phases.
    radius = math.tau * (LUCK / lobes * gamma(spare / 2 + 1) / math.pi ** (spare / 2)) ** (1 / spare)
    noise = np.tile([1.0, -1.0], (3, 4)) * share * radius / math.sqrt(24)
    assert beats_chance(aperture, (paths(aperture, SOURCE) + noise).ravel(), SOURCE) is beats
