"""The virtual tag, on drawn maps with known faces and on real ones."""

import math

import numpy as np
import pytest

from radar_loc.core.estimate import Estimate
from radar_loc.core.geometry import Pose, Pose2, wrap
from radar_loc.core.measurements import Scan, Wall
from radar_loc.sensing.walls.detection import WallDetector
from radar_loc.sensing.walls.faces import Faces
from radar_loc.sensing.walls.grid import FREE, Grid
from radar_loc.sensing.walls.map_file import load_map
from radar_loc.sensing.walls.tagging import WallTagger
from radar_loc.site import Laser, Site

SITE = Site({}, {}, wall_sensors={"left": Pose((0.0, 0.2, 0.3), (0.0, 0.0, math.pi / 2))}, laser=Laser())
CELL = 0.05


def drawn(is_wall, origin=(-5.0, -5.0, 0.0)):
    blank = Grid(np.zeros((200, 200), np.int8), CELL, Pose2(*origin))
    x, y = blank.to_world(*np.meshgrid(np.arange(200) + 0.5, np.arange(200) + 0.5))
    return Grid((100 * is_wall(x, y)).astype(np.int8), CELL, blank.origin)


def at(x, y, yaw, sigma=0.03, heading=0.01):
    return Estimate(0.0, (x, y, 0.0), (0.0, 0.0, yaw), tuple(np.diag([sigma, sigma, 0, 0, 0, heading]).ravel() ** 2))


def gap(tag, x, y):
    return math.cos(tag.normal) * (tag.x - x) + math.sin(tag.normal) * (tag.y - y)


@pytest.mark.parametrize("origin", [(-5.0, -5.0, 0.0), (5.0, 5.0, 3.0)])
@pytest.mark.parametrize("thickness", [0.075, 1.0])
@pytest.mark.parametrize("slant", [0.1, 0.5, math.pi / 4 + 0.05, 2.0, -2.7])
def test_a_slanted_face_is_found_to_a_fraction_of_a_cell(slant, thickness, origin):
    c, s = -math.sin(slant), math.cos(slant)
    grid = drawn(lambda x, y: abs(c * x + s * y - 1.23 - thickness / 2) < thickness / 2, origin)
    tag = WallTagger(SITE, grid).tag(Wall(0.0, "left", 1.03, 0.0), at(0.04, -0.03, slant + 0.02))
    assert gap(tag, 0, 0) == pytest.approx(1.23, abs=CELL / 4)
    assert abs(wrap(tag.normal - slant - math.pi / 2)) < 0.025


def test_a_ragged_map_has_its_face_inside_the_cells_and_says_how_rough_it_is():
    rng = np.random.default_rng(0)
    clean, ragged = drawn(lambda x, y: abs(y - 1.025) < 0.03), drawn(lambda x, y: abs(y - 1.025) < 0.03)
    ragged.cells[119, rng.random(200) < 0.2] = 100
    ragged.cells[120, rng.random(200) < 0.1] = 0
    ragged.cells[150::4, ::9] = 100
    tags = [WallTagger(SITE, grid).tag(Wall(0.0, "left", 0.8, 0.0), at(0, 0, 0)) for grid in (clean, ragged)]
    assert [Faces(grid).laser_built for grid in (clean, ragged)] == [False, True]
    assert [gap(tag, 0, 0) for tag in tags] == pytest.approx([1.0, 1.02], abs=0.015)
    assert tags[1].sigma > 1.2 * tags[0].sigma


@pytest.mark.parametrize(
    "shape",
    [lambda x, y: (y > 1) | (x > 0.1), lambda x, y: (y > 1) & (x < 0.05), lambda x, y: y > 1 + 0.15 * (x > 0)],
    ids=["inner corner", "outer corner", "door frame"],
)
def test_corners_and_door_frames_are_refused(shape):
    tagger = WallTagger(SITE, drawn(shape))
    assert tagger.tag(Wall(0.0, "left", 0.8, 0.0), at(0, 0, 0)) is None
    assert tagger.tag(Wall(0.0, "left", 0.8, 0.0), at(-1, 0, 0))
    assert tagger.counts == {"corner": 1, "tagged": 1}


