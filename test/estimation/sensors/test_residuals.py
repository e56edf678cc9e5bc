"""Each sensor model's innovation, Jacobian and noise, for a base and mounts that are askew."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from radar_loc.core.geometry import Pose
from radar_loc.core.links import LinkGeometry
from radar_loc.core.measurements import Tilt, WallTag
from radar_loc.estimation.filter.gating import ProbabilityGate
from radar_loc.estimation.motion.free import VELOCITY, free_filter
from radar_loc.estimation.motion.odometry_buffer import OdometryBuffer
from radar_loc.estimation.motion.planar import planar_filter
from radar_loc.estimation.sensors import radio, wall
from radar_loc.estimation.sensors.links import QUANTITIES, find_link
from radar_loc.estimation.sensors.tilt import tilt_residuals
from radar_loc.estimation.sensors.wheels import wheel_residuals
from radar_loc.site.tuning import Tuning
from skewed import BOTH_WAYS, LEVEL, SITE, TILTED, attitude, by_pose, carried, exact, frame_of, slopes, spread, turn

CALIBRATION = {
    "range_offset": (0.12, 0.05),
    "range_scale": (0.03, 0.01),
    "anchor_range_offset/a": (-0.04, 0.02),
    "azimuth_offset": (0.015, 0.01),
    "elevation_offset": (-0.025, 0.015),
}
SONAR = Pose((0.3, -0.2, 0.4), (0.0, 0.0, -1.2))


def filter_of(site=SITE):
    return planar_filter(site, OdometryBuffer(), ProbabilityGate(1.0))


def radio_model(**changes):
    site = replace(SITE, calibration=CALIBRATION, **changes)
    ekf = filter_of(site)
    return ekf, radio.RadioModel(site, ekf.kalman, ekf.biases, ekf.noise)


def variance(residual):
    return sum(part for _, part in residual.noise)


@pytest.mark.parametrize("ends", BOTH_WAYS)
def test_a_radios_innovation_is_what_the_calibration_and_the_slow_error_leave(ends):
    (ekf, model), true = radio_model(), exact(TILTED, *ends)
    measured = true._replace(
        range=1.03 * true.range + 0.08 + 0.2,
        azimuth=true.azimuth + 0.015 - 0.03 + math.tau,
        elevation=true.elevation - 0.025 + 0.01,
        azimuth_sigma=0.007,
        quality=0.8,
    )
    near = np.array([0.06, 0.02, 0.03]) ** 2
    far = near * (0, 1, 1) * (true.range / SITE.angle_reach) ** 6
    for row in model.residuals(measured, find_link(SITE, *ends), frame_of(TILTED)):
        ekf.kalman.x[row.terms[-1][0]] = 0.5
    rows = model.residuals(measured, find_link(SITE, *ends), frame_of(TILTED))
    slow = 0.5 * SITE.tuning.multipath * np.sqrt(near + far)
    assert_allclose([row.innovation for row in rows], (0.2, -0.03, 0.01) - slow)
    assert_allclose([variance(row) for row in rows], near / (1, 0.64, 0.64) + far + (0, 0.007**2, 0))
    assert_allclose([row.jacobian for row in rows], by_pose(lambda base: exact(base, *ends).values, TILTED), atol=1e-7)
    assert [row.tail for row in rows] == [SITE.tuning.long_range_tail, math.inf, math.inf]


@pytest.mark.parametrize("quantity", QUANTITIES)
def test_a_search_is_told_the_whole_bias_and_sigma(quantity):
    _, model = radio_model(noise_factors={quantity: 1.5, f"{quantity}_far": 2.0, f"{quantity}_multipath": 1.2})
    measured = exact(LEVEL, "tag", "a")._replace(**{f"{quantity}_sigma": 0.011})
    near = SITE.noise[quantity] ** 2
    if quantity == "range":
        bias, far, doubts = 0.08 + 9.0 - 9.0 / 1.03, 0.0, (0.05, 0.02, 0.09)
    else:
        (bias, *doubts), far = CALIBRATION[f"{quantity}_offset"], near * 0.9**6
    whole = 2.25 * near + 4 * far + (0.7 * 1.2) ** 2 * (near + far) + np.square([*doubts, 0.011]).sum()
    assert model.expectation(measured, find_link(SITE, "tag", "a"), quantity, 9.0, False) == pytest.approx(
        (bias, math.sqrt(whole))
    )


def test_a_fresh_search_is_told_the_bias_of_the_start():
    ekf, model = radio_model()
    state = ekf.biases.fixed("azimuth_offset/tag")
    ekf.kalman.x[state] = 0.2
    arguments = exact(LEVEL, "tag", "a"), find_link(SITE, "tag", "a"), "azimuth", 4.0
    assert [model.expectation(*arguments, fresh)[0] for fresh in (False, True)] == [0.2, 0.015]


def wall_seen(base, normal, point=(4.0, 1.0)):
    sensor = carried(base, SONAR)
    return (turn(normal).T @ np.subtract(point, sensor.position[:2]))[0], normal - sensor.rpy[2]


@pytest.mark.parametrize("laps", [-1, 0, 1])
def test_a_walls_innovation_is_from_the_sensor_and_the_short_way_round(laps):
    site = replace(SITE, tuning=Tuning(multipath=0.0))
    distance, angle = wall_seen(LEVEL, 0.9)
    tag = WallTag(0.0, "sonar", distance + 0.04, angle - 0.02, 4.0, 1.0, 0.9 + laps * math.tau, 0.03, 0.01)
    rows = wall.WallModel(site, filter_of(site)).residuals(tag, SONAR, frame_of(LEVEL))
    assert_allclose([row.innovation for row in rows], (0.04, -0.02))
    assert_allclose([variance(row) for row in rows], (0.02**2 + 0.03**2, 0.044**2 + 0.01**2))
    numeric = by_pose(lambda base: wall_seen(base, 0.9), LEVEL) * (1, 1, 0, 0, 0, 1)
    assert_allclose([row.jacobian for row in rows], numeric, atol=1e-7)


def test_facing_walls_share_the_maps_shift_with_opposite_signs_and_its_turn_with_the_same():
    ekf = filter_of()
    model, sizes = wall.WallModel(SITE, ekf), np.hypot((0.03, 0.01), (0.02 / 4, 0.044 / 4))

    def rows(normal, point):
        tag = WallTag(0.0, "sonar", *wall_seen(LEVEL, normal, point), *point, normal, 0.03, 0.01)
        return model.residuals(tag, SONAR, frame_of(LEVEL))

    for (own, _), (shared, _) in [row.terms for row in rows(0.9, (4.0, 1.0))]:
        ekf.kalman.x[[own, shared]] = 1.0, 0.5
    assert_allclose([row.innovation for row in rows(0.9, (4.0, 1.0))], -1.2 * sizes)
    assert_allclose([row.innovation for row in rows(0.9 - math.pi, (-1.0, -3.0))], (0.5, -0.5) * sizes)


@pytest.mark.parametrize(("normal", "axis"), [(0.93, 0.9), (0.86 - math.pi, 0.9 - math.pi), (1.0, 1.0)])
def test_a_nearly_parallel_wall_takes_the_first_ones_direction(normal, axis):
    model = wall.WallModel(SITE, filter_of())
    for direction in (0.9, normal):
        (row,) = model.residuals(WallTag(0.0, "sonar", 1.0, None, 4.0, 1.0, direction), SONAR, frame_of(LEVEL))
    assert row.jacobian[:2] == pytest.approx(-turn(axis)[:, 0])


def test_readings_from_beyond_a_wall_free_the_pose_across_it():
    ekf = filter_of()
    model, known = wall.WallModel(SITE, ekf), spread(3, 0.01)
    ekf.motion.place(0.0, LEVEL.planar, known)
    tag = WallTag(0.0, "sonar", wall_seen(LEVEL, 0.9)[0] + 0.6, None, 4.0, 1.0, 0.9)
    for _ in range(wall.SEEN_THROUGH):
        assert_allclose(ekf.kalman.P[:3, :3], known)
        model.judged(tag, model.residuals(tag, SONAR, frame_of(LEVEL))[0], accepted=False)
    across = [*0.3 * turn(0.9)[:, 0], 0]
    assert_allclose(ekf.kalman.P[:3, :3], known + np.outer(across, across))


def test_a_tilt_is_compared_as_the_height_of_each_axis():
    def heights(base):
        return attitude(base).apply(np.eye(3))[:2, 2]

    site = replace(SITE, noise={"tilt": 0.1})
    rows = tilt_residuals(Tilt(0.0, 0.5, -0.2), frame_of(TILTED), site, filter_of())
    assert_allclose([row.innovation for row in rows], np.sin([0.5, -0.2]) - heights(TILTED))
    assert_allclose([row.jacobian for row in rows], by_pose(heights, TILTED), atol=1e-7)
    assert_allclose([variance(row) for row in rows], 0.01 * np.cos([0.5, -0.2]) ** 2 + 2e-4)


def test_wheels_hold_the_velocity_along_the_bases_y_and_z_to_zero():
    def slip(base, velocity):
        return attitude(base).inv().apply(velocity)[1:]

    kalman, velocity = free_filter(SITE, ProbabilityGate(1.0)).kalman, (0.7, -0.4, 0.2)
    kalman.x[VELOCITY] = velocity
    rows = wheel_residuals(frame_of(TILTED), kalman, 0.05)
    assert_allclose([row.innovation for row in rows], -slip(TILTED, velocity))
    assert_allclose([row.jacobian for row in rows], by_pose(lambda base: slip(base, velocity), TILTED), atol=1e-7)
    by_velocity = [[dict(row.terms)[state] for state in (6, 7, 8)] for row in rows]
    assert_allclose(by_velocity, slopes(lambda other: slip(TILTED, other), velocity), atol=1e-7)


def test_the_antennas_biases_have_the_jacobians_of_their_equations():
    link = find_link(SITE, *BOTH_WAYS[0])._replace(lever=(0.0, 0.0, 0.0))

    def biased(pose):
        frame = frame_of(pose)
        distance, jacobian = LinkGeometry(link, frame).predict("range")
        steepness, by_elevation = radio.with_elevation_bias(jacobian, distance, 0.3)
        ahead, left, by_pattern = radio.with_pattern_bias(jacobian, frame, 0.2, -0.1)
        return np.array([distance + 0.3 * steepness, distance + 0.2 * ahead - 0.1 * left]), by_elevation, by_pattern

    expected = by_pose(lambda pose: biased(pose)[0], LEVEL)
    _, by_elevation, by_pattern = biased(LEVEL)
    assert by_elevation == pytest.approx(expected[0], abs=1e-6)
    assert by_pattern[5] == pytest.approx(expected[1][5], abs=1e-6)
    assert by_pattern[:2] == pytest.approx(expected[1][:2], abs=0.05)  # a step turns a far anchor's bearing but little
