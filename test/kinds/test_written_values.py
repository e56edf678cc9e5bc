"""What is written for a position fix, a time difference, another robot's pose and the odometry's transform."""

import math

import pytest

from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.measurements import Odometry
from radar_loc.kinds import anchor_poses, positions
from radar_loc.kinds.tdoa import TimeDifference
from radar_loc.recordings.bag_writer import write_bag
from radar_loc.recordings.reader import open_recording
from radar_loc.site import Site, Station

SITE = Site({}, {"tag": Station()}, odometry_source="tf")


@pytest.mark.parametrize(("z", "variance"), [(0.7, 0.04), (None, 1e6)])
def test_a_fix_has_its_variances_on_the_diagonal(z, variance):
    fields = positions.encode(positions.PositionFix(1.0, "tag", 2.0, -3.0, z, 0.2))["pose"]
    assert fields["pose"]["position"] == {"x": 2.0, "y": -3.0, "z": z or 0.0}
    assert fields["covariance"][::7] == pytest.approx([0.04, 0.04, variance, 1e6, 1e6, 1e6])
    assert sum(map(bool, fields["covariance"])) == 6


def test_another_robots_estimate_keeps_each_covariance():
    estimate = Estimate(1.0, (2.0, 3.0, 4.0), (0.1, 0.2, 0.3), tuple(range(36)), Status.TRACKING)
    assert anchor_poses.from_estimate("b", estimate) == (1.0, "b", 2.0, 3.0, 0.3, 0, 7, 1, 14, 35, 4.0, 0.1, 0.2)


def test_a_bag_gives_back_the_transform_and_the_other_kinds(tmp_path):
    poses = [Odometry(1 + k / 10, 2.0 + k / 10, -3.0 + k / 20, 0.5 + k / 30) for k in range(5)]
    others = [positions.PositionFix(1.5, "tag", 2.0, -3.0, 0.7, 0.25), TimeDifference(1.6, "tag", "a", "b", -1.5)]
    write_bag(tmp_path / "bag", [*poses, *others], [], mounts={})
    read = list(open_recording(tmp_path / "bag", SITE).readings())
    assert read[5:] == others and max(math.dist(a, b) for a, b in zip(read[:5], poses, strict=True)) < 1e-9
