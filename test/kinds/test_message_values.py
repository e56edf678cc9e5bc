"""Messages that are askew in every axis, field by field. Both rclpy's and a bag's are read by attribute."""

import math
from types import SimpleNamespace as Fields

import numpy as np
import pytest
from numpy.testing import assert_allclose

from radar_loc.core.measurements import Imu, Odometry, Scan, Truth
from radar_loc.core.prediction import FrameArrays
from radar_loc.kinds import compass, imu, messages
from radar_loc.kinds.model import NO_LINK
from skewed import TAG, TILTED, attitude, by_pose, frame_of

HEADER = Fields(stamp=Fields(sec=12, nanosec=250_000_000))


def xyz(values):
    return Fields(**dict(zip("xyzw", map(float, values), strict=False)))


PLACE, TURN = xyz(TILTED.position), xyz(attitude(TILTED).as_quat())
POSE = Fields(position=PLACE, orientation=TURN)


def imu_message(orientation=TURN, force=(0.0, 0.0, 0.0), rates=(0.1, -0.2, 0.3)):
    return Fields(
        header=HEADER,
        orientation=orientation,
        angular_velocity=xyz(rates),
        linear_acceleration=xyz(force),
        **{f"{name}_covariance": [0.0] * 9 for name in ("orientation", "angular_velocity", "linear_acceleration")},
    )


@pytest.mark.parametrize(
    "fields", [{"pose": POSE}, {"pose": Fields(pose=POSE)}, {"transform": Fields(translation=PLACE, rotation=TURN)}]
)
def test_the_truth_is_read_from_any_pose(fields):
    assert_allclose(messages.truth_from_message(Fields(header=HEADER, **fields)), np.hstack((12.25, *TILTED)))


def test_a_point_and_an_odometry_are_read():
    assert messages.truth_from_message(Fields(header=HEADER, point=PLACE)) == Truth(12.25, *TILTED.position)
    assert_allclose(
        messages.odometry_from_message(Fields(header=HEADER, pose=Fields(pose=POSE))), (12.25, *TILTED.planar)
    )


def test_the_truth_and_the_odometry_are_written_with_scipys_quaternion():
    pose = messages.truth_fields(Truth(12.25, *TILTED.position, *TILTED.rpy))["pose"]
    assert (pose["position"], pose["orientation"]) == (vars(PLACE), pytest.approx(vars(TURN)))
    pose = messages.odometry_fields(Odometry(12.25, 1.5, -0.7, 2.3))["pose"]["pose"]
    assert pose["position"] == {"x": 1.5, "y": -0.7, "z": 0}
    assert pose["orientation"] == pytest.approx({"x": 0, "y": 0, "z": math.sin(1.15), "w": math.cos(1.15)})


def test_a_scans_increment_spans_its_first_beam_and_its_last():
    fields = messages.scan_fields(Scan(12.25, np.ones(5), -0.7, 1.3))
    assert fields["angle_increment"] == pytest.approx(0.5)
    scan = messages.scan_from_message(Fields(header=HEADER, ranges=[1.0] * 5, **fields | {"angle_max": 1.8}))
    assert (scan.angle_min, scan.angle_max) == pytest.approx((-0.7, 1.3))


@pytest.mark.parametrize("shown_by", ["orientation", "gravity"])
def test_a_tilt_is_that_of_the_base_however_the_imu_is_mounted(shown_by):
    sensor = attitude(TILTED) * attitude(TAG)
    if shown_by == "orientation":
        message = imu_message(xyz(sensor.as_quat()))
    else:
        message = imu_message(xyz((0, 0, 0, 1)), sensor.inv().apply((0, 0, 9.5)))
    tilt = imu.ImuTilt().convert(message, TAG)
    assert_allclose((tilt.tilt_x, tilt.tilt_y), np.arcsin(attitude(TILTED).apply(np.eye(3))[:2, 2]))


def test_an_imus_vectors_are_turned_to_the_base_and_keep_their_axes_in_a_row():
    reading = imu.imu_from_message(imu_message(force=(1.0, -2.0, 9.0)), TAG)
    assert_allclose(reading[1:], attitude(TAG).apply([(0.1, -0.2, 0.3), (1.0, -2.0, 9.0)]))
    row = imu.ImuRow(1.0, 0.1, -0.2, 0.3, 1.0, -2.0, 9.0)
    assert row.reading() == Imu(1.0, (0.1, -0.2, 0.3), (1.0, -2.0, 9.0)) and imu.ImuRow.of(row.reading()) == row


@pytest.mark.parametrize("axis", range(3))
def test_a_turn_about_any_one_axis_is_an_orientation(axis):
    assert imu.has_orientation(imu_message(xyz(np.eye(4)[axis])))


def test_a_compass_predicts_the_yaw_of_a_tilted_base():
    prediction = compass.predict(FrameArrays(*frame_of(TILTED)), NO_LINK, [0.0])
    assert (compass.decode(imu_message()).heading, prediction.value) == pytest.approx((2.3, 2.3))
    assert_allclose(prediction.by_pose, by_pose(lambda base: base.rpy[2], TILTED), atol=1e-7)
