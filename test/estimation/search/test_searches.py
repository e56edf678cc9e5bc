"""The global searches, on exact observations from a tag that is off the base's centre and askew."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from radar_loc.core.geometry import Pose, Pose2
from radar_loc.core.measurements import Motion
from radar_loc.estimation.motion.odometry_buffer import OdometryBuffer
from radar_loc.estimation.search import global_search
from radar_loc.estimation.search.base import Observation
from radar_loc.estimation.search.floor import FloorSearch
from radar_loc.estimation.search.mirror import Mirror, find_mirror
from radar_loc.estimation.search.space import UPRIGHT, SpaceSearch
from radar_loc.estimation.sensors.links import QUANTITIES, find_link
from radar_loc.site import Station
from skewed import ANCHORS, LEVEL, SITE, TAG, TILTED, attitude, carried, crab, exact, nudged, on_floor, slopes

LINKS = [ends for name in ANCHORS for ends in (("tag", name), (name, "tag"))]
THEN = Pose2(-0.8, 0.3, -0.6)  # the base at the time of the observations, seen from where it is now
SIGMAS = {"range": 0.05, "azimuth": 0.02, "elevation": 0.03}


def observed(base, then=THEN, links=LINKS, quantities=QUANTITIES, site=SITE, scale=1.0):
    earlier = carried(base, on_floor(*then))
    return [
        Observation(find_link(site, *ends), name, getattr(radio, name), scale * SIGMAS[name], then, 1.0)
        for ends in links
        for radio in [exact(earlier, *ends, site=site)]
        for name in quantities
    ]


def in_sigmas(observations):
    return np.array([observation.value / observation.sigma for observation in observations])


def vector(pose):
    return np.r_[pose.position, attitude(pose).as_rotvec()]


def test_floor_errors_are_predicted_minus_measured_the_short_way_round():
    observations, other = observed(LEVEL), (1.7, -0.8, 2.35)
    lapped = [o._replace(value=o.value + math.tau * (o.quantity == "azimuth")) for o in observations]
    expected = in_sigmas(observed(on_floor(*other, 0.25))) - in_sigmas(observations)
    assert_allclose(FloorSearch(lapped, 0.25).errors(np.array([other]))[0], expected)


def test_a_floor_fix_is_exact_and_has_the_covariance_of_least_squares_without_its_outlier():
    observations = observed(LEVEL)
    observations[0] = observations[0]._replace(value=observations[0].value + 2.0)
    fix = FloorSearch(observations, 0.25).run(np.random.default_rng(0))
    jacobian = slopes(lambda pose: in_sigmas(observed(on_floor(*pose, 0.25))), LEVEL.planar)[1:]
    assert_allclose(fix.pose, LEVEL.planar, atol=1e-6)
    assert_allclose(fix.covariance, np.linalg.inv(jacobian.T @ jacobian), rtol=1e-3)
    assert (fix.cost, fix.agreeing) == pytest.approx((2.5**2, 23 / 24))  # a long range is no great surprise


def test_a_heading_that_nothing_shows_is_as_vague_as_any_angle():
    site = replace(SITE, radios={"tag": Station()})
    search = FloorSearch(observed(LEVEL, Pose2(), quantities=["range"], site=site), 0.25)
    fix = search.run(np.random.default_rng(0))
    assert_allclose(fix.pose[:2], LEVEL.position[:2], atol=1e-6)
    assert math.pi**2 / 3 <= fix.covariance[2, 2] <= math.pi**2 / 2


def test_rounding_does_not_choose_among_headings_that_tie():
    site = replace(SITE, radios={"tag": Station()})
    observations = observed(LEVEL, Pose2(), quantities=["range"], site=site)
    headings = []
    for shift in 1e-13 * np.arange(6):
        noisy = [one._replace(value=one.value + 0.02 * (-1) ** k + shift) for k, one in enumerate(observations[1:])]
        headings.append(FloorSearch(noisy, 0.25).run(np.random.default_rng(0)).pose[2])
    assert np.ptp(headings) < 1e-6


def test_a_rival_that_fits_as_well_lies_at_the_root_of_two_sigmas():
    site = replace(SITE, radios={"tag": Station()})
    links = [("tag", "a"), ("tag", "b")]
    fix = FloorSearch(observed(LEVEL, Pose2(), links, ["range"], site, 0.1), 0.25).run(np.random.default_rng(0))
    a, b, base = (complex(*pose.position[:2]) for pose in (ANCHORS["a"], ANCHORS["b"], LEVEL))
    apart = ((base - a) / (b - a)).conjugate() * (b - a) + a - base  # to the mirror image in the anchors' line
    along = np.array([apart.real, apart.imag])
    # Nearer, if the covariance is also stretched to rivals that differ in their heading, which ranges leave open.
    assert 0.5 < along @ np.linalg.solve(fix.covariance[:2, :2], along) < 2.1


def test_floor_offsets_go_the_short_way_round():
    offset = FloorSearch(observed(LEVEL), 0.25).offset((1.0, 2.0, 3.0), (1.5, 1.0, -3.0))
    assert_allclose(offset, (0.5, -1.0, math.tau - 6))


def test_a_start_on_the_floor_fits_an_anchor_that_was_measured_both_ways():
    def level(pose):
        return Station(Pose(pose.position, (0.0, 0.0, pose.rpy[2])))

    site = replace(SITE, anchors={name: level(pose) for name, pose in ANCHORS.items()}, radios={"tag": level(TAG)})
    search = FloorSearch(observed(on_floor(1.5, -0.7, 2.3), site=site, scale=1e-9), 0.0)
    assert_allclose(search._starts(np.random.default_rng(0)) - (1.5, -0.7, 2.3), 0, atol=1e-6)


def test_space_errors_cover_the_radios_the_tilts_and_the_upright_preference():
    observations, other = observed(TILTED, Pose2()), nudged(TILTED, (0.1, -0.2, 0.15, 0.03, -0.02, 0.05))
    errors = SpaceSearch(observations, [(0, 0.3, 0.01), (1, -0.2, 0.02)], None).errors(vector(other)[None])[0]
    x, y, z = attitude(other).apply(np.eye(3))
    radios = in_sigmas(observed(other, Pose2())) - in_sigmas(observations)
    assert_allclose(errors, np.r_[radios, (x[2] - 0.3) / 0.01, (y[2] + 0.2) / 0.02, UPRIGHT * (z - (0, 0, 1))])


def test_a_fix_in_space_is_found_and_its_offsets_turn_about_the_maps_axes():
    search, step = SpaceSearch(observed(TILTED, Pose2()), [], None), (0.1, -0.2, 0.15, 0.3, -0.2, 0.5)
    assert_allclose(search.run(np.random.default_rng(0)).pose, vector(TILTED), atol=2e-3)
    assert_allclose(search.offset(vector(TILTED), vector(nudged(TILTED, step))), step)


@pytest.mark.parametrize("mirrored", [False, True])
def test_a_start_in_space_is_where_an_anchor_saw_the_tag_or_at_its_mirror_image(mirrored):
    tag, normal = np.array(carried(TILTED, TAG).position), np.array([2.0, -3.0, 6.0]) / 7
    mirror = Mirror(tag + 0.4 * normal, normal) if mirrored else None
    starts = SpaceSearch(observed(TILTED, Pose2(), scale=1e-9), [], mirror)._starts(np.random.default_rng(0))
    assert_allclose(starts[:, :3] - tag - 0.8 * normal * mirrored, 0, atol=1e-6)
    yaws = Rotation.from_rotvec(starts[:, 3:]).as_euler("xyz")[:, 2]
    assert yaws.min() < -2 and yaws.max() > 2


@pytest.mark.parametrize(("height", "side"), [(2.5, -1), (0.5, 1)])
def test_the_mirrors_normal_points_down_from_high_anchors_and_up_from_low_ones(height, side):
    places = [(x, y, height + 0.02 * (x - 3) - 0.01 * (y + 2)) for x, y in ((0, -5), (7, -4), (5, 3), (0, -2))]
    mirror = find_mirror(replace(SITE, anchors={str(place): Station(Pose(place)) for place in places}))
    assert_allclose(mirror.normal, side * np.array([-0.02, 0.01, 1]) / math.hypot(0.02, 0.01, 1))
    assert mirror.height(np.array([3, -2, height + 1])) == pytest.approx(side, abs=1e-3)


class Expectations:
    def expectation(self, radio, link, quantity, distance, fresh):
        return (0.1, 0.05) if quantity == "range" else (-0.02, 0.01)


def remembering(seconds):
    track = OdometryBuffer()
    for t in range(100, 100 + seconds):
        track.add(Motion(t, Pose2(*crab(t - 100)), 100.0))
    return global_search.GlobalSearch(Expectations(), track, lambda observations, _: observations, speed=0.7)


@pytest.mark.parametrize("ends", LINKS[:2])
def test_an_old_observation_loses_its_bias_and_gains_the_odometrys_drift(ends):
    search, radio = remembering(4), exact(LEVEL, *ends, t=101.0)._replace(elevation=None)
    search.add(radio, find_link(SITE, *ends))
    ranged, turned = search.search(103.0, since=0.0)
    x, y, yaw = crab(-2.0)
    slip = global_search.DRIFT * math.hypot(x, y)
    swing = math.hypot(global_search.TURN_DRIFT * yaw, slip / 2) if ends[0] == "tag" else 0.0
    assert ranged.base == pytest.approx((x, y, yaw))
    assert ranged[2:4] == pytest.approx((radio.range - 0.1, math.hypot(0.05, slip)))
    assert turned[2:4] == pytest.approx((radio.azimuth + 0.02, math.hypot(0.01, slip / radio.range, swing)))


def test_with_no_odometry_only_the_last_second_counts_and_age_adds_noise():
    search = remembering(0)
    for t, name in ((98.9, "a"), (99.5, "b")):
        search.add(exact(LEVEL, "tag", name, t)._replace(azimuth=None, elevation=None), find_link(SITE, "tag", name))
    (observation,) = search.search(100.0, since=0.0)
    assert (observation.link.anchor, observation.sigma) == ("b", pytest.approx(math.hypot(0.05, 0.35)))
    assert search.latest_anchors(100.0) == ["b"]


def test_of_many_observations_the_newest_are_kept_and_repeats_share_their_votes():
    search, radio = remembering(0), exact(LEVEL, "tag", "a", 100.0)._replace(azimuth=None, elevation=None)
    for k in range(global_search.USED + 5):
        search.add(radio._replace(range=k + 1.1), find_link(SITE, "tag", "a"))
    observations = search.search(100.0, since=0.0)
    values = [round(observation.value) for observation in observations]
    assert len(set(values)) == len(values) == global_search.USED and values[-4:] == [42, 43, 44, 45]
    assert sum(observation.weight for observation in observations) == pytest.approx(global_search.REPEATS)
