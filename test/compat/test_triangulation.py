"""A standing radio's position from bearings."""

import math

import numpy as np
import pytest

from radar_loc.compat.triangulation import triangulate
from radar_loc.core.errors import InputError
from radar_loc.core.measurements import Radio

ANCHORS = {"a": (0, 0, 2), "b": (12, 0, 2), "c": (12, 9, 2), "d": (0, 9, 2), "e": (5, 9, 2)}
HEADING = 2.5


def bearings(place, errors=(0,) * 5, quality=1.0):
    return [
        Radio(0, "r", name, azimuth=math.atan2(y - place[1], x - place[0]) - HEADING + error, quality=quality)
        for (name, (x, y, _)), error in zip(ANCHORS.items(), errors, strict=True)
    ]


def test_exact_bearings_give_the_place_and_outside_needs_an_area():
    assert triangulate(bearings((3.21, 4.56)), ANCHORS, HEADING, 1e-3)[0] == pytest.approx((3.21, 4.56), abs=2e-3)
    outside = bearings((15, -3))
    assert triangulate(outside, ANCHORS, HEADING, 1e-3, [(-9, -9), (20, 20)])[0] == pytest.approx((15, -3), abs=0.02)
    assert triangulate(outside, ANCHORS, HEADING, 1e-3)[0][0] < 12


def test_a_reflected_anchor_and_poor_packets_hardly_matter():
    radios = bearings((3, 4), (0, 1.0, 0, 0, 0)) + bearings((9, 1), quality=0.01)
    assert triangulate(radios, ANCHORS, HEADING, 0.02)[0] == pytest.approx((3, 4), abs=0.1)


def test_the_covariance_covers_errors_that_repeats_share():
    rng, scores = np.random.default_rng(0), []
    for place in rng.uniform((1, 1), (11, 8), (40, 2)):
        bias = rng.normal(0, 0.08, 5)
        radios = [radio for noise in rng.normal(0, 0.1, (30, 5)) for radio in bearings(place, bias + noise)]
        position, covariance = triangulate(radios, ANCHORS, HEADING, 0.08)
        scores.append((position - place) @ np.linalg.solve(covariance, position - place))
    assert 0.8 < np.mean(scores) < 2.6  # 2 for Gaussian errors, less the allowance for gross ones


def test_too_little_or_bad_input():
    radios = bearings((3, 4))
    assert triangulate([radios[0], Radio(0, "r", "b", 5.0), radios[1]._replace(target="x")], ANCHORS, 0, 0.1) is None
    with pytest.raises(InputError, match="bias_sigma"):
        triangulate(radios, ANCHORS, HEADING, 0)
    with pytest.raises(InputError, match="give `area`"):
        triangulate(radios, {name: ANCHORS[name] for name in "ab"}, HEADING, 0.1)
