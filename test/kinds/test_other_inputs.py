"""The IMU, time differences and position fixes, all the way through the offline product."""

import json
import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from radar_loc.cli.main import main
from radar_loc.core.geometry import Pose, wrap
from radar_loc.core.measurements import Imu, Odometry
from radar_loc.kinds.positions import PositionFix, decode
from radar_loc.kinds.tdoa import TimeDifference
from radar_loc.offline.smoothing import SmoothReplay
from radar_loc.pipeline.replay import Replay
from radar_loc.recordings.bag_types import build_message
from radar_loc.recordings.bag_writer import write_bag
from radar_loc.recordings.csv_writer import write_csv
from radar_loc.recordings.reader import open_recording
from radar_loc.simulation.inertial import ImuSettings
from radar_loc.simulation.radio import Fault
from radar_loc.site.file import load_site, save_site
from simulated import Run, record, scenario


@cache
def flight():
    return record(scenario("loco"), 1)


@cache
def drive():
    site, readings, truth = record(scenario("vendor_fixes", duration=40.0))
    return replace(site, anchors={}), readings, truth


def run(site, readings, truth, kind=Replay):
    replay = kind(readings, site)
    return Run(replay, list(replay), truth)


def findings(result):
    return [finding["kind"] for finding in result.replay.summary()["findings"]]


def at(items, t):
    return next(item for item in items if item.t >= t)


def test_a_flight_is_found_from_cold_with_its_tilt_and_heading():
    result = run(*flight())
    assert result.metrics(3).rmse < 0.13 and 0.5 < result.metrics(3).mean_nees < 5 and not findings(result)
    for t in (17.0, 22.0, 25.0):
        pose, true = at(result.estimates, t), at(result.truth, t)
        assert pose.rpy[:2] == pytest.approx((true.roll, true.pitch), abs=0.03)
        assert abs(wrap(pose.rpy[2] - true.yaw)) < 0.15
    assert len(result.estimates) > 90 * 30


def test_the_imu_bridges_an_outage_in_a_turn():
    site, readings, truth = flight()
    heard = [reading for reading in readings if isinstance(reading, Imu) or not 21 < reading.t < 23]
    pose, true = at(run(site, [r for r in heard if r.t < 23.5], truth).estimates, 22.95), at(truth, 22.95)
    before, last = (np.array(at(truth, t)[1:4]) for t in (20.9, 21.0))
    coasted = math.dist(last + (last - before) * 19.5, true[1:4])  # from the true position and velocity
    assert pose.t == pytest.approx(22.95) and math.dist(pose.position, true[1:4]) < coasted / 2


def test_the_imus_biases_and_delay_are_learned():
    world = scenario("loco")
    site, readings, truth = record(replace(world, imu=replace(world.imu, gyro_bias=0.0, latency=0.04)), 2)
    readings = [
        r._replace(turn_rate=tuple(np.add(r.turn_rate, (0.012, -0.008, 0)))) if isinstance(r, Imu) else r
        for r in readings
    ]
    result = run(site, readings, truth)
    assert [result.calibration(f"gyro_bias_{axis}") for axis in "xy"] == pytest.approx([0.012, -0.008], abs=0.002)
    on_time = run(site, [r._replace(t=r.t - 0.04) if isinstance(r, Imu) else r for r in readings], truth)
    assert result.calibration("imu_delay") - on_time.calibration("imu_delay") == pytest.approx(0.04, abs=0.012)


@pytest.mark.parametrize(
    ("spoil", "kind"),
    [
        (lambda imu: imu._replace(acceleration=tuple(a / 9.81 for a in imu.acceleration)), "imu_unit"),
        (lambda imu: imu._replace(turn_rate=tuple(map(math.degrees, imu.turn_rate))), "imu_unit"),
        (lambda imu: Imu(imu.t, *(tuple(np.multiply(v, (1, -1, -1))) for v in imu[1:])), "imu_mount"),
        (lambda imu: imu if imu.t < 12 else None, "imu_dead"),
    ],
)
def test_a_bad_imu_is_named_and_left_out(spoil, kind):
    site, readings, truth = flight()
    spoiled = filter(None, (spoil(reading) if isinstance(reading, Imu) else reading for reading in readings))
    result = run(site, list(spoiled), truth)
    assert findings(result)[0] == kind and result.metrics(15).rmse < 0.25


def test_a_late_anchor_does_not_drag_the_differences():
    world = scenario("loco", radio={"faults": (Fault("2", 10, 20, range_offset=1.2),)})
    result = run(*record(world, 3))
    assert result.metrics(3).rmse < 0.18 and result.metrics(3).mean_nees < 6


