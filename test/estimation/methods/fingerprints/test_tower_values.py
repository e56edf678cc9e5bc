"""The field, the survey, the fixes and the cloud of the fingerprints, each against the textbook's formula."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space
from scipy.optimize import least_squares
from scipy.spatial.distance import cdist

from radar_loc.core.geometry import SPEED_OF_LIGHT, Pose
from radar_loc.core.measurements import Tilt, TowerPhase, Truth
from radar_loc.estimation.methods.fingerprints import tower_cloud as tc
from radar_loc.estimation.methods.fingerprints.database import Database
from radar_loc.estimation.methods.fingerprints.field import PhaseField
from radar_loc.estimation.methods.fingerprints.fixes import range_difference, weighted_euclidean
from radar_loc.estimation.methods.fingerprints.localizer import FingerprintLocalizer
from radar_loc.estimation.methods.fingerprints.survey import build_database
from radar_loc.estimation.methods.fingerprints.towers import Towers
from radar_loc.site import Fingerprints, Site, Station
from radar_loc.site.tuning import PRIORS, Tuning
from skewed import MANY, TAG, assert_moments, carried, in_six, on_floor, slopes, spread, turn

MASTS = np.array([(-30, 10, 25), (70, -40, 19), (50, 60, 31), (-10, -60, 3), (90, 15, 12), (5, 45, 8)], float)
CARRIERS = np.array([1.0, 1.1, 1.25, 1.3, 1.5, 1.8]) * 1e6
SIGMAS = np.array([0.01, 0.02, 0.015, 0.03, 0.012, 0.025])
NAMES, ALL = "abcdef", np.arange(6)
SITE = Site(
    {
        name: Station(Pose(tuple(mast)), {"tower_phase": sigma}, frequency=carrier)
        for name, mast, sigma, carrier in zip(NAMES, MASTS.tolist(), SIGMAS.tolist(), CARRIERS.tolist(), strict=True)
    },
    {"tag": Station(TAG)},
)
CLOCK = 2.9 + 0.4e-6 * CARRIERS  # what the receiver adds
BLIND = null_space(np.vander(CARRIERS / 1e6, 2).T).T  # the combinations of phases that no clock changes
HOME = np.array([15.0, -7.0, 2.3])


def free_space(point):
    return math.tau * CARRIERS / SPEED_OF_LIGHT * np.linalg.norm(MASTS - point, axis=1)


def wrapped(phases):
    return np.angle(np.exp(1j * phases))


def whitener(covariance):
    return np.linalg.solve(np.linalg.cholesky(BLIND @ covariance @ BLIND.T), BLIND)


def antenna(x, y, yaw, height=0.0):
    return carried(on_floor(x, y, yaw, height), TAG).position


def rows(t, phases):
    return [TowerPhase(t, "tag", name, phase) for name, phase in zip(NAMES, wrapped(phases).tolist(), strict=True)]


@pytest.fixture(scope="module")
def surveyed():
    """A field, and what its survey saw beyond free space: smooth, and about a constant near pi."""
    rng = np.random.default_rng(0)
    places, counts = rng.uniform((0, -20, 0.3), (40, 10, 0.9), (40, 3)), rng.integers(1, 9, (40, 6)).astype(float)
    kernel = 0.01 * np.exp(-cdist(places[:, :2], places[:, :2], "sqeuclidean") / 200)
    smooth = np.linalg.cholesky(kernel + 1e-9 * np.eye(40))
    extra = 3.1 + smooth @ rng.normal(size=(40, 6)) + rng.normal(0, SIGMAS / np.sqrt(counts))
    phases = wrapped(extra + [free_space(place) for place in places])
    database = Database(tuple(NAMES), CARRIERS, SIGMAS, places, phases, counts)
    return PhaseField(Towers(SITE), database), database, extra


def test_the_field_is_ordinary_kriging_on_top_of_free_space(surveyed):
    field, database, extra = surveyed
    assert 7 < field.length < 14 and 0.05**2 < field._amplitude < 0.2**2  # drawn with 10 m and 0.1 rad
    points = np.vstack([database.places[:, :2], (43.0, -7.0)])
    kernel = field._amplitude * np.exp(-cdist(points, points, "sqeuclidean") / (2 * field.length**2))
    for k in ALL:
        system = np.pad(kernel[:-1, :-1] + np.diag(SIGMAS[k] ** 2 / database.counts[:, k]), (0, 1), constant_values=1)
        system[-1, -1], right = 0, np.r_[kernel[-1, :-1], 1]
        weights = np.linalg.solve(system, right)
        expected = free_space((43, -7, 0.55))[k] + weights[:-1] @ extra[:, k]
        assert wrapped(field.phases(points[-1:].T, 0.55)[k, 0] - expected) == pytest.approx(0, abs=1e-5)
        assert field.doubt(points[-1])[k] == pytest.approx(field._amplitude - weights @ right, rel=1e-4)


def test_the_area_is_the_surveys_or_else_the_towers_with_a_margin(surveyed):
    field, database, _ = surveyed
    low, high = database.places[:, :2].min(axis=0), database.places[:, :2].max(axis=0)
    assert_allclose(field.area, (low - (high - low)[0] / 4, high + (high - low)[0] / 4))
    assert_allclose(PhaseField(Towers(SITE)).area, [(-60, -90), (120, 90)])


def test_a_survey_is_placed_at_the_antenna_while_the_heading_passes_pi():
    truth = [Truth(0.0, 15.0, -7.0, 0.25, 0, 0, 2.9), Truth(1.0, 21.0, -4.0, 0.45, 0, 0, 4.1 - math.tau)]
    places = [antenna(15 + 6 * t, -7 + 3 * t, 2.9 + 1.2 * t, 0.25 + 0.2 * t) for t in (0.25, 0.75)]
    own = np.array([0.3, -2.9, 3.0, 1.1, -1.4, 2.2])  # each transmitter's phase
    readings = rows(0.25, free_space(places[0]) + own + CLOCK) + rows(0.75, free_space(places[1]) + own - CLOCK)
    database = build_database(readings, truth, SITE)
    assert_allclose(database.places, places)
    left = database.phases - [free_space(place) for place in places] - own
    assert_allclose(BLIND @ np.unwrap(left).T, 0, atol=1e-6)


def test_a_survey_averages_each_place_and_learns_each_towers_noise():
    rng, readings, truth, means = np.random.default_rng(0), [], [], []
    true_sigmas = np.array([0.02, 0.03, 0.02, 0.015, 0.03, 0.02])
    for k, pose in enumerate([(15.0, -7.0, 2.3), (30.0, 4.0, -0.9)]):
        extra = rng.normal(0, 0.1, 6) + rng.normal(0, true_sigmas, (300, 6))
        truth += [Truth(400.0 * k + t, *pose[:2], yaw=pose[2]) for t in (0, 300)]
        for t, row in enumerate(extra):
            readings += rows(400.0 * k + t, free_space(antenna(*pose)) + row + rng.uniform(-1, 1) * CLOCK)
        means.append(free_space(antenna(*pose)) + extra.mean(axis=0))
    database = build_database(readings, truth, SITE)
    assert_allclose(BLIND @ np.unwrap(database.phases - means).T, 0, atol=1e-6)
    assert_allclose(database.sigmas[:5], true_sigmas[:5], rtol=0.2)
    assert (database.counts == 300).all()


@pytest.mark.parametrize("noise", [0.3, 3.0])
def test_a_fix_is_that_of_least_squares_and_widens_with_the_misfit(noise):
    field, whiten = PhaseField(Towers(SITE)), whitener(np.diag(SIGMAS**2))
    phases = free_space((15, -7, 0.55)) + noise * SIGMAS * (1, -1, -1, 1, -0.5, 1)
    fit = least_squares(lambda point: whiten @ (free_space((*point, 0.55)) - phases), (15, -7))
    expected = np.linalg.inv(fit.jac.T @ fit.jac) * max(fit.fun @ fit.fun / 6, 1)
    for fix, tolerance in ((range_difference, 1e-3), (weighted_euclidean, 0.15)):
        point, covariance = fix(field, wrapped(phases + CLOCK), ALL, 0.55)
        assert_allclose(point, fit.x, atol=tolerance)
        assert_allclose(covariance, expected, rtol=0.05)


def test_a_fix_with_no_heading_allows_for_the_lever_arm_and_ages():
    localizer = FingerprintLocalizer(replace(SITE, fingerprints=Fingerprints(method="range_difference")))
    for row in rows(100.0, free_space((15, -7, 0.55)) + CLOCK):
        localizer.process(row)
    jacobian = whitener(np.diag(SIGMAS**2)) @ slopes(lambda point: free_space((*point, 0.55)), (15, -7))
    swung = np.array([antenna(0, 0, yaw)[:2] for yaw in np.arange(8) * math.tau / 8])
    expected = np.diag([0, 0, math.pi**2 / 3])
    expected[:2, :2] = np.linalg.inv(jacobian.T @ jacobian) + np.cov(swung.T, ddof=0)
    assert_allclose(localizer.estimate().position, (15, -7, 0), atol=1e-3)
    assert_allclose(localizer.estimate().covariance, in_six(expected), atol=1e-4)
    localizer.process(Tilt(100.4))
    assert_allclose(localizer.estimate().covariance, in_six(expected + np.diag([0.16, 0.16, 0])), atol=1e-4)


def gathered(count=MANY, known=None, field=None):
    site = replace(SITE, tuning=Tuning(particles=count, odometry_veer=0.03))
    cloud = tc.TowerCloud(site, field or PhaseField(Towers(SITE)), np.random.default_rng(0))
    cloud.gather(HOME, np.zeros((3, 3)) if known is None else known)
    return cloud, cloud.cloud.states


def polar(states):
    """x, y, the yaw, the odometry's scale and the drift."""
    heading = states[2] + 1j * states[3]
    return np.vstack([states[:2], np.angle(heading) % math.tau, abs(heading), states[tc.DRIFT]])


