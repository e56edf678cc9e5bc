import math
import subprocess
import sys

import numpy as np
import pytest

from radar_loc.core.errors import InputError
from radar_loc.core.estimate import Estimate
from radar_loc.core.measurements import Truth
from radar_loc.evaluation.metrics import measure


def estimate(t, x, y=0.0, z=0.0, yaw=0.0, covariance=None):
    full = np.zeros((6, 6))
    if covariance is not None:
        full[:3, :3] = covariance
    return Estimate(t, (x, y, z), (0, 0, yaw), tuple(full.flat))


def test_figures_of_known_errors():
    metrics = measure([estimate(k, k / 100) for k in range(101)], [Truth(k, 0, 0) for k in range(101)])
    assert (metrics.mean, metrics.p68, metrics.p95, metrics.max) == pytest.approx((0.5, 0.68, 0.95, 1))
    assert metrics.rmse == pytest.approx(math.sqrt(0.335))
    assert metrics.heading_rms is metrics.mean_nees is metrics.within_3_sigma is None


def test_truth_is_interpolated_in_three_dimensions_and_round_the_circle():
    metrics = measure([estimate(0.5, 0.5, yaw=-math.pi + 0.1)], [Truth(1, 1, 0, 4, yaw=-3), Truth(0, 0, 0, 2, yaw=3)])
    assert (metrics.rmse, metrics.horizontal_rmse, metrics.heading_rms) == pytest.approx((3, 0, 0.1))


def test_gaps_and_jumps_are_not_interpolated():
    truths = [Truth(k / 10, k / 10 + 8 * (k > 10), 0) for k in range(100) if not 50 < k < 80]
    metrics = measure([estimate(t, t + 8 * (t > 1)) for t in (-1, 0.55, 1, 1.05, 1.1, 6, 9.9, 10)], truths)
    assert (metrics.poses, metrics.compared) == (8, 4)
    assert metrics.max < 1e-9


@pytest.mark.parametrize("freedom", [2, 3])
def test_a_consistent_filter_scores_its_degrees_of_freedom(freedom):
    covariance = np.array([[4, 1.8, 0], [1.8, 1, 0], [0, 0, 9]])
    errors = np.random.default_rng(0).multivariate_normal(np.zeros(3), covariance, 4000)[:, :freedom]
    estimates = [estimate(t, *error, covariance=covariance) for t, error in enumerate(errors)]
    metrics = measure(estimates, [Truth(t, 0, 0, 0) for t in range(4000)])
    assert metrics.degrees_of_freedom == freedom
    assert metrics.mean_nees == pytest.approx(freedom, rel=0.05)
    assert 0.985 < metrics.within_3_sigma < 0.998


def test_no_overlap_gives_both_spans():
    with pytest.raises(InputError, match=r"from 100\.000 to 101\.000 s, the truth from 0\.000 to 1\.000 s"):
        measure([estimate(100, 0), estimate(101, 0)], [Truth(0, 0, 0), Truth(1, 0, 0)])


def test_needs_no_matplotlib():
    code = "import sys, radar_loc.evaluation.metrics; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
