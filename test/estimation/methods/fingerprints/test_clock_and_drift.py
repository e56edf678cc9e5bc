import math
from dataclasses import replace

import numpy as np
import pytest

from radar_loc.core.estimate import Status
from radar_loc.core.geometry import Pose, Pose2, wrap_all
from radar_loc.core.measurements import Motion, TowerPhase, Truth
from radar_loc.estimation.methods.fingerprints.clock import ReceiverClock
from radar_loc.estimation.methods.fingerprints.database import Database
from radar_loc.estimation.methods.fingerprints.field import PhaseField
from radar_loc.estimation.methods.fingerprints.localizer import FingerprintLocalizer
from radar_loc.estimation.methods.fingerprints.survey import build_database
from radar_loc.estimation.methods.fingerprints.tower_cloud import DRIFT, TowerCloud
from radar_loc.estimation.methods.fingerprints.towers import Towers
from radar_loc.site import Fingerprints, Site, Station, Steps

CARRIERS = 0.61e6, 0.79e6, 0.94e6, 1.17e6, 1.33e6, 1.58e6
ANCHORS = {
    str(k): Station(Pose((90 * math.cos(k), 70 * math.sin(k), 9.0)), frequency=f) for k, f in enumerate(CARRIERS)
}
SITE = Site(ANCHORS, {"sdr": Station()}, noise={"tower_phase": 0.002})
TOWERS = Towers(SITE)


def test_the_clock_is_found_and_then_followed_through_too_few_towers():
    clock, expected = ReceiverClock(TOWERS), TOWERS.phases(np.array([[10.0, -40.0], [25.0, 5.0]]), 0.0)
    for t in np.arange(1000, 1040, 0.5).tolist():
        heard = np.arange(6) if t < 1030 else np.array([0, 2, 5])
        phases = wrap_all(expected[:, 1] + math.tau * TOWERS.frequencies * (3.1e-5 + 1.4e-6 * (t - 1000)) + t)
        left = clock.aligned(t, phases, heard, expected[:, int(t > 1001) :], np.zeros(6))
        assert abs(np.exp(1j * (left - expected[:, 1])).mean()) > 0.99


def test_drift_is_a_line_through_the_surveys_stamps():
    rng, rates = np.random.default_rng(0), np.array([2, -1, 0.5, 0, 3, -2]) * 1e-4
    places, times = np.column_stack((rng.uniform(-50, 50, (30, 2)), np.zeros(30))), 5000 + 20.0 * np.arange(30)
    phases = TOWERS.phases(places[:, :2].T, 0.0).T + np.outer(times - 5000, rates) + np.arange(6) + 3.0
    database = Database(
        tuple(ANCHORS), TOWERS.frequencies, np.full(6, 0.002), places, wrap_all(phases), np.ones((30, 6)), times
    )
    field, point = PhaseField(TOWERS, database), np.array([[7.0], [-3.0]])
    field.set_time(6290.0)
    miss = wrap_all((field.phases(point, 0.0) - TOWERS.phases(point, 0.0))[:, 0] - 1290 * rates - np.arange(6) - 3.0)
    assert field.drifts == pytest.approx(rates, abs=1e-6) and miss == pytest.approx(np.zeros(6), abs=1e-3)
    fitted = 0.002**2 / (30 * times.var())
    assert field.drift_doubt == pytest.approx(1000**2 * (fitted + (0.1 * rates) ** 2), rel=0.05)
    assert field.doubt(point[:, 0]) == pytest.approx(field.drift_doubt, abs=1e-6)


