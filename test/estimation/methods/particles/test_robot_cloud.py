"""What moves and weighs the particles: exact where it is arithmetic, by moments where it is drawn."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from radar_loc.core.geometry import Pose2
from radar_loc.estimation.methods.particles import robot_cloud as rc
from radar_loc.estimation.methods.particles.cloud import Cloud
from radar_loc.estimation.methods.particles.likelihood import TAIL
from radar_loc.estimation.motion.planar import BLIND_SPEED, BLIND_TURN_RATE, CREEP
from radar_loc.estimation.sensors.links import find_link
from radar_loc.sensing.walls.grid import FREE, OCCUPIED, Grid
from radar_loc.site.tuning import FREE_PRIORS, PRIORS, Tuning
from skewed import BOTH_WAYS, MANY, SITE, assert_moments, exact, on_floor, spread, turn

HOME = np.array([1.5, -0.7, 0.25, 2.3])
PLANAR = [rc.X, rc.Y, rc.YAW]


def gathered(count=MANY, sigma=0.0, **changes):
    robot = rc.RobotCloud(replace(SITE, **changes), np.random.default_rng(0))
    robot.height = HOME[2]
    robot.gather(count, HOME, spread(4, sigma))
    return robot, robot.cloud


@pytest.mark.parametrize("ends", BOTH_WAYS)
def test_a_radio_weighs_each_particle_at_its_antenna_and_teaches_it_the_ranges_bias(ends):
    robot, cloud = gathered(12, 0.1)
    known, bias = np.array([[0.04, -0.003], [-0.003, 0.001]]), np.array([0.1, -0.02])
    cloud.states[rc.OFFSET :] = np.r_[bias, known[np.triu_indices(2)]][:, None]
    radio = exact(on_floor(1.6, -0.8, 2.25, 0.25), *ends)
    radio = radio._replace(range=radio.range + 0.3, range_sigma=0.08, azimuth_sigma=0.03)
    predicted = np.array([exact(on_floor(x, y, yaw, z), *ends).values for x, y, z, yaw in cloud.states[:4].T])
    width = rc.BLUR * math.sqrt(cloud.states[:3].var(axis=1).sum())
    angles = np.array([0.02**2 + 0.03**2, 0.03**2]) * (1 + (radio.range / 10) ** 6) + (width / radio.range) ** 2
    likelihoods, learned = [], []
    for distance, *directions in predicted:
        h = np.array([1, distance])
        error, variance = radio.range - distance - h @ bias, h @ known @ h + 0.1**2 + width**2
        errors = (error, *np.subtract(radio.values[1:], directions))
        likelihoods.append(stats.t.pdf(errors, TAIL, scale=np.sqrt([variance, *angles])).prod())
        gain = known @ h / variance * min((TAIL + 1) / (TAIL + error**2 / variance), 1)
        learned.append([*bias + gain * error, *(known - np.outer(gain, h @ known))[np.triu_indices(2)]])
    assert robot.weigh(cloud, radio, find_link(SITE, *ends), fuse=True) == []
    assert_allclose(cloud.weights, likelihoods / np.sum(likelihoods))
    assert_allclose(cloud.states[rc.OFFSET :].T, learned)


def test_a_step_is_taken_along_each_heading_with_the_odometrys_noise():
    robot, cloud = gathered(tuning=Tuning(odometry_veer=0.03, odometry_sideways=0.01, odometry_turn=0.04))
    robot.drive(cloud, (0.4, -0.3, -0.6), 5.0)
    distance, step = 0.5 + 5 * CREEP, turn(2.3 - 0.3) @ (0.4, -0.3)  # the chord of the turn
    variances = np.square([0.03, 0.01, 0.03]) * distance + np.square([0.02, 0.02, 0.04]) * 0.6
    by_noise = np.eye(3)
    by_noise[:2, :2], by_noise[:2, 2] = turn(2.3 - 0.3), turn(math.pi / 2) @ step / 2
    mean = HOME[PLANAR] + (*step, -0.6)
    assert_moments(cloud.states[PLANAR], mean, rc.UNCALIBRATED**2 * by_noise * variances @ by_noise.T)


def test_a_guessed_step_spreads_x_y_and_yaw():
    robot, cloud = gathered()
    robot.jolt(cloud, 0.3)
    assert_moments(cloud.states[PLANAR], HOME[PLANAR], np.diag([BLIND_SPEED, BLIND_SPEED, BLIND_TURN_RATE]) ** 2 * 0.09)


@pytest.mark.parametrize(("motion", "axes"), [("planar", 2), ("free", 3)])
def test_coasting_keeps_the_velocity_and_adds_white_acceleration(motion, axes):
    (robot, cloud), velocity = gathered(motion=motion), np.array([0.6, -0.3, 0.2])[:axes]
    states, rates = cloud.states, slice(rc.VX, rc.VX + axes)
    assert_moments(states[rates], np.zeros(axes), BLIND_SPEED**2 * np.eye(axes))
    states[rates], states[rc.AGILITY] = velocity[:, None], math.log(0.4)
    robot.coast(cloud, 0.5)
    assert_allclose(states[:axes], HOME[:axes, None] + 0.5 * (velocity[:, None] + states[rates]) / 2)
    variances = 0.5 * np.square([*[0.4] * axes, BLIND_TURN_RATE, 0.1])
    drawn = np.vstack([states[rates], states[[rc.YAW, rc.AGILITY]]])
    assert_moments(drawn, [*velocity, 2.3, math.log(0.4)], np.diag(variances))
    assert motion == "free" or (states[rc.Z] == 0.25).all()


def test_odometry_lets_the_range_scale_loose():
    robot, cloud = gathered(10)
    assert_allclose(cloud.states[rc.SCALE_VAR], FREE_PRIORS["range_scale"] ** 2)
    robot.expect_odometry()
    assert_allclose(cloud.states[rc.SCALE_VAR], PRIORS["range_scale"] ** 2)


def test_with_no_map_the_cloud_fills_the_anchors_box_and_faces_any_way():
    states = gathered(10)[0].scatter(MANY, 2.0).states[PLANAR]
    assert_allclose([states.min(axis=1), states.max(axis=1)], [(-5, -8, -math.pi), (9, 8, math.pi)], atol=0.01)


def test_on_a_map_the_cloud_fills_the_free_cells_and_leaving_them_costs_weight():
    robot, cells = gathered(10)[0], np.full((4, 6), OCCUPIED, np.int8)
    cells[1, 2:5] = FREE
    robot.grid = Grid(cells, 0.5, Pose2(2.0, -6.0, 0.4))
    cloud = robot.scatter(4000, 2.0)
    local = turn(0.4).T @ (cloud.states[:2] - [[2.0], [-6.0]])
    assert_allclose([local.min(axis=1), local.max(axis=1)], [(1.0, 0.5), (2.5, 1.0)], atol=0.01)
    cloud.states[rc.Y, 0] += 1.5
    robot.drive(cloud, (0.0, 0.0, 0.0), 0.0)
    assert cloud.weights[0] / cloud.weights[1:] == pytest.approx(math.exp(-3))


def test_resampling_keeps_the_weighted_moments_of_a_cloud_that_straddles_pi():
    rng = np.random.default_rng(0)
    states = rng.multivariate_normal((1.5, -0.7, 3.0), spread(3, 0.3), MANY).T
    logs = -0.5 * ((states[0] - 1.7) / 0.15) ** 2
    mean, covariance = np.average(states, 1, np.exp(logs)), np.cov(states, aweights=np.exp(logs), ddof=0)
    states[2] = np.angle(np.exp(1j * states[2]))
    cloud = Cloud(states, rng, 3, 2)
    assert cloud.weigh(logs) == pytest.approx(math.log(np.exp(logs).mean()))
    assert_allclose(cloud.moments()[1], covariance, atol=1e-5)
    cloud.resample(MANY // 2)
    assert len(np.unique(cloud.states[0])) == len(cloud) == MANY // 2
    cloud.states[2] %= math.tau
    assert_moments(cloud.states, mean, covariance)
