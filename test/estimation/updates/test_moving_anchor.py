import math
import runpy
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Pose, Pose2
from radar_loc.core.measurements import Motion, Radio
from radar_loc.estimation.methods.kalman import Localizer
from radar_loc.estimation.updates.moving_anchor import intersection_weight
from radar_loc.kinds.anchor_poses import AnchorPose
from radar_loc.nodes.launch_plan import resolve_fleet
from radar_loc.recordings.bag_writer import write_bag
from radar_loc.recordings.csv_writer import write_csv
from radar_loc.recordings.reader import open_recording
from radar_loc.simulation.scenario import load_scenario
from radar_loc.site import Site, Station
from radar_loc.site.file import load_site, save_site

MOUNT = Pose((0.4, -0.2, 0.5), (0.0, 0.0, 0.3))
SITE = Site({}, {"tag": Station(Pose((0.0, 0.0, 0.5)))}, moving_anchors={"other": Station(MOUNT, topic="/other/pose")})


def standing(variance):
    localizer = Localizer(SITE)
    localizer.set_pose(Pose((1.0, 2.0, 0.0)), np.diag([variance] * 3 + [1e-4] * 3).ravel().tolist())
    return localizer


def test_the_weight_minimizes_the_determinant():
    own, line = np.diag([0.5, 0.1, 0.02]), np.array([1.0, 0.0, 0.0])
    weights = np.linspace(0.01, 0.99, 500)
    gains = [np.linalg.det(w * np.linalg.inv(own) + np.outer(line, line) / (0.03 / (1 - w) + 0.01)) for w in weights]
    assert intersection_weight(0.5, 0.03, 0.01, 3) == pytest.approx(weights[np.argmax(gains)], abs=0.04)
    assert intersection_weight(0.05, 0.03, 0.01, 3) is None


def test_one_pose_heard_again_and_again_counts_once():
    localizer, variances = standing(1.0), []
    for t in np.arange(0, 20, 0.1).tolist():
        localizer.process(Motion(t, Pose2(), 0.0))
        localizer.process(AnchorPose(t, "other", 6.0, 2.2, 0.0, 0.09, 0.09))
        localizer.process(Radio(t, "tag", "other", 4.9 + 0.01 * math.sin(t * t)))
        variances.append(localizer.estimate().covariance[0])
    assert 0.09 < min(variances) <= variances[-1] < 0.4 and localizer.estimate().position[0] > 1.3


def test_the_other_radio_is_carried_on_and_turned_with_its_robot():
    localizer, seen = standing(0.04), []
    fuse = localizer.filter.fuse
    localizer.filter.fuse = lambda residuals, **options: seen.append(residuals[0]) or fuse(residuals, test_only=True)
    for t in (10.0, 10.2, 10.4):
        localizer.process(AnchorPose(t, "other", 5 + 0.5 * (t - 10), 6 - (t - 10), 2.0, 0.01, 0.04, -0.015, 0.0, 0.01))
    antenna = Pose2(5.25, 5.5, 2.0).compose(MOUNT.planar)
    sight = antenna.step_to(Pose2(1.0, 2.0))
    localizer.process(Radio(10.5, "other", "tag", math.hypot(*sight[:2]) + 0.03, math.atan2(sight.y, sight.x) - 0.02))
    first, last = seen[0], seen[-1]
    assert (first.innovation, last.innovation) == pytest.approx((0.03, -0.02), abs=1e-6)
    way, arm = np.subtract(antenna[:2], (1, 2)) / math.hypot(*sight[:2]), np.subtract(antenna[:2], (5.25, 5.5))
    swing = way[1] * arm[0] - way[0] * arm[1]
    expected = way @ [[0.01, -0.015], [-0.015, 0.04]] @ way + 0.0101 * swing**2 + 0.025**2 + 1e-4
    assert first.noise[-1][1] == pytest.approx(expected)
    localizer.process(Radio(11.0, "tag", "other", 5.0))
    assert localizer.take_rejections()[-1].reason == "no pose of the anchor"


@pytest.mark.parametrize("write", [write_csv, write_bag])
def test_the_poses_and_the_site_are_stored_whole(write, tmp_path):
    pose = AnchorPose(3.5, "other", 1.0, -2.0, 0.5, 0.01, 0.04, -0.015, 0.02, 0.03, 0.7, 0.1, -0.2)
    write(tmp_path / "in", [pose], [])
    save_site(SITE, tmp_path / "site.yaml")
    (read,) = open_recording(tmp_path / "in", load_site(tmp_path / "site.yaml")).readings()
    assert load_site(tmp_path / "site.yaml") == SITE and read[:2] == pose[:2] and read[2:] == pytest.approx(pose[2:])


def test_five_rovers_localize_honestly_and_carry_on_without_one(monkeypatch):
    folder = Path(__file__).parents[3] / "benchmarks"
    monkeypatch.setattr(sys, "path", [str(folder), *sys.path])
    run = runpy.run_path(str(folder / "fleet.py"))["run_fleet"]
    for metrics, tracking in run(replace(load_scenario("fleet"), duration=30.0), 0, "rover1", 20.0).values():
        assert metrics.rmse < 0.7 and metrics.mean_nees < 4 and tracking > 0.95


def test_the_fleets_launch_gives_each_rover_a_namespace_and_the_others_topics(tmp_path):
    plans = resolve_fleet({"output": "out"}, tmp_path)
    assert [plan.namespace for plan in plans] == [f"/rover{k}" for k in range(1, 6)]
    assert len({plan.settings["start_time"] for plan in plans}) == 1 and plans[2].settings["output"] == "out/rover3"
    anchors = load_site(plans[2].settings["site"]).moving_anchors
    assert {anchor.topic for anchor in anchors.values()} == {f"/rover{k}/pose" for k in (1, 2, 4, 5)}
    with pytest.raises(InputError, match="no `fleet`"):
        resolve_fleet({"scenario": "hall"}, tmp_path)
