"""One beacon's filter, seen by a radio that is mounted askew on a turned base."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from radar_loc.core.geometry import Pose2
from radar_loc.core.measurements import Motion, Radio
from radar_loc.following import walker as constants
from radar_loc.following.pursuit import Pursuit
from radar_loc.following.tracker import BeaconTracker
from radar_loc.following.walker import Walker
from skewed import LEVEL, SITE, TAG, attitude, carried, crab, estimate_at, on_floor, seen, slopes, spread, turn

SITE = replace(SITE, beacons=("nurse",))
BASE, PLACE = Pose2(1.5, -0.7, 2.3), np.array([-2.0, -1.9, constants.HEIGHT])
NOISE = np.array([0.06, 0.02, 0.03]) ** 2


def values(place, base=BASE):
    return seen(carried(on_floor(*base), TAG), place)


def radio(t, measured, **more):
    return Radio(t, "tag", "nurse", *np.asarray(measured).tolist(), **more)


def noise_at(distance):
    return NOISE * (1 + np.array([0, 1, 1]) * (distance / SITE.angle_reach) ** 6)


@pytest.mark.parametrize("elevation", [True, False])
def test_a_walker_starts_where_the_radio_points(elevation):
    first = radio(0.0, values(PLACE))
    walker = Walker(SITE, first if elevation else first._replace(elevation=None), BASE)
    assert_allclose(walker.at(0.0)[0], (*PLACE, 0, 0), atol=1e-9 if elevation else 0.04)


@pytest.mark.parametrize("place", [PLACE, (-6.0, -5.0, 1.4)])
def test_readings_of_one_instant_share_their_slow_error(place):
    """Least squares over the position and the three slow errors."""
    true = values(place)
    walker, errors = Walker(SITE, radio(0.0, true), BASE), np.array([[-0.02, 0.004, -0.006], [-0.01, -0.008, 0.003]])
    for error in errors:
        assert len(walker.fuse(radio(0.0, true + error, range_sigma=0.03, quality=0.8), BASE)) == 3
    whole = noise_at(true[0])
    slow = constants.SLOW_SHARE * whole
    later = whole / (1, 0.64, 0.64) - slow + (0.03**2, 0, 0)
    rows = np.hstack([slopes(values, place), np.diag(np.sqrt(slow))])
    prior = np.diag([1e-2, 1e-2, constants.HEIGHT_SIGMA**-2, 1, 1, 1])
    known = np.linalg.inv(prior + rows.T * (1 / (whole - slow) + 2 / later) @ rows)
    mean, covariance = walker.at(0.0)
    assert_allclose(mean[:3] - place, (known @ rows.T @ (errors.sum(axis=0) / later))[:3], atol=3e-4)
    assert_allclose(covariance[:3, :3], known[:3, :3], rtol=0.02, atol=1e-5)


def test_the_azimuth_of_a_beacon_behind_the_radio_is_compared_the_short_way_round():
    walker, antenna = Walker(SITE, radio(0.0, (3.0, math.pi - 0.005, 0.1)), BASE), carried(on_floor(*BASE), TAG)
    assert "azimuth" in walker.fuse(radio(0.0, (3.0, 0.005 - math.pi, 0.1)), BASE)
    behind = antenna.position + attitude(antenna).apply([-3 * math.cos(0.1), 0, 3 * math.sin(0.1)])
    assert_allclose(walker.at(0.0)[0][:3], behind, atol=2e-3)


def test_an_unknown_step_of_the_robot_widens_x_and_y():
    walker = Walker(SITE, radio(0.0, values(PLACE)), BASE)
    before = walker.at(0.0)[1]
    walker.inflate(0.3)
    assert_allclose(walker.at(0.0)[1] - before, np.diag([0.09, 0.09, 0, 0, 0]), atol=1e-12)


def test_a_beacon_is_lost_after_four_of_its_periods():
    walker = Walker(SITE, radio(50.0, values(PLACE)), BASE)
    for k in range(1, 31):
        walker.fuse(radio(50 + 0.4 * k, values(PLACE)), BASE)
    assert (walker.lost(62 + 1.55), walker.lost(62 + 1.65)) == (False, True)


@pytest.mark.parametrize(("variances", "lost"), [((1.3, 0.8), False), ((0.8, 1.3), False), ((1.2, 1.2), True)])
def test_a_beacon_is_lost_once_x_and_y_together_are_too_vague(variances, lost):
    walker = Walker(SITE, radio(0.0, values(PLACE)), BASE)
    walker._gaits.P[:, (0, 1), (0, 1)] = variances
    assert walker.lost(0.0) is lost


def tracked(site=SITE, measure=lambda true: true, velocity=(0.0, 0.0), until=3.0):
    """A tracker whose robot has crabbed along, as odometry with a turned origin has it."""
    tracker = BeaconTracker(site)
    for t in (np.arange(round(20 * until) + 1) / 20).tolist():
        tracker.process(Motion(100 + t, BASE.compose(Pose2(*crab(t))), 100.0))
        tracker.process(radio(100 + t, measure(values(PLACE + t * np.array([*velocity, 0]), crab(t)))))
    return tracker


def test_known_biases_are_taken_off_a_beacons_readings():
    biases = {"range_offset": 0.3, "range_scale": 0.04, "azimuth_offset/tag": 0.05, "elevation_offset/tag": -0.03}
    site = replace(SITE, calibration={term: (value, 0.01) for term, value in biases.items()})
    (state,) = tracked(site, lambda true: true * (1.04, 1, 1) + (0.3, 0.05, -0.03), until=0.5).states(100.5)
    *base, yaw = crab(0.5)
    assert_allclose(state.relative.position, (*turn(yaw).T @ (PLACE[:2] - base), PLACE[2]), atol=1e-3)


def test_a_walking_beacon_is_given_in_the_bases_frame_and_in_the_map():
    velocity, (*base, yaw), known = np.array([0.6, -0.35]), crab(3.0), spread(3, 0.2)
    (state,) = tracked(velocity=velocity).states(103.0, estimate_at(LEVEL, known, 103.0))
    offset, own = turn(yaw).T @ (PLACE[:2] + 3 * velocity - base), turn(yaw).T @ velocity
    assert_allclose(state.relative.position, (*offset, PLACE[2]), atol=0.03)
    assert_allclose(state.relative.velocity, own - (0.8, 0.3), atol=0.08)
    assert_allclose(state.in_map.position, carried(LEVEL, on_floor(*offset, 0, PLACE[2])).position, atol=0.03)
    assert_allclose(state.in_map.velocity, turn(2.3) @ own, atol=0.03)
    lever = slopes(lambda pose: pose[:2] + turn(pose[2]) @ state.relative.position[:2], LEVEL.planar)
    turned = turn(2.3) @ np.reshape(state.relative.covariance, (2, 2)) @ turn(2.3).T
    assert_allclose(state.in_map.covariance, (turned + lever @ known @ lever.T).ravel(), atol=1e-7)


@pytest.mark.parametrize("side", [1, -1])
def test_the_pursuit_turns_toward_the_beacon_and_closes_the_gap(side):
    command = Pursuit("", 1.0, 9.0, 9.0).command({"far": (3.0, 1.0), "near": (1.6, side * 1.2)})
    assert command == pytest.approx((1.5 * 0.8, side * 2 * math.asin(0.6)))