def test_a_cloud_starts_with_the_given_moments_and_the_odometrys_priors():
    cloud, states = gathered(known=spread(3, 0.1))
    expected = np.diag(np.square([0, 0, 0, PRIORS["distance_scale"], PRIORS["heading_drift"], 1, 1]))
    expected[:3, :3] = spread(3, 0.1)
    assert_moments(np.vstack([polar(states), states[tc.VELOCITY]]), (*HOME, 1, 0, 0, 0), expected)
    assert_allclose(cloud.pose()[0], HOME, atol=2e-3)
    assert_allclose(cloud.pose()[1], spread(3, 0.1), atol=2e-4)


def test_a_scattered_cloud_fills_the_area_and_has_any_heading():
    cloud, _ = gathered()
    cloud.scatter()
    expected = np.diag(np.square([180, 180, math.tau]) / 12)
    assert_moments(polar(cloud.cloud.states)[:3], (30, 0, math.pi), expected)
    assert cloud.pose()[1][2, 2] == pytest.approx(math.pi**2 / 3)


def test_a_step_is_scaled_and_turned_by_each_particles_calibration():
    cloud, states = gathered()
    states[tc.HEADING], states[tc.DRIFT] = 1.1 * turn(2.3)[:, :1], 0.05
    cloud.drive((1.2, -0.9, -0.6), 2.0)
    halfway = 1.1 * turn(2.3 - 0.25)
    variances = [*np.square([0.03, 0.02]) * 1.5 + 2 * tc.CREEP**2, (0.03**2 * 1.5 + 0.03**2 * 0.6) / 4]
    by_noise = np.diag([0, 0, 1, 1.1 * tc.SCALE_DRIFT * math.sqrt(1.5), tc.BIAS_DRIFT * math.sqrt(2)])
    by_noise[:2, :2], by_noise[:2, 2] = halfway, halfway @ (0.9, 1.2) / 2
    mean = (*HOME[:2] + halfway @ (1.2, -0.9), 2.3 - 0.5, 1.1, 0.05)
    assert_moments(polar(states), mean, by_noise * (*variances, 1, 1) @ by_noise.T)


