import math

import numpy as np
import pytest
from scipy.stats import chi2

from radar_loc.core.models import Residual
from radar_loc.estimation.filter.gating import ProbabilityGate, gate_limit
from radar_loc.estimation.sensors.links import QUANTITIES

COVARIANCE = np.array([[4.0, 1.0, -0.5], [1.0, 1.0, 0.2], [-0.5, 0.2, 0.5]])


def judge(innovations, covariance=None, probability=0.999):
    rows = [
        Residual(quantity, value, (), (), (), 2.0) for quantity, value in zip(QUANTITIES, innovations, strict=False)
    ]
    return ProbabilityGate(probability).judge(rows, covariance or np.eye(len(rows)).tolist())


@pytest.mark.parametrize("probability", [0.5, 0.95, 0.9999, 1 - 1e-9, 1.0])
def test_limits_match_scipy(probability):
    dimensions = [1, 2, 3, 4, 5, 8, 31]
    assert [gate_limit(probability, n) for n in dimensions] == pytest.approx(chi2.ppf(probability, dimensions))


@pytest.mark.parametrize("size", [1, 2, 3])
@pytest.mark.parametrize("probability", [0.8, 0.99])
def test_the_stated_share_passes_whole(size, probability):
    covariance, count = COVARIANCE[:size, :size], 5000
    draws = np.random.default_rng(size).multivariate_normal(np.zeros(size), covariance, count)
    passed = sum(len(judge(draw, covariance.tolist(), probability).kept) == size for draw in draws.tolist())
    assert passed / count == pytest.approx(probability, abs=3.5 * math.sqrt(probability * (1 - probability) / count))


def test_distance_is_squared_mahalanobis():
    error = np.array([1.0, -7.0, 0.5])
    assert judge(error, COVARIANCE.tolist()).distance == pytest.approx(error @ np.linalg.solve(COVARIANCE, error))


@pytest.mark.parametrize(
    ("innovations", "kept"),
    [((1, 9, 1), [0, 2]), ((1, 9, -20), [0]), ((9, 0, 0), []), ((9, 20, 0), []), ((math.nan,), [])],
)
def test_a_bad_angle_goes_alone_and_a_bad_range_takes_all(innovations, kept):
    assert judge(innovations).kept == kept


def test_only_the_tail_is_weighed_down():
    assert judge((6.0, 1.9), [[4.0, 0.0], [0.0, 1.0]]).extra == pytest.approx([2.0, 0.0])
