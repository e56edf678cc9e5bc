import math

import numpy as np
import pytest

from radar_loc.core.geometry import wrap
from radar_loc.estimation.methods.particles.cloud import Cloud


def normal_cloud(count=20_000):
    rng = np.random.default_rng(0)
    return Cloud(rng.standard_normal((2, count)), rng, blurred=2)


def test_weights_and_evidence_follow_bayes_even_where_the_likelihood_underflows():
    cloud = normal_cloud()
    evidence = cloud.weigh(-((cloud.states[0] - 1) ** 2) / 2 - 5000)
    mean, covariance = cloud.moments()
    assert evidence == pytest.approx(-5000 - 0.25 - math.log(2) / 2, abs=0.02)
    assert mean == pytest.approx([0.5, 0], abs=0.03)
    assert covariance == pytest.approx(np.diag([0.5, 1]), abs=0.03)


@pytest.mark.parametrize("nothing", [-math.inf, math.nan])
def test_weights_that_all_vanish_leave_the_cloud_as_it_was(nothing):
    cloud = normal_cloud(100)
    cloud.weigh(cloud.states[0])
    before = cloud.weights.copy()
    assert cloud.weigh(np.full(100, nothing)) == -math.inf
    assert (cloud.weights == before).all()


def test_resampling_waits_for_uneven_weights_and_keeps_the_moments():
    cloud = normal_cloud()
    before = cloud.states.copy()
    cloud.weigh(0.1 * cloud.states[0])
    cloud.resample()
    assert (cloud.states == before).all()

    cloud.weigh(-8 * (cloud.states[0] - 1) ** 2)
    mean, covariance = cloud.moments()
    cloud.resample()
    assert cloud.effective_size == pytest.approx(len(cloud))
    assert len(np.unique(cloud.states[0])) == len(cloud)
    assert cloud.moments()[0] == pytest.approx(mean, abs=0.02)
    assert cloud.moments()[1] == pytest.approx(covariance, abs=0.02)

    cloud.resample(50)
    assert len(cloud) == 50


def test_headings_are_averaged_across_the_wrap():
    cloud = Cloud(np.array([[math.pi - 0.1, 0.1 - math.pi]]), np.random.default_rng(0), blurred=1, angle=0)
    mean, covariance = cloud.moments()
    assert wrap(mean[0] - math.pi) == pytest.approx(0, abs=1e-6)
    assert covariance[0, 0] == pytest.approx(0.01)
