"""What every estimator does between a given pose and the newest odometry."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from radar_loc.core.geometry import Pose2
from radar_loc.core.measurements import Motion
from radar_loc.estimation.methods.given_pose import INITIAL_SIGMA, given_covariance
from radar_loc.estimation.methods.registry import make_localizer
from radar_loc.pipeline.sequencer import Sequencer
from radar_loc.site import Fingerprints
from radar_loc.site.tuning import Tuning
from skewed import LEVEL, PLANAR, SITE, crab, in_six, spread, turn

ESTIMATORS = pytest.mark.parametrize("estimator", ["ekf", "particle", "fingerprint"])
ORIGIN = Pose2(50.0, -20.0, 2.9)
SITE = replace(SITE, fingerprints=Fingerprints(method="steps"), tuning=Tuning(particles=4000, delay_window=0.5))


@ESTIMATORS
@pytest.mark.parametrize("latency", [0.2, -0.2])
def test_the_live_pose_is_that_of_its_stamp_however_late_the_odometry_is_stamped(estimator, latency):
    site = replace(SITE, latency={"odometry": latency})
    localizer, sequencer = make_localizer(site, estimator), Sequencer(site)
    localizer.set_pose(LEVEL, in_six(1e-6 * np.eye(3)))
    for t in (np.arange(31) / 20).tolist():
        motion = Motion(100 + t + latency, ORIGIN.compose(Pose2(*crab(t))), 100 + latency)
        for measurement in sequencer.push(motion):
            localizer.process(measurement)
        estimate = localizer.carry(motion)
    *step, angle = crab(1.5 + latency)
    assert estimate.t == motion.t
    assert_allclose(estimate.position[:2], LEVEL.position[:2] + turn(2.3) @ step, atol=0.01)
    assert_allclose(turn(estimate.rpy[2]), turn(2.3 + angle), atol=0.01)


@pytest.mark.parametrize("latency", [0.2, -0.2])
def test_late_odometry_that_jumps_is_bridged_once(latency):
    localizer = make_localizer(replace(SITE, latency={"odometry": latency}))
    localizer.set_pose(LEVEL)
    localizer.process(Motion(100.0, Pose2(), 100.0))
    for t in (np.arange(21) / 20).tolist():
        since, shift = (100.0, 0.0) if t < 0.5 else (100.5, 30.0)
        travel = min(t, 0.5) + 2 * max(t - 0.5, 0)  # it speeds up after the jump
        estimate = localizer.carry(Motion(100 + t + latency, Pose2(travel + shift), since + latency))
    assert_allclose(estimate.position[:2], LEVEL.position[:2] + turn(2.3) @ (1.5 + 2 * latency, 0))


@ESTIMATORS
def test_a_given_covariance_comes_back_with_its_correlations(estimator):
    localizer, known = make_localizer(SITE, estimator), spread(3, 0.1)
    localizer.set_pose(LEVEL, in_six(known))
    localizer.process(Motion(100.0, ORIGIN, 100.0))
    estimate = localizer.estimate()
    assert (*estimate.position[:2], estimate.rpy[2]) == pytest.approx(LEVEL.planar, abs=0.01)
    assert_allclose(estimate.covariance, in_six(known), atol=5e-4)


def test_a_given_covariance_is_made_symmetric_and_filled_in():
    given = np.zeros((6, 6))
    given[PLANAR] = [[0.04, 0.01, 0.0], [0.03, 0.09, 0.0], [0.0, 0.0, 0.0]]
    expected = np.array([[0.04, 0.02, 0.0], [0.02, 0.09, 0.0], [0.0, 0.0, INITIAL_SIGMA**2]])
    assert_allclose(given_covariance(LEVEL, given.ravel(), (0, 1, 5)), expected + 1e-8 * np.eye(3), atol=1e-12)
