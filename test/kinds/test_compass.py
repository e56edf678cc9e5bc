"""The compass, which is declared in one file, all the way through the product."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from radar_loc.cli.main import main
from radar_loc.core.errors import InputError
from radar_loc.core.geometry import wrap
from radar_loc.core.measurements import Radio, Tilt
from radar_loc.core.prediction import FrameArrays
from radar_loc.kinds.compass import Compass, decode, predict
from radar_loc.kinds.model import NO_LINK
from radar_loc.pipeline.replay import Replay
from radar_loc.recordings.bag_writer import write_bag
from radar_loc.recordings.csv_writer import write_csv
from radar_loc.recordings.reader import open_recording
from radar_loc.site import Topics
from radar_loc.site.file import load_site, save_site
from simulated import Run, record, scenario


def drive(offset, duration=60.0, **odometry):
    """`offset` gives the compass's zero at each time."""
    site, readings, truth = record(scenario("ranges", odometry=odometry, duration=duration))
    noise = np.random.default_rng(3).normal
    headings = [Compass(pose.t, wrap(pose.yaw + offset(pose.t) + noise(0, 0.03))) for pose in truth[::2]]
    return site, sorted(readings + headings, key=lambda reading: reading.t), truth


def localize(site, readings, truth):
    replay = Replay(readings, site)
    return Run(replay, list(replay), truth)


def test_the_jacobian_matches_finite_differences():
    def predicted(step):
        rotation = Rotation.from_rotvec(step) * Rotation.from_euler("xyz", (0.4, -0.6, 2.2))
        return predict(FrameArrays((1, 2, 3), rotation.as_matrix().tolist()), NO_LINK, [0.3])

    at = predicted(np.zeros(3))
    assert at.value == pytest.approx(2.5)
    slopes = [(predicted(step).value - 2.5) / 1e-6 for step in np.eye(3) * 1e-6]
    assert at.by_pose == pytest.approx([0, 0, 0, *slopes], abs=1e-4)
    assert at.by_parameters == (1.0,)


def test_a_base_that_points_straight_up_has_no_heading():
    upward = Rotation.from_euler("y", -np.pi / 2).as_matrix().tolist()
    assert np.isnan(predict(FrameArrays((1, 2, 3), upward), NO_LINK, [0.0]).value)


@pytest.mark.parametrize("offset", [-0.7, 3.1])
def test_any_offset_is_learned(offset):
    run = localize(*drive(lambda t: offset))
    assert abs(wrap(run.calibration("compass_offset") - offset)) < 0.03
    assert run.replay.summary()["compass"]["rejected"] == 0


def test_it_holds_the_heading_while_the_radios_are_silent():
    site, readings, truth = drive(lambda t: 2.0, 90.0, heading_noise=0.05)
    readings = [reading for reading in readings if not (isinstance(reading, Radio) and reading.t > 40)]
    without = localize(site, [reading for reading in readings if not isinstance(reading, Compass)], truth)
    assert localize(site, readings, truth).metrics(60).heading_rms < min(without.metrics(60).heading_rms / 2, 0.05)


def test_a_disturbance_is_rejected_and_a_new_zero_is_learned():
    run = localize(*drive(lambda t: 0.5 + (20 < t < 23) - 2.0 * (t > 35)))
    assert run.metrics(15).heading_rms < 0.05
    assert wrap(run.calibration("compass_offset")) == pytest.approx(-1.5, abs=0.05)
    assert "learning its offset anew at 45." in run.said()


def test_csv_and_bag_agree_and_tune_stores_the_offset(tmp_path):
    site, readings, _ = drive(lambda t: -2.4, 40.0)
    save_site(site, tmp_path / "site.yaml")
    write_csv(tmp_path / "csv", readings)
    write_bag(tmp_path / "bag", readings)
    assert (tmp_path / "csv/compass.csv").read_text().startswith("t,heading\n")
    words, found = ["--site", str(tmp_path / "site.yaml"), "-o"], []
    for form in ("csv", "bag"):
        assert main(["replay", str(tmp_path / form), *words, str(tmp_path / "out")]) == 0
        found.append(json.loads((tmp_path / "out/summary.json").read_text())["calibration"]["compass_offset"]["value"])
    assert found[0] == pytest.approx(found[1], abs=1e-3) and abs(wrap(found[0] + 2.4)) < 0.03
    assert main(["tune", str(tmp_path / "csv"), *words, str(tmp_path / "tuned.yaml")]) == 0
    tuned = load_site(tmp_path / "tuned.yaml")
    value, sigma = tuned.calibration["compass_offset"]
    assert abs(wrap(value + 2.4)) < 0.03 and sigma < 0.1
    assert 0.05 * tuned.noise_factors["compass"] == pytest.approx(0.03, abs=0.006)


def test_an_imus_yaw_is_read_only_where_the_site_asks(tmp_path):
    from radar_loc.recordings.bag_types import build_message

    site = replace(drive(lambda t: 0, 1.0)[0], motion="free")
    write_bag(tmp_path, [Radio(1.0, "a", "b", 2.0), Compass(1.5, -2.5)], topics=Topics({"compass": "imu/data"}))
    assert [type(reading) for reading in open_recording(tmp_path, site).readings()] == [Radio]
    asked = replace(site, topics=Topics({"compass": "imu/data"}))
    assert [*open_recording(tmp_path, asked).readings()][1] == pytest.approx((1.5, -2.5))
    assert not any(isinstance(reading, Tilt) for reading in open_recording(tmp_path, asked).readings())
    assert decode(build_message("sensor_msgs/msg/Imu", {})) is None  # a driver that sets no orientation


def test_degrees_are_refused(tmp_path):
    (tmp_path / "compass.csv").write_text("t,heading\n0,90\n1,135\n2,180\n")
    with pytest.raises(InputError, match=r"heading.*degrees"):
        list(open_recording(tmp_path).readings())
