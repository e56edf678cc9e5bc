"""An IMU as an inclinometer, and tilts in both forms of recording."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Pose
from radar_loc.core.measurements import Tilt
from radar_loc.kinds.imu import GRAVITY, ImuTilt
from radar_loc.kinds.messages import split_stamp
from radar_loc.recordings.bag_writer import write_bag
from radar_loc.recordings.csv_writer import write_csv
from radar_loc.recordings.reader import open_recording
from radar_loc.site import Site

TILTS = [Tilt(1.0, 0.1, -0.2, True), Tilt(1.5, None, 0.0, False), Tilt(2.0, 0.3), Tilt(2.5, still=True)]


def imu(t=0.0, orientation=(0, 0, 0, 1), force=(0, 0, GRAVITY), turn=(0, 0, 0), variance=0.0):
    def parts(values):
        return SimpleNamespace(**dict(zip("xyzw", values, strict=False)))

    sec, nanosec = split_stamp(t)
    return SimpleNamespace(
        header=SimpleNamespace(stamp=SimpleNamespace(sec=sec, nanosec=nanosec)),
        orientation=parts(orientation),
        orientation_covariance=[variance] * 9,
        linear_acceleration=parts(force),
        linear_acceleration_covariance=[0.0] * 9,
        angular_velocity=parts(turn),
        angular_velocity_covariance=[0.0] * 9,
    )


@pytest.mark.parametrize("seed", range(5))
def test_orientation_and_gravity_give_the_bases_tilt_at_any_mounting(seed):
    base, mount = Rotation.random(2, seed)
    sensor, pose = base * mount, Pose(rpy=tuple(mount.as_euler("xyz")))
    force = sensor.inv().apply([0, 0, GRAVITY])
    messages = [imu(orientation=sensor.as_quat()), imu(force=force), imu(0, (0, 0, 0, 0), force)]
    for message in (*messages, imu(0, (1, 0, 0, 0), force, variance=-1)):
        assert ImuTilt().convert(message, pose)[1:3] == pytest.approx(np.arcsin(base.as_matrix()[2, :2]))


def test_what_shows_no_vertical_gives_no_tilt():
    assert ImuTilt().convert(imu(force=(8, 0, GRAVITY)), Pose()) == Tilt(0.0, still=False)
    assert ImuTilt().convert(imu(force=(math.nan, 0, 0)), Pose()) is None


@pytest.mark.parametrize("jolt", [{"turn": (0, 0, 0.1)}, {"force": (0.5, 0, GRAVITY)}])
def test_still_takes_half_a_second_of_calm(jolt):
    converter = ImuTilt()
    still = [converter.convert(imu(k / 8, **(jolt if k == 6 else {})), Pose()).still for k in range(12)]
    assert still[:10] == [False] * 4 + [True] * 2 + [False] * 4 and still[11]


@pytest.mark.parametrize("write", [write_csv, write_bag])
def test_tilts_read_back_as_they_were(tmp_path, write):
    write(tmp_path, TILTS)
    assert repr(list(open_recording(tmp_path).readings())) == repr(TILTS)


def test_still_is_a_word_or_a_digit(tmp_path):
    (tmp_path / "tilt.csv").write_text("t,tilt_x,still\n1,0,TRUE\n2,0,0.0\n3,0,\n")
    assert [tilt.still for tilt in open_recording(tmp_path).readings()] == [True, False, None]
    (tmp_path / "tilt.csv").write_text("t,tilt_x,still\n1,0,maybe\n")
    with pytest.raises(InputError, match="line 2: still is 'maybe'"):
        list(open_recording(tmp_path).readings())


def test_a_real_imu_is_read_for_free_motion_only(shared_data):
    bag = shared_data / "bags" / "jackal_ros1.bag"
    assert len(list(open_recording(bag, Site({}, {}, "free")).readings([Tilt]))) > 100
    assert Tilt not in map(type, open_recording(bag, Site({}, {})).readings())
