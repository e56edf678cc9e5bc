import math
import struct
from pathlib import Path
from types import SimpleNamespace

import pytest
from rosbags import rosbag1, rosbag2
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from radar_loc.core.errors import InputError
from radar_loc.core.measurements import Odometry, Radio, Truth
from radar_loc.kinds.messages import radio_from_range, split_stamp, stamp_seconds, truth_from_message
from radar_loc.recordings.bag_types import typestore
from radar_loc.recordings.bag_writer import write_bag
from radar_loc.recordings.reader import open_recording
from radar_loc.site import Site, Topics

ODOMETRY = [Odometry(index / 10, index / 3, 1.0, 0.0) for index in range(200)]
RADIOS = [Radio(index / 10, "tag", "7", index / 7, None, 0.0, 0.1, quality=0.0) for index in range(200)]
READINGS = [reading for pair in zip(ODOMETRY, RADIOS, strict=True) for reading in pair]
TRUTH = [Truth(0.0, 1.0, 2.0, 3.0), Truth(1.0, 1.0, 2.0, 3.0, 0.0, 0.0, 0.0)]


def site(ranges=None, **names):
    return Site({}, {}, topics=Topics(names, ranges or {}))


@pytest.fixture(scope="module")
def raw(tmp_path_factory):
    """The serialized messages of READINGS, by type."""
    folder = tmp_path_factory.mktemp("raw")
    write_bag(folder, READINGS)
    with AnyReader([folder]) as reader:
        rows = [(connection.msgtype, bytes(data)) for connection, _, data in reader.messages()]
    return {Odometry: rows[::2], Radio: rows[1::2]}


def foreign_bag(path, topics, start=0.0, stamp=None, compression=None, storage="MCAP"):
    """Written one topic after another, as converters do. `stamp` rewrites the header stamps."""
    writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        for topic, rows in topics.items():
            connection = writer.add_connection(topic, rows[0][0], typestore=typestore())
            for index, (_, data) in enumerate(rows):
                if stamp:
                    data = data[:4] + struct.pack("<iI", *split_stamp(stamp(topic, index / 10))) + data[12:]
                writer.write(connection, int(start) * 10**9 + index * 10**8, data)
    return path


def ros1_bag(path, raw, compression):
    store, writer = get_typestore(Stores.ROS1_NOETIC), rosbag1.Writer(path)
    writer.chunk_threshold = 10_000
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    with writer:
        connection = writer.add_connection("odom", raw[Odometry][0][0], typestore=store)
        for index, (name, data) in enumerate(raw[Odometry]):
            writer.write(connection, index * 10**8, typestore().cdr_to_ros1(data, name))
    return path


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_bag_round_trips(tmp_path, storage, caplog):
    write_bag(tmp_path, READINGS, TRUTH, storage=storage)
    recording = open_recording(tmp_path)
    assert list(recording.readings()) == READINGS
    assert recording.progress == 1
    assert list(recording.readings([Radio])) == RADIOS
    assert recording.truth() == TRUTH
    assert not caplog.text
    with AnyReader([tmp_path]) as reader:  # which checks the definitions against their hashes
        assert reader.message_count == len(READINGS) + len(TRUTH)


def test_the_radio_type_is_that_of_the_msg_file():
    text = (Path(__file__).parents[2] / "msg" / "Radio.msg").read_text()
    assert (
        typestore().fielddefs["radar_loc/msg/Radio"]
        == get_types_from_msg(text, "radar_loc/msg/Radio")["radar_loc/msg/Radio"]
    )


@pytest.mark.ros
def test_rclpy_decodes_what_is_written(raw):
    from rclpy.serialization import deserialize_message

    from radar_loc import msg
    from radar_loc.kinds.messages import radio_from_message

    assert radio_from_message(deserialize_message(raw[Radio][5][1], msg.Radio)) == RADIOS[5]


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_cut_bag_gives_its_beginning(tmp_path, storage, caplog):
    write_bag(tmp_path, READINGS, storage=storage)
    (tmp_path / "metadata.yaml").unlink()
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 6 // 10])
    readings = list(open_recording(tmp_path).readings())
    assert 150 < len(readings) < 300
    assert readings == READINGS[: len(readings)]
    assert "metadata.yaml is missing" in caplog.text
    assert "is cut off or damaged" in caplog.text
    path.write_bytes(path.read_bytes()[:50])
    with pytest.raises(InputError, match="before its first message"):
        list(open_recording(path).readings())


@pytest.mark.parametrize("compression", [None, "BZ2", "LZ4"])
def test_ros1_bags_whole_and_cut(tmp_path, raw, compression, caplog):
    path = ros1_bag(tmp_path / "a.bag", raw, compression)
    assert list(open_recording(path).readings()) == ODOMETRY
    assert not caplog.text
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    readings = list(open_recording(path).readings())
    assert 10 < len(readings) < 200
    assert readings == ODOMETRY[: len(readings)]
    assert "cut off" in caplog.text


@pytest.mark.parametrize(("storage", "compression"), [("MCAP", "STORAGE"), ("SQLITE3", "FILE"), ("SQLITE3", "MESSAGE")])
def test_compressed_bags_come_in_record_order(tmp_path, raw, storage, compression):
    topics = {"/r1/odom": raw[Odometry], "/uwb": raw[Radio], "/junk": [("std_msgs/msg/String", b"?")]}
    path = foreign_bag(tmp_path / "bag", topics, compression=compression, storage=storage)
    assert list(open_recording(path).readings()) == READINGS


