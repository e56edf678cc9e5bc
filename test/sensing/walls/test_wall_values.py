"""Lines, faces, tags and echoes of walls that lie askew, against their known geometry."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from radar_loc.core.geometry import Pose, Pose2
from radar_loc.core.measurements import SPEED_OF_SOUND, Echoes, Scan, Wall
from radar_loc.sensing.walls import tagging
from radar_loc.sensing.walls.detection import WallDetector, _middle_beam
from radar_loc.sensing.walls.faces import Face, Faces, _strongest_line
from radar_loc.sensing.walls.grid import OCCUPIED, Grid
from radar_loc.sensing.walls.laser import Line, find_lines
from radar_loc.sensing.walls.ultrasonic import find_wall
from radar_loc.site import Laser, Site
from skewed import SITE, carried, estimate_at, on_floor, turn

ANGLES = np.linspace(-3.1, 3.1, 1241)
CELL, ORIGIN = 0.05, Pose2(11.0, -17.0, 0.6)
SONAR = Pose((0.3, -0.2, 0.4), (0.0, 0.0, -1.2))
SITE = replace(SITE, wall_sensors={"sonar": SONAR})


def scan(*stretches):
    """Each stretch is a distance, an angle, a start and an end."""
    ranges = np.full(len(ANGLES), np.inf)
    for distance, angle, start, end in stretches:
        along, facing = distance * np.tan(ANGLES - angle), np.cos(ANGLES - angle)
        ranges = np.minimum(
            ranges, np.where((facing > 0) & (along >= start) & (along <= end), distance / facing, np.inf)
        )
    return ranges


@pytest.mark.parametrize("angle", [-2.2, -0.9, 0.4, 2.0])
def test_a_line_is_the_total_least_squares_fit_of_its_beams_but_the_outermost(angle):
    ranges = scan((1.7, angle, -0.6, 1.3)) + np.random.default_rng(0).normal(0, 0.004, len(ANGLES))
    seen = np.isfinite(ranges)
    points = (ranges[seen] * [np.cos(ANGLES[seen]), np.sin(ANGLES[seen])]).T[1:-1]
    _, sizes, (_, normal) = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    normal *= np.sign(points[0] @ normal)
    start, end = points[[0, -1]] @ (-normal[1], normal[0])
    expected = points.mean(axis=0) @ normal, math.atan2(*normal[::-1]), start, end, sizes[1] / math.sqrt(len(points))
    assert_allclose(find_lines(ranges, ANGLES), [expected], atol=1e-7)


@pytest.mark.parametrize(
    ("stretches", "expected"),
    [
        ([(1.7, 0.9, -1.5, -0.4), (1.7, 0.9, 0.6, 1.4)], [(1.7, 0.9, -1.5, 1.4)]),  # across a doorway
        ([(1.7, 0.9, -1.2, -0.4), (1.7, 0.9, 0.6, 1.8)], [(1.7, 0.9, -1.2, 1.8)]),
        ([(1.7, 0.9, -1.5, -0.4), (1.7, 0.9, 0.9, 2.4)], [(1.7, 0.9, 0.9, 2.4), (1.7, 0.9, -1.5, -0.4)]),  # too wide
        ([(1.7, 0.9, -2.4, -0.9), (1.7, 0.9, 0.4, 1.5)], [(1.7, 0.9, -2.4, -0.9), (1.7, 0.9, 0.4, 1.5)]),
        ([(1.7, 0.9, -1.5, 0.0), (1.8, 0.9, 0.0, 1.0)], [(1.7, 0.9, -1.5, 0.0), (1.8, 0.9, 0.0, 1.0)]),  # a step
        ([(1.7, -0.5, -0.6, 1.2), (1.2, 1.0708, -1.7, 0.8)], [(1.2, 1.0708, -1.7, 0.8), (1.7, -0.5, -0.6, 1.2)]),
        ([(1.7, 0.9, -0.6, -0.15), (1.7, 0.9, 0.3, 0.75)], [(1.7, 0.9, -0.6, 0.75)]),  # long enough together
        ([(1.7, 0.9, -0.6, -0.3), (1.7, 0.9, 0.3, 0.6)], []),
        ([(1.7, 0.9, 0.8, 1.8)], [(1.7, 0.9, 0.8, 1.8)]),
        ([(1.7, 0.9, 1.2, 2.2)], []),  # too far from the nearest point
        ([(1.7, 0.9, -2.2, -1.2)], []),
    ],
)
def test_stretches_are_joined_split_and_refused_by_their_geometry(stretches, expected):
    assert [line[:4] for line in find_lines(scan(*stretches), ANGLES)] == [pytest.approx(e, abs=0.05) for e in expected]


def test_a_line_is_moved_to_the_frame_in_which_the_laser_is_mounted():
    mount, ends = Pose2(0.3, -0.2, 2.6), np.array([(1.7, -0.6), (1.7, 1.3)])
    line = Line(1.7, 0.9, -0.6, 1.3, 0.01).seen_from_parent(mount)
    assert line.angle == pytest.approx(3.5 - math.tau)
    moved = ends @ turn(0.9).T @ turn(2.6).T + mount[:2]
    assert_allclose(np.array([(line.distance, line.start), (line.distance, line.end)]) @ turn(line.angle).T, moved)


def in_map(u, v):
    """From metres along the grid's axes."""
    return ORIGIN[:2] + turn(ORIGIN.yaw) @ (u, v)


