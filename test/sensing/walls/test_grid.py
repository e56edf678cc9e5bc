import math

import numpy as np
import pytest

from radar_loc.core.geometry import Pose2
from radar_loc.sensing.walls.grid import FREE, OCCUPIED, UNKNOWN, Grid
from radar_loc.simulation.floor import draw_floor


def test_transforms_honour_the_origins_yaw():
    grid = Grid(np.array([[FREE, OCCUPIED]], np.int8), 0.5, Pose2(10, 20, math.pi / 2))
    assert grid.to_world(1.5, 0.5) == pytest.approx((9.75, 20.75))
    assert grid.to_cells(9.75, 20.75) == pytest.approx((1.5, 0.5))
    assert grid.occupancy([9.75, 9.75, 10.25, math.nan], [20.25, 20.75, 20.25, 0]).tolist() == [0, 100, -1, -1]


def test_rays_end_exactly_on_the_walls_of_a_room():
    grid = draw_floor([(0, 0, 20, 12)])
    assert grid.cast(3, 4, np.arange(4) * math.pi / 2) == pytest.approx([17, 8, 3, 4])
    assert grid.cast(3, 4, 0, [16.9, 17.1]) == pytest.approx([math.inf, 17])
    assert grid.cast(-50, 4, [0, math.pi]) == pytest.approx([49.85, math.inf])
    assert grid.cast(-0.1, 4, 0) == 0
    assert grid.occupancy(-0.25, 4) == UNKNOWN


def test_rays_agree_with_small_steps_in_a_turned_grid():
    random = np.random.default_rng(0)
    grid = Grid(np.where(random.random((70, 130)) < 0.02, OCCUPIED, FREE).astype(np.int8), 0.1, Pose2(1, -2, 0.7))
    x, y = grid.to_world(random.uniform(-10, 140, 100), random.uniform(-10, 80, 100))
    direction, steps = random.uniform(-math.pi, math.pi, 100), np.arange(0, 18, 0.001)[:, None]
    hits = grid.occupancy(x + steps * np.cos(direction), y + steps * np.sin(direction)) == OCCUPIED
    assert 20 < hits.any(axis=0).sum() < 100
    assert grid.cast(x, y, direction) == pytest.approx(np.where(hits, steps, np.inf).min(axis=0), abs=0.001)


@pytest.mark.parametrize("seed", range(5))
def test_one_ray_is_clear_exactly_where_a_cast_finds_no_wall(seed):
    rng = np.random.default_rng(seed)
    grid = Grid(np.where(rng.random((23, 31)) < 0.04, OCCUPIED, FREE).astype(np.int8), 0.3, Pose2(1, -2, 0.4 * seed))
    x, y = grid.to_world(rng.uniform(-8, 39, 300), rng.uniform(-8, 31, 300))
    directions = np.where(
        rng.random(300) < 0.2, 0.4 * seed + rng.integers(4, size=300) * math.pi / 2, rng.uniform(-4, 4, 300)
    )
    reach = rng.uniform(0, 12, 300)
    clear = list(map(grid.is_clear, x, y, directions, reach))
    assert clear == np.isinf(grid.cast(x, y, directions, reach)).tolist() and 50 < sum(clear) < 280
