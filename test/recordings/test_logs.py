"""Logs as people have them."""

import math

import numpy as np
import pytest

from radar_loc.core.errors import InputError
from radar_loc.core.measurements import Imu, Odometry, Radio, Truth
from radar_loc.recordings.reader import open_recording
from radar_loc.site import Site, Station

SITE = Site({"A": Station(), "7": Station()}, {"tag": Station()})
RADIOS = [Radio(1.5, "tag", "A", 2.25), Radio(2.0, "tag", "7", 3.5)]
POSES = [Odometry(1.5, 1.0, -2.0, 0.0), Odometry(2.0, 3.0, 4.0, -math.pi / 2)]
S = math.sqrt(0.5)
ECHO = ",".join(f"field.pose.pose.{name}" for name in ("position.x", "position.y", "orientation.z", "orientation.w"))


def read(folder, **files):
    for name, text in files.items():
        (folder / name.replace("__", ".")).write_text(text)
    return list(open_recording(folder, SITE).readings())


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("radio.csv", "Timestamp;anchorId;Distance\n1,5;A;2,25\n2;7;3,5\n"),
        ("uwb_log.csv", "time_ms,tag_id,to_id,dist_cm\n1500,tag,A,225\n2000,tag,7,350\n"),
        ("radio.csv", "t,observer,target,range\ns,,,mm\n1.5,tag,A,2250\n2,tag,7,3500\n"),
        ("ranges.txt", "secs nsecs id range\n1 500000000 A 2.25\n2 0 7 3.5\n"),
        ("radio.csv", "t,range_A [mm],d7\n1.5,2250,0\n2,,3.5\n"),
        ("export.csv", "__time,/uwb/A/range,/uwb/7/range,/battery/level\n1.5,2.25,,\n1.7,,,9\n2,,3.5,\n"),
        ("radio.csv", 't,id,range\n1.5,A,2.25\nrst:0x1 "boot, ok\n1 anchor up\nt,id,range\n1.7,A,TIMEOUT\n2,7,3.5\n'),
    ],
)
def test_ranges(tmp_path, name, text):
    assert [radio for radio in read(tmp_path, **{name: text}) if not radio.is_empty] == RADIOS


@pytest.mark.parametrize(
    "text",
    [
        "time,pos_x,pos_y,theta_deg\n1.5,1,-2,0\n2,3,4,-90\n",
        f"t,x,y,qx,qy,qz,qw\n1.5,1,-2,0,0,0,1\n2,3,4,0,0,{-S},{S}\n",
        f"%time,field.header.stamp,{ECHO}\n1600000000,1500000000,1,-2,0,1\n2100000000,2000000000,3,4,{-S},{S}\n",
        f"# a TUM file\n1.5 1 -2 0 0 0 0 1\n2.0  3 4 0 0 0 {-S} {S}\n",
    ],
)
def test_odometry(tmp_path, text):
    assert np.array(read(tmp_path, odom__csv=text)) == pytest.approx(np.array(POSES))


def test_speeds_are_integrated_along_arcs(tmp_path):
    rows = "".join(f"{k / 50},1,0.5,{math.degrees(math.pi / 2)}\n" for k in range(51))
    last = read(tmp_path, wheels__csv="t,v,vy,omega [deg/s]\n" + rows)[-1]
    assert last == pytest.approx((1.0, 1 / math.pi, 3 / math.pi, math.pi / 2), abs=1e-3)


def test_an_imu_in_other_units_and_a_file_for_each_anchor(tmp_path):
    imu = "t,gz (dps),az [g]\n1.7,180,1\n"
    found = read(tmp_path, imu_raw__csv=imu, range_A__csv="t,d\n1.5,2.25\n", range_7__csv="t,d\n2,3.5\n")
    assert found == [RADIOS[0], Imu(1.7, (0, 0, pytest.approx(math.pi)), (0, 0, 9.80665)), RADIOS[1]]


def test_a_truth_by_another_name_is_never_input(tmp_path):
    assert read(tmp_path, radio__csv="t,id,d\n1.5,A,2.25\n", mocap__txt="1 2 3 4 0 0 0 1\n") == RADIOS[:1]
    assert open_recording(tmp_path).truth() == [Truth(1, 2, 3, 4, 0, 0, 0)]


def test_nothing_is_ignored_in_silence_and_each_thing_is_said_once(tmp_path, caplog):
    files = {"radio.csv": "time,id,d\n1.5,A,2.25\n", "uwb.csv": "", "odometry.csv": "t,x,y,yaw\n", "other.csv": "a,b\n"}
    read(tmp_path, **files, README__txt="notes")
    caplog.clear()
    recording = open_recording(tmp_path, SITE)
    assert list(recording.readings()) == list(recording.readings()) and not recording.holds(Odometry)
    for words in ("uwb.csv is not read", "other.csv is not read", "odometry.csv holds no rows", "'time' as t"):
        assert caplog.text.count(words) == 1
    assert "README" not in caplog.text


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"odom.csv": "", "wheel.csv": ""}, "odom.csv and wheel.csv could each be odometry.csv"),
        ({"radio.csv": "t,id,dist,distance\n1,A,2,3\n"}, "'dist' and 'distance' could each be 'range'"),
        ({"odometry.csv": "t,v,w\n2,1,0\n1,1,0\n"}, "line 3.*goes back"),
    ],
)
def test_what_is_ambiguous_is_asked(tmp_path, files, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, **files)
