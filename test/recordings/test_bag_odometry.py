"""Odometry from a bag's TF, twist or another frame; clocks that differ; and the names of split files."""

import math
from dataclasses import replace

import pytest
from rosbags.rosbag2 import StoragePlugin, Writer

from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Pose, Pose2
from radar_loc.core.measurements import Odometry, Radio
from radar_loc.kinds.messages import pose_fields, radio_fields, split_stamp
from radar_loc.recordings.bag_files import bag_parts
from radar_loc.recordings.bag_types import build_message, typestore
from radar_loc.recordings.bag_writer import write_bag
from radar_loc.recordings.reader import open_recording
from radar_loc.site import Site, Station

SITE = Site({"a": Station()}, {"tag": Station()})
TIMES, AXLE = [1000 + k / 20 for k in range(100)], Pose2(-0.35, 0.15, 0.3)


def arc(t):
    turn = 0.4 * (t - 1000)
    return Pose2(1.25 * math.sin(turn), 1.25 * (1 - math.cos(turn)), turn)


def header(t, frame="odom"):
    return {"stamp": dict(zip(("sec", "nanosec"), split_stamp(t), strict=True)), "frame_id": frame}


def fields(pose):
    return pose_fields(Pose((pose.x, pose.y, 0.0), (0.0, 0.0, pose.yaw)))


def odom(t, pose, child="base_link", stamp=None):
    twist = {"twist": {"linear": {"x": 0.5}, "angular": {"z": 0.4}}}
    content = {"header": header(stamp or t), "child_frame_id": child, "pose": {"pose": fields(pose)}, "twist": twist}
    return t, "/odom", "nav_msgs/msg/Odometry", content


def tf(t, parent, child, pose, topic="/tf"):
    transform = dict(zip(("translation", "rotation"), fields(pose).values(), strict=True))
    links = [{"header": header(t, parent), "child_frame_id": child, "transform": transform}]
    return t, topic, "tf2_msgs/msg/TFMessage", {"transforms": links}


def bag(path, messages):
    with Writer(path / "bag", version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        ends = {key: writer.add_connection(*key, typestore=typestore()) for key in {m[1:3] for m in messages}}
        for t, topic, name, content in sorted(messages, key=lambda message: message[0]):
            writer.write(
                ends[topic, name], round(t * 1e9), typestore().serialize_cdr(build_message(name, content), name)
            )
    return path / "bag"


MOUNT = [tf(TIMES[0], "axle", "base_link", AXLE.inverse(), "/tf_static")]
BAGS = {
    "twist": [odom(t, Pose2()) for t in TIMES],
    "child": MOUNT + [odom(t, arc(t).compose(AXLE), "axle") for t in TIMES],
    "tf": MOUNT
    + [m for t in TIMES for m in (tf(t, "odom", "axle", arc(t).compose(AXLE)), tf(t, "axle", "wheel", arc(t)))],
}


@pytest.mark.parametrize("name", BAGS)
def test_the_bases_motion_is_found(tmp_path, name):
    readings = list(open_recording(bag(tmp_path, BAGS[name]), SITE).readings([Odometry]))
    assert [reading.t for reading in readings] == pytest.approx(TIMES, abs=1e-6)
    assert readings[-1][1:] == pytest.approx(arc(TIMES[-1]), abs=1e-3)


def test_the_site_overrides_the_source(tmp_path):
    path = bag(tmp_path, [odom(t, Pose2(t - 1000, 0, 0)) for t in TIMES] + BAGS["tf"])
    for source, last in (("auto", (4.95, 0, 0)), ("tf", arc(TIMES[-1])), ("twist", arc(TIMES[-1]))):
        *_, reading = open_recording(path, replace(SITE, odometry_source=source)).readings([Odometry])
        assert reading[1:] == pytest.approx(last, abs=1e-3)
    with pytest.raises(InputError, match="tf does not lead from 'wheels' to 'base_link'"):
        list(open_recording(path, replace(SITE, odometry_source="tf", frames={"odom": "wheels"})).readings())


@pytest.mark.parametrize(
    ("skew", "latency", "left"), [(-3.0, 0.0, 0.0), (8.0, 0.0, 0.0), (3.0, 3.0, 3.0), (0.4, 0, 0.4)]
)
def test_a_clock_that_is_off_is_brought_back_unless_the_site_states_it(tmp_path, skew, latency, left):
    ranges = [
        (t, "/radio", "radar_loc/msg/Radio", {"header": header(t), **radio_fields(Radio(t, "tag", "a", 2.0))})
        for t in TIMES
    ]
    path = bag(tmp_path, ranges + [odom(t, arc(t), stamp=t + skew) for t in TIMES])
    recording = open_recording(path, replace(SITE, latency={"odometry": latency}))
    assert [reading.t - left for reading in recording.readings([Odometry])] == pytest.approx(TIMES, abs=1e-6)
    assert [finding["kind"] for finding in recording.findings.values()] == ["clock_offset"] * (not left)


def test_a_written_bag_has_the_odometry_on_tf_and_as_a_twist(tmp_path):
    write_bag(tmp_path, [Odometry(t, *arc(t)) for t in TIMES], mounts={"tag": Pose((0.2, 0.0, 1.0))})
    for source in ("tf", "twist"):
        *_, reading = open_recording(tmp_path, replace(SITE, odometry_source=source)).readings([Odometry])
        assert reading[1:] == pytest.approx(arc(TIMES[-1]), abs=0.03)


def test_files_named_by_counter_prefix_and_date_come_in_order(tmp_path):
    names = [f"{k}_run_2_2026_03_01-10_{k:02}_{59 - k}.mcap" for k in range(12)]
    for name in names:
        (tmp_path / name).touch()
    assert [path.name for path in bag_parts(tmp_path)] == names
