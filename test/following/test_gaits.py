"""The interacting models, against filterpy's."""

import math

import numpy as np
import pytest
from filterpy.kalman import IMMEstimator, KalmanFilter
from numpy.testing import assert_allclose
from scipy.linalg import expm

from radar_loc.following.gaits import ACCELERATIONS, CLIMB, DURATIONS, Gaits
from skewed import spread

MEAN = np.array([1.5, -0.7, 1.2, 0.6, -0.3])
SWITCHING = np.array([[-1, 1], [1, -1]]) / np.array(DURATIONS)[:, None]


def discretized(dt, acceleration):
    """Van Loan's method."""
    drift, density = np.eye(5, k=3), np.diag(np.square([0, 0, CLIMB, acceleration, acceleration]))
    both = expm(np.block([[-drift, density], [np.zeros((5, 5)), drift.T]]) * dt)
    return both[5:, 5:].T, np.sign(dt) * both[5:, 5:].T @ both[:5, 5:]


def test_the_gaits_are_interacting_multiple_models():
    rng, gaits, filters = np.random.default_rng(0), Gaits(MEAN, spread(5, 0.2)), []
    assert gaits.add_state() == 5
    jacobian, variances = rng.normal(size=(2, 6)), np.array([0.01, 0.04])
    for acceleration in ACCELERATIONS:
        one = KalmanFilter(6, 2)
        one.x, one.P[:5, :5], one.H, one.R = np.r_[MEAN, 0], spread(5, 0.2), jacobian, np.diag(variances)
        (one.F[:5, :5], one.Q[:5, :5]), one.F[5, 5], one.Q[5, 5] = discretized(0.4, acceleration), 0.8, 0.36
        filters.append(one)
    reference = IMMEstimator(filters, [0.5, 0.5], expm(0.4 * SWITCHING))
    for innovation in rng.normal(0, 0.8, (4, 2)):
        gaits.advance(0.4, 0.8)
        reference.predict()
        reference.update(jacobian @ gaits.mean + innovation)
        gaits.correct(jacobian, innovation, variances)
        assert_allclose(gaits.mean, reference.x, atol=1e-9)
        assert_allclose(gaits.covariance, reference.P, atol=1e-9)


@pytest.mark.parametrize("dt", [0.4, -0.4])
def test_looking_ahead_or_back_adds_the_gaits_mean_noise(dt):
    shares = np.array([0.5, 0.5]) @ expm(abs(dt) * SWITCHING)
    step, noise = discretized(dt, math.sqrt(shares @ np.square(ACCELERATIONS)))
    mean, covariance = Gaits(MEAN, spread(5, 0.2)).ahead(dt)
    assert_allclose(mean, step @ MEAN)
    assert_allclose(covariance, step @ spread(5, 0.2) @ step.T + noise)