def drawn(is_wall):
    """16 m by 12 m."""
    u, v = np.meshgrid((np.arange(320) + 0.5) * CELL, (np.arange(240) + 0.5) * CELL)
    return Grid((OCCUPIED * is_wall(u, v)).astype(np.int8), CELL, ORIGIN)


def test_a_turned_grid_places_its_cells_and_ends_rays_at_their_edges():
    grid = drawn(lambda u, v: (u > 13) | (v < 2) | (u < 1) | (v > 11))
    assert_allclose(grid.to_world(30.0, 70.0), in_map(1.5, 3.5))
    assert_allclose(grid.to_cells(*in_map(1.5, 3.5)), (30, 70))
    directions = np.linspace(-3, 3, 13) + 0.05
    gaps = np.array([[13 - 9.01], [1 - 9.01], [11 - 4.52], [2 - 4.52]])
    with_walls = gaps / np.repeat([np.cos(directions), np.sin(directions)], 2, axis=0)
    expected = np.where(with_walls > 0, with_walls, np.inf).min(axis=0)
    assert_allclose(grid.cast(*in_map(9.01, 4.52), directions + 0.6, 7.0), np.where(expected < 7, expected, np.inf))


@pytest.mark.parametrize("laser_built", [False, True])
@pytest.mark.parametrize("quarter", range(4))
def test_a_face_along_the_grid_lies_on_the_cells_edges_with_its_doorway(quarter, laser_built):
    axes, centre = turn(quarter * math.pi / 2), np.array([10.0, 7.0])

    def is_wall(u, v):
        ahead, left = np.tensordot(axes.T, [u - centre[0], v - centre[1]], 1)
        return (ahead > 0) & (ahead < 0.3) & (((left > -1) & (left < -0.2)) | ((left > 0.4) & (left < 0.8)))

    faces, normal = Faces(drawn(is_wall)), 0.6 + quarter * math.pi / 2
    faces.laser_built, inset = laser_built, laser_built * CELL / 2
    (face,) = faces.near(*in_map(*centre + axes @ (-0.15, 0.1)), normal + 0.1, 1.5, 0.5, 0.2)
    assert_allclose(face[:3], (*in_map(*centre + axes @ (inset, -0.2)), normal), atol=3e-3)
    assert_allclose(face.runs, [(-0.8, 0.0), (0.6, 1.0)], atol=1e-3)
    edges = np.r_[np.arange(-0.775, 0, CELL), np.arange(0.625, 1, CELL)]
    assert face[3:5] == pytest.approx((math.hypot(CELL / 12**0.5, inset / 2), CELL / 12 / edges.std()), rel=0.01)


