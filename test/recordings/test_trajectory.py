import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from radar_loc.core.errors import InputError
from radar_loc.core.estimate import Estimate, Rejection, Status
from radar_loc.recordings.results import Trajectory, read_rejections, read_summary, read_trajectory
from radar_loc.recordings.trajectory import ResultWriter

COVARIANCE = tuple(1e-9 * index for index in range(1, 37))


def test_round_trip(tmp_path):
    estimates = [
        Estimate(1.7e9, (500000.123456, 2, 0), (0, 0, -3), COVARIANCE),
        Estimate(1.7e9 + 0.001, (1, 2, 3), (0.1, -0.2, 0.3), COVARIANCE, Status.LOST),
    ]
    with ResultWriter(tmp_path) as writer:
        for estimate in estimates:
            writer.pose(estimate)
    read, given = read_trajectory(tmp_path), Trajectory.of(estimates)
    np.testing.assert_allclose(np.column_stack(read[:4]), np.column_stack(given[:4]), rtol=1e-13)
    assert read.status.tolist() == ["tracking", "lost"]
    tum = np.loadtxt(tmp_path / "trajectory.tum")
    assert (tum[:, :4] == np.column_stack(read[:2])).all()
    assert Rotation.from_quat(tum[:, 4:]).as_euler("xyz") == pytest.approx(given.rpy, abs=1e-8)


def test_printed_stamps_strictly_increase(tmp_path):
    with ResultWriter(tmp_path) as writer:
        for t in (0, 0, 2.4e-7, 1e-6, -5, 2e-6):
            writer.pose(Estimate(1.7e9 + t, (0, 0, 0), (0, 0, 0), COVARIANCE))
    assert read_trajectory(tmp_path).t - 1.7e9 == pytest.approx([0, 1e-6, 2e-6], abs=2e-7)


def test_ids_stay_text(tmp_path):
    rejections = [Rejection(1, name, "tag", "range", "gate") for name in ("=1+1", "007", "'a", 'a,"b', "7", "süd")]
    with ResultWriter(tmp_path) as writer:
        for rejection in rejections:
            writer.rejection(rejection)
    assert list(read_rejections(tmp_path)) == rejections
    text = (tmp_path / "rejections.csv").read_text(encoding="utf-8")
    assert ",'=1+1," in text and ",007," in text and ",7," in text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,x\n1,2", "no column 'y'"),
        ("t,x,y\n", "holds no pose"),
        ("t,x,y\n1,2,nan", "line 2, column 'y': expected a finite number"),
        ("t,x,y\n1,2,b", "'b' is not a number"),
        ("t,x,y\n1,2,3\n1,2,3", "line 3, column 't': repeats the stamp of line 2"),
    ],
)
def test_bad_trajectories(tmp_path, text, message):
    (tmp_path / "trajectory.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_trajectory(tmp_path)


@pytest.mark.parametrize("text", ["{", "[]", '{"anchors": {"1": 5}}'])
def test_bad_summaries(tmp_path, text):
    (tmp_path / "summary.json").write_text(text)
    with pytest.raises(InputError, match=r"summary\.json"):
        read_summary(tmp_path)


def test_the_time_before_the_first_pose_counts_as_unlocalized(tmp_path):
    with ResultWriter(tmp_path) as writer:
        for t, status in ((102.0, Status.AMBIGUOUS), (103.0, Status.AMBIGUOUS), (110.0, Status.TRACKING)):
            writer.pose(Estimate(t, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), (0.0,) * 36, status))
    assert writer.status_shares(100.0) == {"unlocalized": 0.2, "ambiguous": 0.1, "tracking": 0.7, "lost": 0.0}
