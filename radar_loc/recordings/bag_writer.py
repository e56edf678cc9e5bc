"""Writes a recording as a rosbag2 bag."""

import heapq
import logging
import tempfile
from collections import Counter
from collections.abc import Iterable
from operator import itemgetter
from pathlib import Path
from typing import Any, Final, Literal

from radar_loc.core.errors import InputError
from radar_loc.core.measurements import Reading, Scan, Truth
from radar_loc.kinds.messages import split_stamp
from radar_loc.kinds.table import KINDS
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
) -> None:
    """Write into a staged folder. The readings keep their order, and the truth is merged in by stamp."""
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
            recorded = 0
            for item in heapq.merge(readings, truth, key=itemgetter(0)):
                kind = KINDS.get(type(item))
                if kind is None or (isinstance(item, Scan) and item.angle_min is None):
                    left_out[type(item).__name__] += 1
                    continue
                if not abs(item.t) < 2**31:
                    raise InputError(f"{kind.stream}: the stamp {item.t} does not fit a ROS message")
                name, (sec, nanosec) = kind.message.types[0], split_stamp(item.t)
                header = {"stamp": {"sec": sec, "nanosec": nanosec}, "frame_id": kind.message.frame(item)}
                message = build_message(name, {"header": header, **kind.message.encode(item)})
                channel = "/" + topics.name(kind.stream).lstrip("/"), name
                if channel not in connections:
                    connections[channel] = writer.add_connection(*channel, typestore=store)
                recorded = max(recorded, sec * 10**9 + nanosec)
                writer.write(connections[channel], recorded, store.serialize_cdr(message, name))
        for path in bag.iterdir():
            path.replace(folder / path.name)
    if left_out:
        counts = ", ".join(f"{count} {name}" for name, count in left_out.items())
        _log.warning("bags have no topic for these readings, which were left out: %s", counts)
