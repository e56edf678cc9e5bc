"""Every number of the results, read back by its column's name."""

import csv

import numpy as np
import pytest

from radar_loc.core.estimate import Estimate
from radar_loc.core.measurements import WallTag
from radar_loc.following.state import BeaconState, Kinematics
from radar_loc.recordings.trajectory import ResultWriter
from skewed import LEVEL, TILTED, attitude, in_six, spread

AXES = ("x", "y", "z", "rx", "ry", "yaw")
FULL, FLAT = spread(6), np.reshape(in_six(spread(3)), (6, 6))


def only_row(path):
    (row,) = csv.DictReader(path.read_text().splitlines())
    return {name: float(cell) for name, cell in row.items() if name not in ("status", "beacon", "sensor")}


def with_height_tied_to(axis):
    covariance = FLAT + np.diag([0, 0, 0.5, 0, 0, 0])
    covariance[2, axis] = covariance[axis, 2] = -0.125
    return covariance


@pytest.mark.parametrize(
    ("pose", "covariance"),
    [(TILTED, FULL), (LEVEL, FLAT), (LEVEL, with_height_tied_to(0)), (LEVEL, with_height_tied_to(1))],
)
def test_a_pose_is_written_with_each_covariance_in_its_column(tmp_path, pose, covariance):
    with ResultWriter(tmp_path) as writer:
        writer.pose(Estimate(12.5, *pose, tuple(covariance.ravel())))
    expected = dict(zip(("t", "x", "y", "z", "roll", "pitch", "yaw"), (12.5, *pose.position, *pose.rpy), strict=True))
    for i, j in (*((k, k) for k in range(6)), (0, 1), (0, 2), (1, 2)):
        expected[f"cov_{AXES[i]}{AXES[j]}"] = covariance[i, j]
    assert only_row(tmp_path / "trajectory.csv") == pytest.approx(expected, abs=1e-6)
    assert np.loadtxt(tmp_path / "trajectory.tum") == pytest.approx([12.5, *pose.position, *attitude(pose).as_quat()])


def test_a_beacon_and_a_wall_tag_are_written_with_each_number_in_its_column(tmp_path):
    relative = Kinematics((2.0, 0.8, 1.1), (0.1, 0.2), (0.5, 0.1, 0.1, 0.7))
    in_map = Kinematics((6.0, -3.0, 1.3), (0.6, -0.35), (0.09, -0.02, -0.02, 0.01))
    with ResultWriter(tmp_path) as writer:
        writer.beacon(BeaconState(12.5, "nurse", True, relative, in_map))
        writer.wall_tag(WallTag(12.5, "left", 1.2, -0.1, 4.0, -1.0, 0.9))
    assert only_row(tmp_path / "beacons.csv") == {
        **{"t": 12.5, "x": 6.0, "y": -3.0, "vx": 0.6, "vy": -0.35, "relative_x": 2.0, "relative_y": 0.8},
        **{"cov_xx": 0.09, "cov_xy": -0.02, "cov_yy": 0.01},
    }
    assert only_row(tmp_path / "wall_tags.csv") == {"t": 12.5, "x": 4.0, "y": -1.0, "normal": 0.9}