@pytest.mark.parametrize("normal", [0.3, 2.0, -2.6])
def test_a_face_across_the_grid_is_found_through_its_steps(normal):
    axes = turn(normal)
    faces = Faces(drawn(lambda u, v: (u - 10) * axes[0, 0] + (v - 7) * axes[1, 0] > 0))
    (face,) = faces.near(*in_map(*(10, 7) + axes @ (0.2, 0.3)), normal + 0.6 - 0.15, 1.5, 0.5, 0.25)
    assert face.normal == pytest.approx(normal + 0.6, abs=0.005) and not faces.laser_built
    assert (turn(normal + 0.6).T @ (face[:2] - in_map(10, 7)))[0] == pytest.approx(0, abs=0.005)
    assert_allclose(face.runs, [(-1.5, 1.5)], atol=0.08)
    assert CELL / 12**0.5 * 1.03 < face.sigma < CELL / 12**0.5 * 1.2


def base_with_sonar_at(x, y, yaw):
    base_yaw = yaw - SONAR.rpy[2]
    return on_floor(*((x, y) - turn(base_yaw) @ SONAR.position[:2]).tolist(), base_yaw)


@pytest.mark.parametrize("stretch", [(), (1.9, 3.1)])
def test_a_tag_is_the_point_of_the_face_that_is_nearest_to_the_sensor(stretch):
    low, high = (6.4, 7.6) if stretch else (4.0, 5.2)
    tagger = tagging.WallTagger(SITE, drawn(lambda u, v: (abs(u - 3.85) < 0.15) & (v < 12 - low) & (v > 12 - high)))
    base = base_with_sonar_at(*in_map(6.5, 7.5), 0.6 + math.pi - 0.2)
    assert_allclose(carried(base, SONAR).position[:2], in_map(6.5, 7.5))
    tag = tagger.tag(Wall(1.0, "sonar", 2.45, 0.21, *stretch), estimate_at(base, np.diag([0.002, 0.001, 1e-4])))
    assert_allclose(tag[2:7], (2.45, 0.21, *in_map(4.0, 7.5), 0.6 - math.pi), atol=5e-3)


@pytest.mark.parametrize("stretch", [(), (0.1, 1.3)])
@pytest.mark.parametrize("normal", [0.9, 3.13])
def test_rival_faces_are_weighed_by_their_fit_and_their_support_and_widen_the_tag(normal, stretch):
    sensor, axes = np.array([11.0, -17.0]), turn(normal)
    known = np.diag([0.0, 0.0, 0.05**2])
    known[:2, :2] = axes @ [[0.15**2, 0.01], [0.01, 0.25**2]] @ axes.T
    layout = [(2.05, 0.02, 0.7, (-1.2, 0.6)), (1.85, -0.03, -0.4, (0.1, 1.1))]  # distance, skew, offset, run
    faces = [
        Face(*sensor + turn(normal + skew) @ (distance, offset), normal + skew, 0.02, 0.01, (run,))
        for distance, skew, offset, run in layout
    ]
    faces[1] = faces[1]._replace(normal=faces[1].normal - math.tau)
    tagger = tagging.WallTagger(SITE, drawn(lambda u, v: u < 0))
    tagger._visible = lambda *look: faces
    tag = tagger.tag(
        Wall(1.0, "sonar", 2.0, 0.2, *stretch), estimate_at(base_with_sonar_at(*sensor, normal - 0.2), known)
    )
    slide, weights = math.hypot(0.25, 2.0 * 0.05, 0.03), []
    for distance, skew, offset, run in layout:
        if stretch:
            support = np.diff(norm.cdf(np.add(run, offset), 0.7, math.hypot(slide, 0.3)))
        else:
            support = np.diff(norm.cdf(np.add(run, (offset + 0.2, offset - 0.2)), 0.0, slide))
        squares = (distance - 2) ** 2 / (0.15**2 + 0.04**2 + 0.02**2) + skew**2 / (0.05**2 + 0.044**2 + 0.01**2)
        weights.append(support.item() * (1 + squares / 8) ** -5)
    rival = math.sqrt(weights[1] / sum(weights))
    assert_allclose((tag.x, tag.y), sensor + 2.05 * turn(normal + 0.02)[:, 0])
    assert tag.normal == pytest.approx(math.remainder(normal + 0.02, math.tau))
    assert tag[7:] == pytest.approx((math.hypot(0.02, 0.2 * rival, 0.7 * 0.01), math.hypot(0.01, 0.05 * rival)))