def test_a_survey_row_by_row_cannot_tell_drift_from_a_slope():
    def fitted(excess):
        phases = wrap_all(TOWERS.phases(places[:, :2].T, 0.0).T + excess)
        sigmas, counts = np.full(6, 0.002), np.ones((36, 6))
        return PhaseField(TOWERS, Database(tuple(ANCHORS), TOWERS.frequencies, sigmas, places, phases, counts, times))

    places, times = np.array([(15.0 * (k // 6), 15.0 * (k % 6), 0.0) for k in range(36)]), 25.0 * np.arange(36)
    rates = np.array([2, -1, 0.5, 0, 3, -2]) * 1e-4
    assert not fitted(places[:, :2] @ np.array([rates, rates[::-1]]) * 10).drifts.any()
    times = np.random.default_rng(0).permutation(times)
    assert fitted(np.outer(times, rates)).drifts == pytest.approx(rates, abs=1e-6)


def test_a_reading_in_a_long_gap_of_the_truth_counts_only_where_the_walker_stood():
    truth = [Truth(100.0, 0, 0), Truth(101.5, 3, 0), Truth(110.0, 3, 0.1), Truth(120.0, 30, 0)]
    rows = [TowerPhase(t, "sdr", name, 0.0) for t in (100.5, 105.0, 115.0) for name in ANCHORS]
    database = build_database(rows, truth, SITE)
    assert database.places[:, 0].tolist() == pytest.approx([1, 3]) and database.times.tolist() == [100.5, 105.0]


def test_a_compass_with_a_known_offset_picks_the_heading_and_one_without_only_its_changes():
    site = replace(SITE, calibration={"compass_offset": (2.5, 0.01)})
    cloud = TowerCloud(site, PhaseField(TOWERS), np.random.default_rng(0))
    for _ in range(6):
        cloud.steer(-2.9)
    assert cloud.pose()[0][2] == pytest.approx(math.tau - 5.4, abs=0.04)
    cloud = TowerCloud(SITE, PhaseField(TOWERS), np.random.default_rng(0))
    cloud.gather(np.array([0.0, 0.0, 1.0]), np.diag([1e-4, 1e-4, 1e-4]))
    for _ in range(100):  # the gyroscope is biased by 0.004 rad/s
        cloud.steer(-2.0)
        cloud.drive((0.0, 0.0, 0.004), 1.0)
    assert cloud.pose()[0][2] == pytest.approx(1.0, abs=0.22)


@pytest.mark.parametrize("bias", [0.02, -0.03])
def test_a_cloud_that_lags_widens_until_it_has_found_the_gyroscopes_bias(bias):
    site = replace(SITE, noise={"tower_phase": 0.02}, steps=Steps())
    rng, heard, misses = np.random.default_rng(0), np.arange(6), []
    cloud = TowerCloud(site, PhaseField(Towers(site)), rng)
    pose = Pose2(0.0, -30.0, 0.0)
    cloud.gather(np.array(pose), np.eye(3) * 0.01)
    cloud.cloud.states[DRIFT] *= 0.1  # sure of a wrong value
    for _ in range(300):
        pose = pose.compose(Pose2(0.6, 0.006, 0.02))
        cloud.drive((0.6, 0.006, 0.02 + 0.5 * bias), 0.5)
        phases = TOWERS.phases(np.array([[pose.x], [pose.y]]), 0.0)[:, 0] + rng.normal(0, 0.02, 6)
        cloud.weigh(phases, heard, (0.0, 0.0, 0.0))
        misses.append(math.dist(cloud.pose()[0][:2], (pose.x, pose.y)))
    assert np.mean(misses[150:]) < 0.5
    assert cloud.cloud.states[DRIFT] @ cloud.cloud.weights == pytest.approx(-bias, abs=0.002)


def test_a_wrong_place_that_fits_a_wrong_clock_offset_is_doubted_and_given_up():
    sigmas, given_up = np.array([0.006, 0.06] * 3), 0
    anchors = {name: replace(ANCHORS[name], noise={"tower_phase": sigmas[int(name)]}) for name in ANCHORS}
    site = replace(SITE, anchors=anchors, fingerprints=Fingerprints(method="steps"))
    for seed in range(12):
        rng, localizer, statuses = np.random.default_rng(seed), FingerprintLocalizer(site), set()
        (x, y), offset = rng.uniform(-50, 0, 2), rng.uniform(0, 1e-4)
        for t in np.arange(0, 40, 0.5).tolist():
            phases = TOWERS.phases(np.array([[x + t], [y]]), 0.0)[:, 0] + rng.normal(0, sigmas)
            localizer.process(Motion(t, Pose2(t, 0, 0), 0.0))
            for name, phase in zip(ANCHORS, wrap_all(phases + math.tau * TOWERS.frequencies * offset), strict=True):
                localizer.process(TowerPhase(t, "sdr", name, phase))
            statuses.add(localizer.estimate().status)
        assert math.dist(localizer.estimate().position[:2], (x + t, y)) < 1.5, seed
        if any("do not fit the path" in notice.text for notice in localizer.take_notices()):
            given_up += 1
            assert Status.AMBIGUOUS in statuses
    assert given_up
