"""Writes a recording as a rosbag2 bag."""

import heapq
import logging
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable
from operator import itemgetter
from pathlib import Path
from typing import Any, Final, Literal

import numpy as np

from radar_loc.errors import InputError
from radar_loc.geometry import quaternion_from_rpy
from radar_loc.measurements import (
    Doppler,
    Echoes,
    Imu,
    Odometry,
    Phases,
    Radio,
    Ramps,
    Reading,
    Scan,
    Tilt,
    TowerPhase,
    Truth,
    TwoWay,
    Wall,
)
from radar_loc.recordings.messages import radio_fields, scan_fields, split_stamp, tilt_fields, wall_fields
from radar_loc.site import LASER, Topics

_VERSION: Final = 8  # of the metadata; Jazzy and later read it
_DEFAULT_TOPICS = Topics()

_log = logging.getLogger(__name__)


def write_bag(
    folder: Path | str,
    readings: Iterable[Reading],
    truth: Iterable[Truth] = (),
    topics: Topics = _DEFAULT_TOPICS,
    storage: Literal["mcap", "sqlite3"] = "mcap",
) -> None:
    """Write into a staged folder. The readings keep their order, and the truth is merged in by stamp."""
    from radar_loc.recordings.bag_topics import STREAMS
    from radar_loc.recordings.bag_types import typestore  # first, since it says what to do if rosbags is missing

    # isort: split
    from rosbags.rosbag2 import StoragePlugin, Writer

    store, folder = typestore(), Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    left_out: Counter[str] = Counter()
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        bag = Path(scratch, "recording")  # rosbags makes its own folder, and names the file after it
        with Writer(bag, version=_VERSION, storage_plugin=StoragePlugin[storage.upper()]) as writer:
            connections: dict[type, Any] = {}
            recorded = 0
            for item in heapq.merge(readings, truth, key=itemgetter(0)):
                kind = type(item)
                if kind not in _BUILDERS or (isinstance(item, Scan) and item.angle_min is None):
                    left_out[kind.__name__] += 1
                    continue
                if not abs(item.t) < 2**31:
                    raise InputError(f"{STREAMS[kind].name}: the stamp {item.t} does not fit a ROS message")
                message = _BUILDERS[kind](store.types, item)
                if kind not in connections:
                    topic = "/" + topics.name(STREAMS[kind].name).lstrip("/")
                    connections[kind] = writer.add_connection(topic, message.__msgtype__, typestore=store)
                recorded = max(recorded, message.header.stamp.sec * 10**9 + message.header.stamp.nanosec)
                writer.write(connections[kind], recorded, store.serialize_cdr(message, message.__msgtype__))
        for path in bag.iterdir():
            path.replace(folder / path.name)
    if left_out:
        counts = ", ".join(f"{count} {name}" for name, count in left_out.items())
        _log.warning("bags have no topic for these readings, which were left out: %s", counts)


def _header(types: Any, t: float, frame: str) -> Any:
    return types["std_msgs/msg/Header"](types["builtin_interfaces/msg/Time"](*split_stamp(t)), frame)


def _pose(types: Any, position: tuple[float, ...], rpy: tuple[float, float, float]) -> Any:
    orientation = types["geometry_msgs/msg/Quaternion"](*quaternion_from_rpy(*rpy))
    return types["geometry_msgs/msg/Pose"](types["geometry_msgs/msg/Point"](*position), orientation)


def _odometry(types: Any, odometry: Odometry) -> Any:
    pose = _pose(types, (odometry.x, odometry.y, 0.0), (0.0, 0.0, odometry.yaw))
    still, unspecified = types["geometry_msgs/msg/Vector3"](0.0, 0.0, 0.0), np.zeros(36)
    return types["nav_msgs/msg/Odometry"](
        _header(types, odometry.t, "odom"),
        "base_link",
        types["geometry_msgs/msg/PoseWithCovariance"](pose, unspecified),
        types["geometry_msgs/msg/TwistWithCovariance"](types["geometry_msgs/msg/Twist"](still, still), unspecified),
    )


