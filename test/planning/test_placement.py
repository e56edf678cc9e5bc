import math

import numpy as np
import pytest

from radar_loc.core.geometry import Pose, Pose2
from radar_loc.planning.coverage import Region, cover
from radar_loc.planning.mounts import wall_mounts
from radar_loc.planning.placement import Placer
from radar_loc.planning.sight import Visibility, solid
from radar_loc.sensing.walls.grid import FREE, UNKNOWN, Grid
from radar_loc.site import Site, Station

SITE = Site({}, {"1": Station()})


def two_rooms(yaw=0.0):
    """Grey walls, with a closed one at x = 6."""
    cells = np.pad(np.full((22, 46), FREE, np.int8), 1, constant_values=UNKNOWN)
    cells[:, 24] = UNKNOWN
    return solid(Grid(cells, 0.25, Pose2(0, 0, yaw)))


@pytest.mark.parametrize(("x", "yaw", "left"), [(5.9, 0, True), (6.12, math.pi, True), (6.12, 0, False)])
@pytest.mark.parametrize("count", [50, 3000])
def test_grey_walls_block_and_an_anchor_in_one_looks_ahead(x, yaw, left, count):
    points = np.random.default_rng(0).uniform((0.3, 0.3, 0), (11.7, 5.7, 1), (count, 3))
    points = points[np.abs(points[:, 0] - 6.125) > 0.13]
    seen = Visibility(two_rooms()).sees(Pose((x, 3, 2), (0, 0, yaw)), points)
    assert (seen == ((points[:, 0] < 6) == left)).all()


def test_mounts_have_their_back_to_a_wall_on_a_turned_map():
    walls = two_rooms(0.7)
    x, y, yaw = np.array(wall_mounts(walls)).T
    assert (walls.occupancy(x, y) == FREE).all()
    assert (walls.cast(x, y, yaw + math.pi) < 0.3).all()


@pytest.mark.parametrize(("kinds", "view"), [(["range"], math.tau), (["range", "azimuth"], 2.2)])
def test_no_random_placement_beats_the_chosen(kinds, view):
    """With ranges, a lucky draw ties: all four anchors in the larger room cover the whole of it."""
    sight, region, rng = Visibility(two_rooms(), horizontal=view), Region(two_rooms(), [1], 2), np.random.default_rng(0)
    placer = Placer(SITE, kinds, sight, region, 0.17, [2.2])
    draws = [placer.with_anchors(rng.choice(len(placer.candidates), 4, replace=False)) for _ in range(20)]
    chosen, *others = (cover(site, kinds, sight, region).share(0.17) for site in [placer.place(4), *draws])
    assert chosen >= max(others) and chosen > 1.3 * np.median(others)


def test_a_share_is_reached_with_one_radar_in_each_room():
    kinds, sight, region = ["range", "azimuth"], Visibility(two_rooms()), Region(two_rooms(), [1], 2)
    site = Placer(SITE, kinds, sight, region, 0.3, [2.2]).attain(0.9)
    assert list(site.anchors) == ["2", "3"]
    assert cover(site, kinds, sight, region).share(0.3) >= 0.9
