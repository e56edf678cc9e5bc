"""Writes a recording as a rosbag2 bag."""

import heapq
import logging
import tempfile
from collections import Counter
from collections.abc import Iterable, Mapping
from operator import itemgetter
from pathlib import Path
from typing import Any, Final, Literal

from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Pose
from radar_loc.core.measurements import Odometry, Reading, Scan, Truth
from radar_loc.kinds.messages import odometry_rates, pose_fields, split_stamp
from radar_loc.kinds.table import KINDS
from radar_loc.recordings.bag_topics import TF_TYPES
from radar_loc.site import Topics

_VERSION: Final = 8  # of the metadata; Jazzy and later read it
_DEFAULT_TOPICS = Topics()

_log = logging.getLogger(__name__)


def write_bag(
    folder: Path | str,
    readings: Iterable[Reading],
    truth: Iterable[Truth] = (),
    topics: Topics = _DEFAULT_TOPICS,
    storage: Literal["mcap", "sqlite3"] = "mcap",
    mounts: Mapping[str, Pose] | None = None,
) -> None:
    """Write into a staged folder. The readings keep their order, and the truth is merged in by stamp.

    `mounts`, the sensors' poses by frame, go to /tf_static; the odometry then goes to /tf as well.
    """
    from radar_loc.recordings.bag_types import build_message, typestore  # first: it explains a missing rosbags

    # isort: split
    from rosbags.rosbag2 import StoragePlugin, Writer

    store, folder = typestore(), Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    left_out: Counter[str] = Counter()
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        bag = Path(scratch, "recording")  # rosbags makes its own folder, and names the file after it
        with Writer(bag, version=_VERSION, storage_plugin=StoragePlugin[storage.upper()]) as writer:
            connections: dict[tuple[str, str], Any] = {}
            recorded, last = 0, None

            def write(topic: str, name: str, fields: Mapping[str, Any]) -> None:
                if (topic, name) not in connections:
                    offered = [_latched()] if topic == "/tf_static" else []
                    connections[topic, name] = writer.add_connection(
                        topic, name, typestore=store, offered_qos_profiles=offered
                    )
                writer.write(connections[topic, name], recorded, store.serialize_cdr(build_message(name, fields), name))

            for item in heapq.merge(readings, truth, key=itemgetter(0)):
                kind = KINDS.get(type(item))
                if kind is None or (isinstance(item, Scan) and item.angle_min is None):
                    left_out[type(item).__name__] += 1
                    continue
                if not abs(item.t) < 2**31:
                    raise InputError(f"{kind.stream}: the stamp {item.t} does not fit a ROS message")
                name, (sec, nanosec) = kind.message.types[0], split_stamp(item.t)
                header = {"stamp": {"sec": sec, "nanosec": nanosec}, "frame_id": kind.message.frame(item)}
                fields = {"header": header, **kind.message.encode(item)}
                recorded = max(recorded, sec * 10**9 + nanosec)
                if mounts and not connections:
                    links = [_link(header | {"frame_id": "base_link"}, *mount) for mount in mounts.items()]
                    write("/tf_static", TF_TYPES[0], {"transforms": links})
                if isinstance(item, Odometry):
                    forward, left, turn = odometry_rates(last, item)
                    fields["twist"], last = (
                        {"twist": {"linear": {"x": forward, "y": left}, "angular": {"z": turn}}},
                        item,
                    )
                    pose = Pose((item.x, item.y, 0.0), (0.0, 0.0, item.yaw))
                    if mounts is not None:
                        write("/tf", TF_TYPES[0], {"transforms": [_link(header, "base_link", pose)]})
                write("/" + topics.name(kind.stream).lstrip("/"), name, fields)
        for path in bag.iterdir():
            path.replace(folder / path.name)
    if left_out:
        counts = ", ".join(f"{count} {name}" for name, count in left_out.items())
        _log.warning("bags have no topic for these readings, which were left out: %s", counts)


def _link(header: Mapping[str, Any], child: str, pose: Pose) -> dict[str, Any]:
    translation, rotation = pose_fields(pose).values()
    return {"header": header, "child_frame_id": child, "transform": {"translation": translation, "rotation": rotation}}


def _latched() -> Any:
    from rosbags import interfaces as i

    never = i.QosTime(0, 0)
    policies = i.QosHistory.KEEP_LAST, 1, i.QosReliability.RELIABLE, i.QosDurability.TRANSIENT_LOCAL
    return i.Qos(*policies, never, never, i.QosLiveliness.AUTOMATIC, never, False)
