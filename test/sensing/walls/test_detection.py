"""The three kinds of wall sensor, and their readings in recordings."""

import math

import numpy as np
import pytest

from radar_loc.core.geometry import Pose
from radar_loc.core.measurements import SPEED_OF_SOUND, Echoes, Ramps, Scan, Wall
from radar_loc.recordings.bag_writer import write_bag
from radar_loc.recordings.csv_writer import write_csv
from radar_loc.recordings.reader import open_recording
from radar_loc.sensing.radar.front_end import FrontEnd
from radar_loc.sensing.walls.detection import WallDetector
from radar_loc.simulation.waveform import synthesize
from radar_loc.site import Laser, Site, Station
from radar_loc.site.arrays import NAMED_ARRAYS

SITE = Site({}, {"tag": Station(array=NAMED_ARRAYS["planar"])}, wall_sensors={"left": Pose()}, laser=Laser())
ROOM = [(1.0, -2.8), (2.5, -2.8 + math.pi / 2), (3.0, -2.8 + math.pi), (1.5, -2.8 + 1.5 * math.pi)]


def scan_of_room():
    angles = np.linspace(-3.1, 3.1, 720)
    ranges = np.min([distance / np.maximum(np.cos(angles - angle), 1e-9) for distance, angle in ROOM], axis=0)
    ranges[380:410], ranges[::37] = 0.9, np.nan  # a person, and beams with no return
    return Scan(1.0, ranges + np.random.default_rng(0).normal(0, 0.01, 720), -3.1, 3.1)


def echoes(*walls):
    depths, places = np.arange(400) * SPEED_OF_SOUND / 40e3, np.array([[-0.1], [0.0], [0.1]])
    heard = sum(0.5 ** ((depths - distance + places * math.sin(angle)) / 0.035) ** 2 for distance, angle in walls)
    return Echoes(1.0, "left", np.abs(heard + np.random.default_rng(0).normal(0, 0.05, (3, 400))))


def found(reading, site=SITE):
    return np.array(sorted((wall[2:4] for wall in WallDetector(site).detect(reading)), key=lambda wall: wall[1]))


def test_a_scan_gives_each_wall_once_and_no_person():
    np.testing.assert_allclose(found(scan_of_room()), ROOM, atol=0.006)


def test_static_transforms_place_a_laser_unless_the_site_does():
    scan = scan_of_room()._replace(mount=Pose((0.2, 0.0, 0.3), (math.pi, 0.0, 0.1)))  # upside down
    expected = [(distance + 0.2 * math.cos(0.1 - angle), 0.1 - angle) for distance, angle in reversed(ROOM)]
    np.testing.assert_allclose(found(scan), expected, atol=0.006)
    np.testing.assert_allclose(found(scan, Site({}, {}, laser=Laser(Pose((0.0, 0.0, 0.3))))), ROOM, atol=0.006)


@pytest.mark.parametrize("wall", [(0.4, 0.0), (1.3, 0.65), (2.9, -0.4)])
def test_echoes_give_the_wall(wall):
    assert (abs(found(echoes(wall)) - wall) < (0.003, 0.025)).tolist() == [[True, True]]


@pytest.mark.parametrize(
    ("reading", "reason"),
    [
        (echoes(), "no echo"),
        (echoes((1.0, 0.0), (1.15, 0.1)), "ambiguous"),
        (echoes((1.0, 0.8)), "out of view"),
        (echoes((3.1, 0.0)), "out of view"),
        (echoes()._replace(sensor="right"), "unknown sensor"),
        (echoes()._replace(sample_rate=0.0), "invalid"),
        (Echoes(1.0, "left", np.zeros((2, 400))), "invalid"),
        (Scan(1.0, np.ones(90)), "invalid"),
        (Scan(1.0, np.full(90, np.nan), -1.0, 1.0), "no wall"),
    ],
)
def test_a_reading_with_no_clear_wall_is_counted(reading, reason):
    detector = WallDetector(SITE)
    assert detector.detect(reading) == []
    assert detector.counts == {reason: 1}


def test_a_radar_in_primary_mode_gives_a_wall_and_no_radio():
    samples = synthesize(SITE.radar, NAMED_ARRAYS["planar"], (1.2, 0.5, 0.0), snr_db=0, rng=np.random.default_rng(0))
    ramps = Ramps(1.0, "tag", "tag", *samples)
    np.testing.assert_allclose(found(ramps), [(1.3, math.atan2(0.5, 1.2))], atol=0.02)
    assert not list(FrontEnd(SITE).convert([ramps]))
    assert not found(ramps._replace(target="anchor")).size


@pytest.mark.parametrize("write", [write_csv, write_bag])
def test_wall_readings_come_back_from_a_recording(tmp_path, write):
    walls = [Wall(0.5, "right", 1.0), Wall(0.6, "right", 1.0, 0.1, -0.5, 2.0)]
    written = [*walls, scan_of_room(), echoes((1.0, 0.0))._replace(spacing=0.08)]
    write(tmp_path, written)
    *read_walls, scan, heard = open_recording(tmp_path, SITE).readings()
    assert read_walls == walls
    np.testing.assert_allclose(scan.ranges, written[2].ranges, rtol=1e-6)
    np.testing.assert_allclose(heard.samples, written[3].samples, rtol=1e-6)
    assert heard[3:] == (20e3, 0.08)


def test_a_bag_with_scans_and_their_walls_gives_only_the_scans(tmp_path):
    write_bag(tmp_path, [scan_of_room(), Wall(1.0, "laser", 1.0)])
    assert [type(reading) for reading in open_recording(tmp_path).readings()] == [Scan]


@pytest.mark.parametrize(("types", "stored"), [("fff", "f"), ("ffdf", "d")])
def test_ramps_keep_their_precision(tmp_path, types, stored):
    samples = [np.random.default_rng(t).normal(size=(2, 8)).astype(kind) for t, kind in enumerate(types)]
    write_csv(tmp_path, [Ramps(t, "a", "b", ramp, -ramp) for t, ramp in enumerate(samples)])
    read = list(open_recording(tmp_path).readings())
    assert {ramps.up.dtype.char for ramps in read} == {stored}
    np.testing.assert_array_equal([-ramps.down for ramps in read], samples)


def test_a_real_laser_is_placed_by_its_bag_and_its_walls_lie_on_its_points(shared_data):
    scans = list(open_recording(shared_data / "bags" / "turtlebot4").readings([Scan]))
    assert scans[0].mount.rpy == pytest.approx((0, 0, math.pi / 2), abs=1e-3)
    for scan in scans[::10]:
        angles = np.linspace(scan.angle_min, scan.angle_max, len(scan.ranges)) + scan.mount.rpy[2]
        points = scan.ranges * np.exp(1j * angles) + complex(*scan.mount.position[:2])
        walls = WallDetector(SITE).detect(scan)
        assert walls
        for wall in walls:
            local = points * np.exp(-1j * wall.angle)
            assert (
                (abs(local.real - wall.distance) < 0.03) & (local.imag > wall.start) & (local.imag < wall.end)
            ).sum() >= 7
