import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from radar_loc.core.geometry import Pose, wrap_all
from radar_loc.planning.bounds import KINDS, bound, describe, information

NOISE = {"range": 0.08, "azimuth": 0.014, "elevation": 0.021}


def fisher(anchors, point, kinds=KINDS):
    return sum(information(a, {kind: NOISE[kind] for kind in kinds}, np.array([point], float))[0] for a in anchors)


@pytest.mark.parametrize("elevation", [0, 0.7, math.pi / 2])
def test_one_radar_matches_the_closed_form(elevation):
    point = 9 * np.array([0.6 * math.cos(elevation), 0.8 * math.cos(elevation), math.sin(elevation)])
    expected = math.hypot(0.08, 9 * math.cos(elevation) * 0.014, 9 * 0.021)
    assert bound(fisher([Pose()], point)) == pytest.approx(expected, rel=1e-6)


def test_ranges_from_an_octahedron_match_the_closed_form():
    anchors = [Pose(tuple(p)) for p in 5 * np.vstack([np.eye(3), -np.eye(3)])]
    assert bound(fisher(anchors, (0, 0, 0), ["range"])) == pytest.approx(0.08 * math.sqrt(3 / 2))


@pytest.mark.parametrize("kinds", [KINDS[:1], KINDS[1:], KINDS])
def test_the_bound_is_the_error_of_maximum_likelihood(kinds):
    rng, truth = np.random.default_rng(0), np.array([3.0, 4.0, 1.0])
    places = [(0, 0, 4), (9, 0, -1), (9, 8, 5), (0, 8, 0)]
    anchors = [Pose(place, tuple(rng.uniform(-0.8, 0.8, 3))) for place in places]

    def measure(points):
        columns = []
        for anchor in anchors:
            x, y, z = Rotation.from_euler("xyz", anchor.rpy).inv().apply(points - anchor.position).T
            distance = np.sqrt(x * x + y * y + z * z)
            values = {"range": distance, "azimuth": np.arctan2(y, x), "elevation": np.arcsin(z / distance)}
            columns += [values[kind] for kind in kinds]
        return np.array(columns).T

    sigmas = np.array([NOISE[kind] for kind in kinds] * len(anchors))
    points = np.tile(truth, (4000, 1))
    measured = measure(points) + sigmas * rng.normal(size=(len(points), len(sigmas)))
    for _ in range(4):
        now = measure(points)
        slope = np.stack([wrap_all(measure(points + 1e-6 * e) - now) / 1e-6 / sigmas for e in np.eye(3)], axis=1)
        pull = slope @ (wrap_all(measured - now) / sigmas)[..., None]
        points = points + np.linalg.solve(slope @ slope.transpose(0, 2, 1), pull)[..., 0]
    errors, result = np.sqrt(np.mean((points - truth) ** 2, axis=0)), describe(fisher(anchors, truth, kinds))
    assert [result[f"sigma_{axis}"] for axis in "xyz"] == pytest.approx(errors, rel=0.05)
    assert result["sigma"] == pytest.approx(np.linalg.norm(errors), rel=0.05)


def test_coplanar_ranges_lose_the_height():
    anchors = [Pose((x, y, 2), (0.1, 0.2, 0.3)) for x in (0, 10) for y in (0, 10)]
    level = describe(fisher(anchors, (5, 5, 2), ["range"]))
    assert level["sigma"] is None and level["sigma_z"] is None and "height" in level["reason"]
    assert level["blind_directions"] == [[0, 0, 1]]
    assert level["sigma_planar"] == pytest.approx(0.08)
    assert bound(fisher(anchors, (5, 5, 1.9), ["range"])) > 2
    assert bound(fisher(anchors, (5, 5, 2))) < 0.12


@pytest.mark.parametrize("kinds", [["range"], ["azimuth"], KINDS])
def test_two_anchors_do_best_at_a_right_angle(kinds):
    pairs = {
        d: [Pose((12, 0, 0)), Pose((12 * np.cos(np.radians(d)), 12 * np.sin(np.radians(d)), 0))] for d in range(181)
    }
    assert min(pairs, key=lambda d: bound(fisher(pairs[d], (0, 0, 0), kinds), 2)) == 90


def test_time_differences_give_the_bound_of_correlated_differences():
    from radar_loc.planning.coverage import site_information
    from radar_loc.planning.sight import Visibility
    from radar_loc.site import Site, Station

    places = np.array([[0, 0, 0.3], [9, 1, 2.5], [8, 7, 0.4], [1, 6, 2.8], [4, -1, 1.9]])
    point, anchors = np.array([2.0, 3.5, 1.1]), {str(k): Station(Pose(tuple(at))) for k, at in enumerate(places)}
    site = Site(anchors, {"tag": Station()}, noise={"tdoa": 0.2})
    directions = (point - places) / np.linalg.norm(point - places, axis=1, keepdims=True)
    jacobian, noise = directions[1:] - directions[0], 0.2**2 * (np.eye(4) + 1) / 2
    fisher = site_information(site, ["tdoa"], Visibility(), point[None])[0][0]
    assert fisher == pytest.approx(jacobian.T @ np.linalg.solve(noise, jacobian))
