import math

import numpy as np
import pytest

from radar_loc.core.measurements import Radio
from radar_loc.core.models import Residual
from radar_loc.estimation.methods.kalman import Localizer
from radar_loc.estimation.methods.thesis import ThesisGate, thesis_updates
from radar_loc.estimation.sensors.links import find_link
from simulated import localize, scenario
from skewed import LEVEL, SITE, exact, in_six, on_floor, slopes, spread

COVARIANCE = np.array([[0.09, -0.02], [-0.02, 0.01]])


@pytest.mark.parametrize(
    ("sigmas", "factor", "inflation"), [(1.9, 1, 1), (2.1, 100, 1), (4.9, 100, 1), (5.1, 100, 1.1)]
)
def test_the_gate_multiplies_an_outliers_noise_by_a_hundred(sigmas, factor, inflation):
    first, second = np.linalg.cholesky(COVARIANCE) @ (0.6, -0.8) * sigmas
    rows = [
        Residual("range", first, (), (), [(1, 0.03), (2, 0.01)], math.inf),
        Residual("azimuth", second, (), (), [(3, 0.002)], math.inf),
    ]
    verdict = ThesisGate().judge(rows, COVARIANCE.tolist())
    assert (verdict.kept, verdict.inflation, verdict.distance) == ([0, 1], inflation, pytest.approx(sigmas**2))
    assert np.add(verdict.extra, (0.04, 0.002)) == pytest.approx((0.04 * factor, 0.002 * factor))


@pytest.mark.parametrize(("error", "factor"), [(0.05, 1), (-0.4, 100)])
def test_a_range_moves_the_pose_as_in_the_textbook(error, factor):
    localizer, known = Localizer(SITE, "thesis"), spread(3, 0.1)
    localizer.set_pose(LEVEL, in_six(known))
    localizer.process(Radio(0.0, "tag", "a", exact(LEVEL, "tag", "a").range + error))
    h = slopes(lambda pose: exact(on_floor(*pose, 0.25), "tag", "a").range, LEVEL.planar)
    gain = known @ h / (h @ known @ h + factor * 0.06**2)
    estimate = localizer.estimate()
    assert np.subtract((*estimate.position[:2], estimate.rpy[2]), LEVEL.planar) == pytest.approx(gain * error, rel=1e-4)
    assert estimate.covariance == pytest.approx(in_six(known - np.outer(gain, h @ known)), abs=1e-7)


@pytest.mark.parametrize(
    ("ends", "distance", "parts"),
    [
        (("tag", "a"), 2.0, [(2.0, 0.4, -0.1)]),
        (("tag", "a"), 5.0, [(5.0, 0.4, None)]),
        (("tag", "a"), 12.0, [(12.0, None, None), (None, 0.4, None)]),
        (("a", "tag"), 12.0, [(12.0, None, None)]),
    ],
)
def test_distance_decides_which_angles_are_used(ends, distance, parts):
    updates = thesis_updates(Radio(0.0, *ends, distance, 0.4, -0.1), find_link(SITE, *ends), planar=True)
    assert [update.values for update in updates] == parts


@pytest.mark.parametrize(("name", "limit"), [("rover", 0.13), ("drone", 0.9)])
def test_in_space_it_uses_the_angles_at_any_distance(name, limit):
    assert localize(scenario(name, duration=30.0), estimator="thesis").metrics().p68 < limit
