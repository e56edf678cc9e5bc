"""What users stored in format 1 still opens. If a test here fails, mend the reader: the samples never change."""

from dataclasses import astuple, replace
from pathlib import Path

import numpy as np
import pytest

from radar_loc.core import measurements as m
from radar_loc.core.geometry import Pose
from radar_loc.estimation.methods.fingerprints.database import load_database
from radar_loc.recordings.reader import open_recording
from radar_loc.sensing.radar.calibration_file import station_calibration
from radar_loc.site import Topics
from radar_loc.site.file import load_site

SAMPLES = Path(__file__).parent.absolute() / "1"
T = 1_700_000_000.0
RAMP = np.array([[0.5, -0.25, 1.0, 0.0], [0.125, 2.0, -1.0, 0.75]], np.float32)
SCAN = m.Scan(T + 0.5, np.array([1.5, np.nan, 2.25]), -1.5, 1.5)
READINGS = [
    m.Odometry(T, 1.5, -2.25, 0.5),
    m.Imu(T + 0.0625, (0.0, 0.125, 0.25), (0.5, 0.0, 9.75)),
    m.Doppler(T + 0.125, np.array([1 + 2j, -0.5 + 0.25j]), 4000.0),
    m.Radio(T + 0.1875, "1", "tag", 5.25, 0.5, -0.125, 0.0625, 0.03125, 0.25, 0.75, -80.0),
    m.Radio(T + 0.25, "tag", "007", 62.5),
    m.TwoWay(T + 0.3125, "tag", "1", 1000, 2**39, 2**39 + 64000, 67000, 131000, 2**39 + 130000),
    m.TowerPhase(T + 0.375, "tag", "007", -1.25),
    m.Wall(T + 0.4375, "right", 1.25, 0.125, -0.5, 1.5),
    m.Scan(*SCAN[:2]),
    m.Echoes(T + 0.5625, "left", np.array([[0.0, 1.0], [0.5, 0.25], [2.0, 0.125]]), 20e3, 0.125),
    m.Tilt(T + 0.625, 0.03125, -0.0625, True),
    m.Phases(T + 0.6875, "1", "tag", np.array([0.5, -2.5])),
    m.Ramps(T + 0.75, "1", "tag", RAMP, -RAMP),
    m.Odometry(T + 1, 1.75, -2.0, 0.625),
]
TRUTH = [m.Truth(T, 2.0, 4.0, 0.25, 0.125, -0.0625, 0.5), m.Truth(T + 1, 2.25, 4.25, 0.5, 0.0625, 0.125, 0.625)]


def assert_same(found, expected):
    assert type(found) is type(expected)
    for name, value in expected._asdict().items():
        if value is None or isinstance(value, str | int):
            assert getattr(found, name) == value, (found, name)
        else:
            np.testing.assert_allclose(getattr(found, name), value, rtol=0, atol=1e-6, err_msg=f"{found}: {name}")


def test_site():
    site = load_site(SAMPLES / "site.yaml")
    first, second = site.anchors["1"], site.anchors["007"]
    assert (site.motion, site.map, site.beacons) == ("free", SAMPLES / "map.yaml", ("nurse",))
    assert (first.pose, first.latency, first.surveyed) == (Pose((0.3, 1.2, 2.2), (0, 0.1, 1.5)), 0.02, True)
    assert first.array == ((0, -0.003, 0), (0, 0.003, 0))
    assert (second.surveyed, second.frequency, len(second.array)) == (False, 1.2e6, 8)
    assert (site.radios["tag"].pose, site.radios["tag"].noise) == (Pose((0.2, 0, 1.1)), {"azimuth": 0.26})
    assert site.wall_sensors == {"left": Pose((0, 0.25, 0.3), (0, 0, 1.5708))}
    assert (site.laser.pose, site.laser.angle_min, site.laser.angle_max) == (Pose((0.1, 0, 0.3)), -1.5, 1.5)
    assert (site.imu.rpy, site.doppler.frequency, site.doppler.rpy) == ((0, 0, 3), 24.1e9, (0, 0.5, 0))
    assert astuple(site.fingerprints)[:3] == (SAMPLES / "fingerprints.json", "weighted", 9e5)
    assert astuple(site.radar)[:5] == (24.1e9, 2e8, 0.002, 4e6, 5e5)
    assert (site.beamforming.direction, site.beamforming.ranging) == ("leading_edge", "holo")
    assert (site.noise, site.latency) == ({"range": 0.07, "azimuth": 0.017}, {"odometry": 0.01, "radio": 0.05})
    assert site.initial_pose == Pose((2, 4, 0), (0, 0, 0.5))
    assert site.topics == Topics({"odometry": "odom"}, {"/uwb/distance": ("1", "tag")})
    assert (site.tuning.min_quality, site.noise_factors) == (0.4, {"odometry_forward": 1.5})
    assert site.calibration == {"range_offset": (0.12, 0.01)}


@pytest.mark.parametrize("form", ["csv", "bag"])
def test_recording(form):
    recording = open_recording(SAMPLES / form, replace(load_site(SAMPLES / "site.yaml"), topics=Topics()))
    stored = [SCAN if form == "bag" and isinstance(reading, m.Scan) else reading for reading in READINGS]
    for found, expected in zip([*recording.readings(), *recording.truth()], stored + TRUTH, strict=True):
        assert_same(found, expected)


def test_array_calibration():
    calibration = station_calibration("1", load_site(SAMPLES / "site.yaml").anchors["1"])
    assert calibration.elements.tolist() == [[0, -0.0031, 0], [0.0001, 0.003, 0]]
    assert calibration.coupling.tolist() == [[1, 0.1 + 0.05j], [0.12 - 0.02j, 0.9 + 0.3j]]


def test_fingerprint_database():
    database = load_database(SAMPLES / "fingerprints.json")
    assert database.towers == ("1", "007")
    assert (database.frequencies.tolist(), database.sigmas.tolist()) == ([1e6, 1.2e6], [0.02, 0.05])
    assert (database.places.tolist(), database.counts.tolist()) == ([[1, 2, 0.5], [3, 4, 0.5]], [[40, 38], [40, 0]])
    np.testing.assert_array_equal(database.phases, [[0.25, -0.25], [1.5, np.nan]])
