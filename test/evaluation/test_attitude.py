import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from radar_loc.core.estimate import Estimate
from radar_loc.core.measurements import Truth
from radar_loc.evaluation.folder import evaluate_folder
from radar_loc.evaluation.metrics import measure
from radar_loc.recordings.csv_writer import CsvWriter
from radar_loc.recordings.trajectory import ResultWriter
from radar_loc.site import Site

ATTITUDES = Rotation.from_quat(np.random.default_rng(0).normal(size=(20, 4)))
TRUTHS = [Truth(t, 0, 0, 0, *rpy) for t, rpy in enumerate(ATTITUDES.as_euler("xyz"))]
COVARIANCE = np.eye(6)
COVARIANCE[:3, :3] = [[4, 1, 1.5], [1, 2, -0.5], [1.5, -0.5, 1.5]]
ERRORS = np.random.default_rng(1).normal(size=(20, 3))


def estimates(turn):
    angles = (Rotation.from_rotvec(turn) * ATTITUDES).as_euler("xyz")
    return [Estimate(t, tuple(ERRORS[t]), tuple(rpy), tuple(COVARIANCE.ravel())) for t, rpy in enumerate(angles)]


def test_the_attitude_error_is_the_rotation_angle_at_any_attitude():
    assert measure(estimates([0.03, 0, 0.04]), TRUTHS).attitude_rms == pytest.approx(0.05)


def test_unknown_angles_are_left_out():
    turned = estimates([0, 0, 2])
    assert measure(turned, TRUTHS).attitude_rms == pytest.approx(2)
    metrics = measure(turned, TRUTHS, ["yaw"])
    assert (metrics.attitude_rms, metrics.heading_rms) == (pytest.approx(0, abs=1e-9), None)
    assert measure(turned, TRUTHS, ["roll", "pitch", "yaw"]).attitude_rms is None


def test_a_folder_keeps_the_whole_position_covariance_and_the_caveats(tmp_path):
    with ResultWriter(tmp_path / "result") as results, CsvWriter(tmp_path / "truth") as recording:
        for estimate, truth in zip(estimates([0, 0, 2]), TRUTHS, strict=True):
            results.pose(estimate)
            recording.write(truth)
        results.summary(Site({}, {}, "free"), None, {"mirror": True, "unknown": ["yaw"]})
    evaluate_folder(tmp_path / "result", tmp_path / "truth")
    figures = json.loads((tmp_path / "result/metrics.json").read_text())
    nees = (ERRORS @ np.linalg.inv(COVARIANCE[:3, :3]) * ERRORS).sum(axis=1).mean()
    assert figures["mean_nees"] == pytest.approx(nees, rel=1e-4)
    assert figures["attitude_rms"] < 1e-4
    page = (tmp_path / "result/report.html").read_text()
    assert all(words in page for words in ("Mirror solution", "Unknown: yaw", "<h2>Height", "NEES (ideal 3)"))
