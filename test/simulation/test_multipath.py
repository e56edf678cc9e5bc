import math

import numpy as np
import pytest

from radar_loc.core.geometry import Pose2
from radar_loc.sensing.walls.grid import OCCUPIED, Grid
from radar_loc.simulation.floor import draw_floor
from radar_loc.simulation.multipath import Surfaces, Surroundings, visible_walls

ALL = Surfaces(paths=200, reflectivity=1)
ANCHOR, POINT = (1.0, 1.0, 2.0), np.array([7.0, 2.5, 1.2])


def test_a_box_has_the_images_of_a_box():
    paths = Surroundings(ALL, draw_floor([(0, 0, 10, 4)]), ANCHOR).paths(POINT, False)
    xs, ys = [(0, 7), (1, -7), (1, 13), (2, 27), (2, -13)], [(0, 2.5), (1, -2.5), (1, 5.5), (2, 10.5), (2, -5.5)]
    images = np.array([(x, y, z) for i, x in xs for j, y in ys if i + j <= 2 for z in (1.2, -1.2, 4.8)])
    found = ANCHOR + paths.at_anchor * paths.lengths[:, None]
    assert len(found) == len(images)
    assert np.linalg.norm(found[:, None] - images, axis=2).min(axis=0).max() < 0.02
    assert (found[0], paths.gains[0]) == (pytest.approx(POINT), 1)
    # Seen from the other end, the same paths lead to images of the anchor.
    x, y, z = (POINT + paths.at_point * paths.lengths[:, None]).T.round(1)
    assert (set(x), set(y), set(z)) == ({1, -1, 19, 21, -19}, {1, -1, 7, 9, -7}, {2, -2, 4})


def test_the_floor_reflects_nothing_at_brewsters_angle():
    around = Surroundings(Surfaces(ceiling=0, permittivity=4, reflectivity=1), None, (0, 0, 1))
    gains = [around.paths(np.array([x, 0, 1]), False).gains[1].real for x in (0, 4.001, 1e4)]
    assert gains == pytest.approx([1 / 3, 0, -1], abs=0.002)


def test_an_obstacle_takes_a_reflection_away_and_a_wall_weakens_the_direct_path():
    def by_the_south_wall(obstacles):
        paths = Surroundings(ALL, draw_floor([(0, 0, 10, 4)], obstacles), ANCHOR).paths(POINT, True)
        assert paths.gains[0] == pytest.approx(0.1)
        return np.isclose(paths.lengths, math.dist(ANCHOR, (7, -2.5, 1.2)), atol=0.005).any()

    assert by_the_south_wall([])
    assert not by_the_south_wall([(4.4, 0.9, 4.7, 1.3)])


def test_a_wall_askew_to_the_grid_is_one_mirror():
    y, x = (np.mgrid[:200, :200] + 0.5) * 0.05
    grid = Grid(np.where(y > 5 + 0.3 * x, OCCUPIED, 0).astype(np.int8), 0.05, Pose2())
    (start,), (end,) = visible_walls(grid, 5 + 2j)
    assert (end - start).imag / (end - start).real == pytest.approx(0.3, abs=0.005)
    assert abs(end - start) > 10
