"""The filter's bookkeeping, against dense algebra."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from radar_loc.core.models import Residual
from radar_loc.estimation.filter import bias_states
from radar_loc.estimation.filter.bias_states import BiasStates
from radar_loc.estimation.filter.gating import ProbabilityGate, squared_distance
from radar_loc.estimation.filter.kalman import Kalman
from radar_loc.estimation.filter.noise import FLOOR, LEARNED_WEIGHT, PRIOR_WEIGHT, NoiseLevels
from radar_loc.estimation.filter.smoother import SmootherResult
from radar_loc.estimation.motion.odometry_buffer import OdometryBuffer
from radar_loc.estimation.motion.planar import SIZE, planar_filter
from radar_loc.site.tuning import PRIORS, Tuning
from skewed import LEVEL, SITE, spread


def placed():
    ekf = planar_filter(SITE, OdometryBuffer(), ProbabilityGate(1.0))
    ekf.motion.place(0.0, LEVEL.planar, np.eye(3))
    ekf.kalman.P = spread(SIZE, 0.1)
    ekf.kalman.x[-1] = 0.0
    return ekf


def biases(**known):
    kalman, noise = Kalman([], []), NoiseLevels({"slow": 1.5}, 200.0)
    return kalman, noise.source("slow"), BiasStates(kalman, noise, Tuning(), known)


@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_the_squared_distance_of_any_size(size):
    innovations, covariance = np.array([0.7, -1.3, 0.4, 2.1])[:size], spread(size)
    rows = [Residual("phase", value, (), (), (), math.inf) for value in innovations]
    expected = innovations @ np.linalg.solve(covariance, innovations)
    assert squared_distance(rows, covariance.tolist()) == pytest.approx(expected)


def test_fusing_sums_the_noises_and_weighs_a_tail_down():
    ekf, h = placed(), np.zeros((2, SIZE))
    h[:, :5] = (0.6, -0.8, 0.3, 2.0, 0.0), (0.1, 0.2, -1.0, 0.0, -0.5)
    rows = [
        Residual("range", 0.9, (0.6, -0.8, 0, 0, 0, 0.3), [(3, 2.0)], [(0, 0.01), (1, 0.02)], 1.5),
        Residual("azimuth", -0.05, (0.1, 0.2, 0, 0, 0, -1.0), [(4, -0.5)], [(0, 0.004)], math.inf),
    ]
    x, p = ekf.kalman.x.copy(), ekf.kalman.P.copy()
    s = h @ p @ h.T + np.diag([0.03, 0.004])
    s[0, 0] *= 0.9 / math.sqrt(s[0, 0]) / 1.5  # Huber's weight
    gain = p @ h.T @ np.linalg.inv(s)
    ekf.motion.frame(0.0)
    assert ekf.fuse(rows).kept == [0, 1]
    assert_allclose(ekf.kalman.x, x + gain @ (0.9, -0.05))
    assert_allclose(ekf.kalman.P, p - gain @ s @ gain.T)


def test_inflating_multiplies_the_poses_covariance_alone():
    ekf = placed()
    expected = ekf.kalman.P.copy()
    expected[:3, :3] *= 1.7
    ekf.inflate(1.7)
    assert_allclose(ekf.kalman.P, expected)


def test_a_links_error_fades_with_travel_and_time_toward_its_level():
    kalman, source, states = biases()
    states.advance(1.0, 3.0)
    state = states.of_link("link", source)
    kalman.x[state], kalman.P[state, state] = 0.8, 0.1
    states.advance(3.0, 0.5)
    states.advance(3.0, 0.25)
    assert states.of_link("link", source) == state
    keep = math.exp(-0.75 / Tuning().multipath_length - 6.0 / Tuning().multipath_time)
    assert (kalman.x[state], kalman.P[state, state]) == pytest.approx((0.8 * keep, 2.25 - 2.15 * keep**2))


def test_a_calibration_term_wanders_back_toward_its_prior():
    kalman, _, states = biases(range_offset=(0.1, 0.2))
    state = states.fixed("range_offset")
    kalman.x[state], kalman.P[state, state] = -0.3, 1e-4
    states.advance(6.0, 0.0)
    states.advance(3594.0, 0.0)
    keep = math.exp(-360.0 / bias_states.WANDER_TIME)
    assert states.value("range_offset") == pytest.approx((0.1 - 0.4 * keep, math.sqrt(0.04 - 0.0399 * keep**2)))


def test_averaging_over_the_scale_gives_the_moments_of_the_mixture():
    kalman, _, states = biases()
    state, joint, pose, scale = states.fixed("range_scale"), spread(4, 0.02), np.array([1.5, -0.7, 2.3]), 0.025
    states.radar, kalman.x[state], kalman.P[state, state] = True, scale, joint[3, 3]
    variance = joint[3, 3] + bias_states.TRUE_SCALE**2
    odds = norm.pdf(0, scale, math.sqrt(variance)) / norm.pdf(0, 0, PRIORS["range_scale"])  # Savage and Dickey's
    weights = np.array([1, odds]) / (1 + odds)
    means = np.array([pose, pose - joint[:3, 3] * scale / variance])
    covariances = [joint[:3, :3], joint[:3, :3] - np.outer(joint[3, :3], joint[3, :3]) / variance]
    mean, covariance = states.average_over_scale(pose, joint[:3, :3], joint[:3, 3:])
    assert_allclose(mean, weights @ means)
    assert_allclose(covariance, np.tensordot(weights, covariances, 1) + np.cov(means.T, aweights=weights, ddof=0))


def test_a_noise_level_is_the_ratio_of_fading_sums():
    noise = NoiseLevels({"range": 2.0}, 50.0)
    source, keep = noise.source("range"), math.exp(-10 / 50)
    noise.adapt(SmootherResult({source: 30.0}, {source: 10.0}, []))
    level = 4 * (LEARNED_WEIGHT * keep + 30) / (LEARNED_WEIGHT * keep + 10)
    assert noise.scale[source] == pytest.approx(level)
    noise.fit(SmootherResult({source: 7.0}, {source: 12.0}, []))
    assert noise.factors() == pytest.approx({"range": math.sqrt((7 * level + PRIOR_WEIGHT) / (12 + PRIOR_WEIGHT))})


@pytest.mark.parametrize(("white_factor", "least"), [(0.8, (0.9 - 0.64) / 0.5), (1.0, 0.9 * FLOOR), (0.1, 0.9)])
def test_what_the_white_noise_lacks_is_the_slow_noises_floor(white_factor, least):
    noise = NoiseLevels({"white": white_factor}, 50.0)
    slow = noise.slow_source("slow", noise.source("white"), 0.5, 0.9)
    noise.adapt(SmootherResult({slow: 0.0}, {slow: 100.0}, []))
    assert noise.scale[slow] == pytest.approx(least)


@pytest.mark.parametrize(("scale", "offset"), [(0.015, pytest.approx(0.1 + 0.015 * 15 / 1.01)), (0.04, None)])
def test_the_offset_takes_what_an_unproven_scale_explains(scale, offset):
    kalman = Kalman([], [])
    biases = BiasStates(kalman, NoiseLevels({}, 0), Tuning(), {})
    assert [biases.fixed("range_offset"), biases.fixed("range_scale")] == [0, 1]
    kalman.x[:], kalman.P[:] = (0.1, scale), [[0.03, -1.5e-3], [-1.5e-3, 1e-4]]
    assert biases.offset_alone() == offset