def _radio(types: Any, radio: Radio) -> Any:
    return types["radar_loc/msg/Radio"](_header(types, radio.t, radio.observer), **radio_fields(radio))


def _phases(types: Any, phases: Phases) -> Any:
    header, values = _header(types, phases.t, phases.observer), np.array(phases.phases, float)
    return types["radar_loc/msg/Phases"](header, phases.observer, phases.target, values, phases.from_ramps)


def _ramps(types: Any, ramps: Ramps) -> Any:
    header = _header(types, ramps.t, ramps.observer)
    up, down = (np.asarray(samples, np.float32).ravel() for samples in (ramps.up, ramps.down))
    return types["radar_loc/msg/Ramps"](header, ramps.observer, ramps.target, len(ramps.up), up, down)


def _scan(types: Any, scan: Scan) -> Any:
    arrays = {"ranges": np.asarray(scan.ranges, np.float32), "intensities": np.zeros(0, np.float32)}
    return types["sensor_msgs/msg/LaserScan"](_header(types, scan.t, LASER), **scan_fields(scan), **arrays)


def _echoes(types: Any, echoes: Echoes) -> Any:
    header, samples = _header(types, echoes.t, echoes.sensor), np.asarray(echoes.samples, np.float32).ravel()
    return types["radar_loc/msg/Echoes"](header, echoes.sensor, echoes.sample_rate, echoes.spacing, samples)


def _wall(types: Any, wall: Wall) -> Any:
    return types["radar_loc/msg/Wall"](_header(types, wall.t, wall.sensor), **wall_fields(wall))


def _tilt(types: Any, tilt: Tilt) -> Any:
    return types["radar_loc/msg/Tilt"](_header(types, tilt.t, "base_link"), **tilt_fields(tilt))


def _imu(types: Any, imu: Imu) -> Any:
    """A first covariance of -1 means not measured."""
    absent = np.array([-1.0, *[0.0] * 8])
    parts = [types["geometry_msgs/msg/Quaternion"](0.0, 0.0, 0.0, 1.0), absent]
    for vector in (imu.turn_rate, imu.acceleration):
        values, covariance = ((0.0, 0.0, 0.0), absent) if vector is None else (vector, np.zeros(9))
        parts += [types["geometry_msgs/msg/Vector3"](*values), covariance]
    return types["sensor_msgs/msg/Imu"](_header(types, imu.t, "base_link"), *parts)


def _doppler(types: Any, doppler: Doppler) -> Any:
    i, q = (part.astype(np.float32) for part in (doppler.samples.real, doppler.samples.imag))
    return types["radar_loc/msg/Doppler"](_header(types, doppler.t, "base_link"), doppler.sample_rate, i, q)


def _two_way(types: Any, exchange: TwoWay) -> Any:
    return types["radar_loc/msg/TwoWay"](_header(types, exchange.t, exchange.observer), *exchange[1:])


def _tower_phase(types: Any, heard: TowerPhase) -> Any:
    return types["radar_loc/msg/TowerPhase"](_header(types, heard.t, heard.observer), *heard[1:])


def _truth(types: Any, truth: Truth) -> Any:
    """A pose with no yaw has the zero quaternion, which is how ROS leaves it unset."""
    pose = _pose(types, (truth.x, truth.y, truth.z or 0.0), (truth.roll or 0.0, truth.pitch or 0.0, truth.yaw or 0.0))
    if truth.yaw is None:
        pose.orientation = types["geometry_msgs/msg/Quaternion"](0.0, 0.0, 0.0, 0.0)
    return types["geometry_msgs/msg/PoseStamped"](_header(types, truth.t, "map"), pose)


_BUILDERS: dict[type, Callable[[Any, Any], Any]] = {
    Odometry: _odometry,
    Radio: _radio,
    Phases: _phases,
    Ramps: _ramps,
    Scan: _scan,
    Echoes: _echoes,
    Wall: _wall,
    Tilt: _tilt,
    Imu: _imu,
    Doppler: _doppler,
    TwoWay: _two_way,
    TowerPhase: _tower_phase,
    Truth: _truth,
}