def test_coasting_lets_the_velocity_and_the_heading_fade():
    (cloud, states), keep = gathered(), math.exp(-2 / tc.SPEED_MEMORY)
    states[tc.HEADING], states[tc.VELOCITY] = turn(2.3)[:, :1], [[0.6], [-0.3]]
    cloud.coast(2.0)
    assert_allclose(states[tc.POSITION], HOME[:2, None] + states[tc.VELOCITY] + [[0.6], [-0.3]])
    assert_moments(states[2:6], keep * np.r_[turn(2.3)[:, 0], 0.6, -0.3], (1 - keep**2) * np.diag([0.5, 0.5, 1, 1]))


def test_fingerprints_weigh_each_particle_at_its_antenna_and_the_fields_error_is_remembered(surveyed):
    field = surveyed[0]
    cloud, states = gathered(20, spread(3, 0.1), field)
    states[tc.HEADING] /= np.hypot(*states[tc.HEADING])
    points = np.array([antenna(*pose)[:2] for pose in polar(states)[:3].T])
    doubt, errors = np.diag(field.doubt(states[:2].mean(axis=1))), SIGMAS * (1, -1, -1, 1, -0.5, 1)
    phases = field.phases(np.array(antenna(*HOME))[:2, None], 0.55)[:, 0] + errors
    assert cloud.weigh(wrapped(phases + CLOCK), ALL, TAG.position).tolist() == ALL.tolist()
    residuals, whiten = phases[:, None] - field.phases(points.T, 0.55), whitener(doubt + np.diag(cloud._variances))
    likelihoods = np.exp(-0.5 * np.square(whiten @ residuals).sum(axis=0))
    assert_allclose(cloud.cloud.weights, likelihoods / likelihoods.sum())
    gain = doubt @ whiten.T @ whiten
    assert_allclose(states[tc.ERRORS :], gain @ residuals, atol=1e-10)
    assert_allclose(cloud._errors, doubt - gain @ doubt, atol=1e-12)
    left = cloud._residuals(phases, ALL, TAG.position)
    assert_allclose(BLIND @ left, BLIND @ (residuals - gain @ residuals), atol=1e-10)

    cloud.coast(1.0)
    cloud.drive((1.2, -0.9, 0.0), 1.0)
    cloud._age_errors()
    keep, there = math.exp(-2.5 / field.length), np.diag(field.doubt(states[:2] @ cloud.cloud.weights))
    assert_allclose(states[tc.ERRORS :], keep * gain @ residuals, atol=1e-10)
    assert_allclose(cloud._errors, there + keep**2 * (doubt - gain @ doubt - there), atol=1e-12)


def test_a_wild_tower_is_dropped_and_trusted_less_and_quiet_ones_are_trusted_more():
    cloud, _ = gathered(20)
    cloud.cloud.states[tc.HEADING] = turn(2.3)[:, :1]
    phases = free_space(antenna(*HOME)) + 0.5 * (ALL == 2)
    used = cloud.weigh(wrapped(phases + CLOCK), ALL, TAG.position)
    assert used.tolist() == [0, 1, 3, 4, 5]
    design = np.vander(CARRIERS[used] / 1e6, 2) / SIGMAS[used, None]
    redundancy = 1 - np.diag(design @ np.linalg.pinv(design))
    assert_allclose(cloud._variances / SIGMAS**2, np.insert(1 - tc.LEARNING_RATE * redundancy, 2, 1.1))