def test_topics_are_never_guessed_among_several(tmp_path, raw):
    path = foreign_bag(tmp_path / "bag", {"/a/odom": raw[Odometry], "/b/odom": raw[Odometry][:5]})
    with pytest.raises(InputError, match="any of /a/odom, /b/odom"):
        list(open_recording(path).readings())
    assert list(open_recording(path, site(odometry="b/odom")).readings()) == ODOMETRY[:5]
    with pytest.raises(InputError, match=r"'/c'; the bag has /a/odom"):
        list(open_recording(path, site(odometry="/c")).readings())
    with pytest.raises(InputError, match="no topic holds truth"):
        open_recording(path).truth()


def test_truth_and_our_own_output_are_no_odometry(tmp_path, raw):
    topics = {"/ground_truth/odom": raw[Odometry][:5], "/odometry/map": raw[Odometry], "/radio": raw[Radio]}
    recording = open_recording(foreign_bag(tmp_path / "bag", topics))
    assert list(recording.readings()) == RADIOS
    assert len(recording.truth()) == 5


@pytest.mark.parametrize(
    ("stamp", "first", "warning"),
    [
        (lambda topic, t: t, 0, ""),
        (lambda topic, t: 0, 1000, "are zero"),
        (lambda topic, t: t + (1000 if topic == "/odom" else 5), 1000, "/radio are on another clock"),
        (lambda topic, t: 0 if t == 3 else t + 1000, 1000, "1 stamps are zero"),
    ],
)
def test_stamps_fall_back_to_the_record_time(tmp_path, raw, stamp, first, warning, caplog):
    path = foreign_bag(tmp_path / "bag", {"/odom": raw[Odometry], "/radio": raw[Radio]}, 1000, stamp)
    stamps = [reading.t - first for reading in open_recording(path).readings()]
    assert stamps == pytest.approx([reading.t for reading in READINGS])
    assert warning in caplog.text if warning else not caplog.text


def test_streams_without_overlap_print_both_spans(tmp_path):
    write_bag(tmp_path, [*ODOMETRY, Radio(500.0, "tag", "7", 1.0)])
    with pytest.raises(InputError, match=r"odometry runs from 0.* to 19.900 s, radio runs from 500.000"):
        list(open_recording(tmp_path).readings())


@pytest.mark.parametrize("t", [0.0, -0.25, 0.586, 1679677457.123456, 12.000000001])
def test_stamps_round_trip(t):
    sec, nanosec = split_stamp(t)
    assert 0 <= nanosec < 10**9
    assert stamp_seconds(SimpleNamespace(sec=sec, nanosec=nanosec)) == t


HEADER = SimpleNamespace(stamp=SimpleNamespace(sec=1, nanosec=0))


@pytest.mark.parametrize(
    ("distance", "limits", "expected"),
    [(5, (0, 0), 5), (5, (1, 9), 5), (0.5, (1, 9), None), (10, (1, 9), None), (math.inf, (0, 0), None)],
)
def test_range_honours_its_limits(distance, limits, expected):
    message = SimpleNamespace(header=HEADER, range=distance, min_range=limits[0], max_range=limits[1])
    assert radio_from_range(message, "a", "b") == Radio(1.0, "a", "b", expected)


def test_truth_from_points_and_transforms():
    point, turn = SimpleNamespace(x=1.0, y=2.0, z=3.0), SimpleNamespace(x=0.0, y=0.0, z=1.0, w=1.0)
    assert truth_from_message(SimpleNamespace(header=HEADER, point=point)) == Truth(1, 1, 2, 3)
    message = SimpleNamespace(header=HEADER, transform=SimpleNamespace(translation=point, rotation=turn))
    assert truth_from_message(message) == pytest.approx((1, 1, 2, 3, 0, 0, math.pi / 2))


@pytest.mark.parametrize("name", ["turtlebot4", "jackal_ros1.bag"])
def test_real_odometry_is_complete(shared_data, name):
    path = shared_data / "bags" / name
    with AnyReader([path], default_typestore=typestore()) as reader:
        topic, count = next((c.topic, c.msgcount) for c in reader.connections if c.msgtype.endswith("/Odometry"))
    assert len(list(open_recording(path, site(odometry=topic)).readings([Odometry]))) == count > 0


def test_real_range_links(shared_data):
    path, links = shared_data / "bags" / "tiers_uwb", {"/uwb/tof/n_1/n_5/distance": ("1", "5")}
    with pytest.raises(InputError, match=r"topics\.ranges"):
        list(open_recording(path).readings())
    recording = open_recording(path, site(links, truth="/vrpn_client_node/uwb_01/pose"))
    radios, truth = list(recording.readings()), recording.truth()
    assert {(radio.observer, radio.target) for radio in radios} == {("1", "5")}
    assert truth[0].t < radios[len(radios) // 2].t < truth[-1].t


def test_a_bag_with_no_sensor_lists_its_topics(shared_data):
    with pytest.raises(InputError, match=r"/topic \(std_msgs/msg/String\)"):
        list(open_recording(shared_data / "bags" / "talker_mcap").readings())