def test_differences_on_a_floor_learn_an_anchors_offset():
    radio = {"level": "differences", "faults": (Fault("3", range_offset=0.15),), "correlated": 0.0}
    result = run(*record(scenario("ranges", radio=radio, duration=90.0)))
    others = np.mean([result.calibration(f"anchor_tdoa_offset/{name}") for name in "124"])
    assert result.metrics(10).rmse < 0.1 and result.calibration("anchor_tdoa_offset/3") - others > 0.05


def test_position_fixes_need_no_anchors_and_give_the_heading():
    site, readings, truth = drive()
    metrics = run(site, readings, truth).metrics(10)
    raw = [math.hypot(r.x - at(truth, r.t).x, r.y - at(truth, r.t).y) for r in readings[:900] if type(r) is PositionFix]
    assert metrics.rmse < 0.08 < np.median(raw) and metrics.heading_rms < 0.05 and metrics.mean_nees < 4


def test_a_gyroscope_turns_the_heading_where_there_is_no_odometry():
    site, readings, truth = record(scenario("ranges", duration=40.0, imu=ImuSettings(fused=True)))
    start = Pose((truth[0].x, truth[0].y, 0.0), (0.0, 0.0, truth[0].yaw))
    readings = [reading for reading in readings if not isinstance(reading, Odometry)]
    metrics = run(replace(site, initial_pose=start), readings, truth).metrics()
    assert np.ptp(np.unwrap([pose.yaw for pose in truth])) > 1 and metrics.heading_rms < 0.15 and metrics.rmse < 0.15


@pytest.mark.parametrize("name", ["loco", "vendor_fixes"])
def test_the_smoother_gains(name):
    """With no constant offsets, which no smoother can take out."""
    case = record(scenario(name, radio={"anchor_range_sigma": 0.0}, duration=15.0))
    assert run(*case, SmoothReplay).metrics(3).rmse < 0.9 * run(*case).metrics(3).rmse


@pytest.mark.parametrize(("case", "kind"), [(flight, TimeDifference), (drive, PositionFix)])
def test_csv_and_bag_agree_and_can_be_tuned_and_evaluated(case, kind, tmp_path):
    site, readings, truth = case()
    readings = [reading for reading in readings if reading.t < 12]
    save_site(site, tmp_path / "site.yaml")
    write_csv(tmp_path / "csv", readings, truth)
    write_bag(tmp_path / "bag", readings, truth)
    words, poses = ["--site", str(tmp_path / "site.yaml"), "-o"], []
    for form in ("csv", "bag"):
        read = list(open_recording(tmp_path / form, site).readings([kind]))
        assert read == [reading for reading in readings if isinstance(reading, kind)]
        assert main(["replay", str(tmp_path / form), *words, str(tmp_path / "out")]) == 0
        poses.append(np.loadtxt(tmp_path / "out/trajectory.tum")[-1, :4])
    assert poses[0] == pytest.approx(poses[1], abs=0.01)
    assert main(["evaluate", str(tmp_path / "out"), "--truth", str(tmp_path / "bag")]) == 0
    assert json.loads((tmp_path / "out/metrics.json").read_text())["p68"] < 0.2
    assert main(["tune", str(tmp_path / "csv"), *words, str(tmp_path / "tuned.yaml")]) == 0
    assert ("tdoa" if kind is TimeDifference else "position") in load_site(tmp_path / "tuned.yaml").noise_factors


def test_another_estimator_says_that_it_has_no_use_for_them():
    replay = Replay(flight()[1][:200], flight()[0], "thesis")
    assert not list(replay) and "tdoa is not used" in Run(replay, [], []).said()


def test_each_message_type_gives_a_fix():
    header, point = {"stamp": {"sec": 3}}, {"x": 1.0, "y": -2.0, "z": 0.5}
    expected = PositionFix(3.0, "unnamed", 1.0, -2.0, 0.5)
    assert decode(build_message("geometry_msgs/msg/PointStamped", {"header": header, "point": point})) == expected
    pose = {"header": header, "pose": {"position": point}}
    assert decode(build_message("geometry_msgs/msg/PoseStamped", pose)) == expected
    covariance = np.diag([0.02, 0.06, 1e6, 0, 0, 0])
    fields = {"header": header, "child_frame_id": "tag", "pose": {"pose": pose["pose"], "covariance": covariance}}
    assert decode(build_message("nav_msgs/msg/Odometry", fields)) == (3.0, "tag", 1.0, -2.0, None, pytest.approx(0.2))


def test_plan_places_anchors_for_time_differences(tmp_path):
    words = ["plan", "--area", "0", "0", "5", "4", "--tdoa-noise", "0.15", "--anchors", "4", "-o", str(tmp_path)]
    assert main(words) == 0
    plan = json.loads((tmp_path / "plan.json").read_text())
    assert plan["kinds"] == ["tdoa"] and plan["share"] == plan["differences"]["share"] > 0.8