@pytest.mark.parametrize(("across", "tagged"), [(1.45, True), (1.55, False)])
def test_only_the_doubt_across_the_wall_makes_a_pose_too_vague(across, tagged):
    tagger, known = tagging.WallTagger(SITE, drawn(lambda u, v: u > 13)), np.diag([0.0, 0.0, 1e-4])
    known[:2, :2] = turn(0.6) @ np.diag([across**2, 0.3**2]) @ turn(0.6).T
    tagger.tag(Wall(1.0, "sonar", 2.0, 0.0), estimate_at(base_with_sonar_at(*in_map(11, 6), 0.6), known))
    assert tagger.counts == {"tagged" if tagged else "vague pose": 1}


def echoes(*reflectors):
    """Each reflector is its distance from the three transducers, and its strength."""
    distances = np.arange(420) * SPEED_OF_SOUND / 2 / 20e3
    samples = 0.3 + np.random.default_rng(0).normal(0, 1e-3, (3, 420))
    for ranges, strength in reflectors:
        samples += strength * np.exp(-0.5 * ((distances - np.array(ranges)[:, None]) / 0.03) ** 2)
    return Echoes(0.0, "sonar", samples)


@pytest.mark.parametrize(("distance", "angle"), [(0.613, 0.31), (1.777, -0.62), (2.98, 0.66)])
def test_a_wall_is_placed_between_the_samples_of_its_echoes(distance, angle):
    ranges = distance - np.array([-0.1, 0, 0.1]) * math.sin(angle)
    assert find_wall(echoes((ranges, 1.0))) == pytest.approx((distance, angle), abs=5e-4)


@pytest.mark.parametrize(
    ("reflectors", "expected"),
    [
        ([((1.52, 1.51, 1.48), 1.0)], pytest.approx((1.5033, math.asin(0.2)), abs=1e-3)),
        ([((1.52, 1.52, 1.48), 1.0)], "ambiguous"),
        ([((1.5, 1.5, 1.5), 1.0), ((1.8, 1.8, 1.8), 0.6)], "ambiguous"),
        ([((1.5, 1.5, 1.5), 1.0), ((1.2, 1.2, 1.2), 0.4)], pytest.approx((1.5, 0.0), abs=1e-3)),
        ([((1.43, 1.5, 1.57), 1.0)], "out of view"),
    ],
)
def test_a_bowed_echo_a_rival_or_a_steep_wall_is_refused(reflectors, expected):
    assert find_wall(echoes(*reflectors)) == expected


@pytest.mark.parametrize("roll", [0.0, math.pi])
def test_a_wall_dates_from_the_beam_that_met_its_middle(roll):
    angles = np.linspace(-2, 2, 401)
    ranges = np.where(np.abs(angles - 1.0) < 0.4, 2 / np.cos(angles - 1.0), np.nan)
    detector = WallDetector(Site({}, {}, laser=Laser(Pose((0.1, 0.0, 0.0), (roll, 0.0, 0.0)))))
    (wall,) = detector.detect(Scan(50.0, ranges, -2.0, 2.0, time_increment=2e-4))
    assert wall.t == pytest.approx(50 + 300 * 2e-4, abs=4e-4)


def test_a_wall_behind_the_laser_dates_from_the_beam_at_its_middle():
    angles = np.linspace(0, math.tau, 361)
    assert _middle_beam(Line(2.0, -2.0, 0.0, 4.0, 0.0), angles) == round(math.degrees(math.tau - 2.0) + 45)


def test_a_ragged_strip_is_measured_from_its_strongest_line():
    along = np.linspace(-1, 1, 41)
    across = 0.31 + 0.1 * along + 0.2 * (along > 0.6)
    behind = _strongest_line(across, along, np.ones(41), np.array([-0.1, 0.0, 0.1]), 0.05)
    assert behind == pytest.approx(0.2 * (along > 0.6), abs=0.0126)
