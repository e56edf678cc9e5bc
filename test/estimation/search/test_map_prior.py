import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from radar_loc.core.geometry import Pose2
from radar_loc.estimation.search.base import PoseFix
from radar_loc.estimation.search.map_prior import SAMPLES, UNLIKELY, Occlusion, confine, in_wall
from radar_loc.sensing.walls.grid import OCCUPIED, Grid
from skewed import spread

ANCHOR = (9.0, -1.0, 2.0)


def floor(is_wall):
    """From (2, -6) to (14, 2)."""
    x, y = np.meshgrid(2.05 + np.arange(120) / 10, -5.95 + np.arange(80) / 10)
    return Grid((OCCUPIED * is_wall(x, y)).astype(np.int8), 0.1, Pose2(2.0, -6.0, 0.0))


def test_a_place_is_in_a_wall_only_inside_the_map():
    grid = floor(lambda x, y: x > 12)
    places = [(13.5, -5.5), (13.5, 1.5), (11.5, 1.5), (14.5, 0.0), (13.5, 2.5), (13.5, -6.5)]
    assert [in_wall(grid, *place) for place in places] == [True, True, False, False, False, False]


@pytest.mark.parametrize(
    ("place", "hidden"), [((4.5, -3.0), True), ((7.5, -3.0), False), ((4.5, 0.9), False), ((4.5, -0.9), False)]
)
def test_a_place_is_hidden_only_if_all_of_its_tile_is(place, hidden):
    screen = floor(lambda x, y: (abs(x - 6) < 0.1) & (y < -0.8) | (np.hypot(x - 9, y + 1) < 0.25))
    assert Occlusion(screen).hide(ANCHOR, (*place, 0.0)) is hidden


@pytest.mark.parametrize("variances", [(0.4, 1e-3), (1e-3, 0.4), None])
def test_a_fix_is_cut_to_the_free_floor_in_sight(variances):
    covariance = np.diag([*variances, 0.1]) if variances else spread(3, 0.6)
    fix = PoseFix((6.1, -3.0, -2.0 - math.tau), covariance, 0.0, 1.0)
    grid = floor(lambda x, y: (abs(x - 5.8) < 0.1) | (y < -3.3))
    confined = confine(fix, grid, [ANCHOR], np.random.default_rng(0))
    draws = np.random.default_rng(0).multivariate_normal(fix.pose, covariance, SAMPLES, method="cholesky")
    x, y, _ = draws.T
    weights = np.where(x < 5.7, UNLIKELY, x > 5.9) * (y > -3.3)
    assert_allclose(confined.pose, np.average(draws, 0, weights) + np.array([0, 0, math.tau]))
    assert_allclose(confined.covariance, np.cov(draws.T, aweights=weights))