@pytest.mark.parametrize(("y", "yaw"), [(0.0, 0.0), (-0.3, 0.35), (1.2, -0.3)])
def test_a_vague_pose_finds_the_corridor_even_from_behind_its_wall(y, yaw):
    tagger = WallTagger(SITE, drawn(lambda x, y: abs(abs(y) - 1.05) < 0.05))
    tag = tagger.tag(Wall(0.0, "left", 0.8, 0.0), at(0, y, yaw, 0.7, 0.2))
    assert gap(tag, 0, 0) == pytest.approx(1.0, abs=0.01)


def test_two_faces_are_ambiguous_only_to_a_vague_pose():
    tagger, wall = WallTagger(SITE, drawn(lambda x, y: y > 1 + 0.8 * (x > 0))), Wall(0.0, "left", 1.2, 0.0)
    assert tagger.tag(wall, at(0, 0, 0, 0.7, 0.2)) is None
    assert gap(tagger.tag(wall, at(1, 0.4, 0)), 0, 0) == pytest.approx(1.8, abs=0.01)
    assert tagger.counts == {"ambiguous": 1, "tagged": 1}


def test_what_cannot_be_tagged_is_counted():
    tagger, wall = WallTagger(SITE, drawn(lambda x, y: y > 4)), Wall(0.0, "left", 0.8, 0.0)
    for place in (at(0, 0, 0), at(-500, 900, 0), at(math.nan, 0, 0), at(0, 0, 0, sigma=5)):
        assert tagger.tag(wall, place) is None
    for bad in (wall._replace(sensor="right"), wall._replace(distance=math.nan)):
        assert tagger.tag(bad, at(0, 3, 0)) is None
    assert tagger.counts == {"no wall": 2, "vague pose": 2, "unknown sensor": 1, "invalid": 1}
    assert "'right'" in tagger.take_notices()[0].text


@pytest.mark.parametrize("name", ["maps/mac*", "maps/stata*", "recordings/malaga/map"])
def test_walls_scanned_in_a_real_map_are_found_in_it_again(shared_data, name):
    grid, rng = load_map(next(shared_data.glob(f"{name}.yaml"))), np.random.default_rng(0)
    detector, tagger, errors = WallDetector(SITE), WallTagger(SITE, grid), []
    angles = np.linspace(-3.1, 3.1, 360)
    for row, column in rng.choice(np.argwhere(grid.cells == FREE), 60):
        x, y = map(float, grid.to_world(column + 0.5, row + 0.5))
        for wall in detector.detect(Scan(0.0, grid.cast(x, y, angles, 8.0), -3.1, 3.1)):
            if tag := tagger.tag(wall, at(*rng.normal((x, y, 0), (0.1, 0.1, 0.03)), 0.1, 0.03)):
                errors.append(gap(tag, x, y) - wall.distance - grid.resolution / 2)  # rays end at the cells' edges
    assert len(errors) > max(0.8 * tagger.counts.total(), 10)
    assert np.median(np.abs(errors)) < grid.resolution / 2


def test_a_coarse_slanted_real_map_gives_tags_where_it_has_walls(shared_data):
    grid = load_map(next(shared_data.glob("maps/willow*.yaml")))
    tagger, errors = WallTagger(SITE, grid), []
    for row, column in np.argwhere(grid.walls)[::3]:
        x, y = map(float, grid.to_world(column + 0.5, row + 0.5))
        for angle in (-0.35, -0.35 + math.pi / 2):  # the building's axes
            place = at(x - math.cos(angle), y - math.sin(angle), 0.0, heading=0.1)
            if tag := tagger.tag(Wall(0.0, "laser", 1.0, angle), place):
                errors.append(gap(tag, x, y))
    assert len(errors) > 10
    assert np.median(np.abs(errors)) < grid.resolution / 2
