"""Recognizes a bag's odometry, IMU and radio topics."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from radar_loc.calibration.init.fields import guess_input
from radar_loc.calibration.init.proposal import Proposal
from radar_loc.core.errors import InputError
from radar_loc.core.measurements import Imu, Odometry
from radar_loc.kinds.table import KINDS
from radar_loc.recordings.bag_reader import BagRecording
from radar_loc.recordings.bag_storage import Channel
from radar_loc.recordings.bag_topics import RANGE_TYPE, TopicError, select
from radar_loc.recordings.bag_types import decoder
from radar_loc.site import Topics

SAMPLES = 60  # messages of each topic
_STANDARD = re.compile(
    r"(sensor|nav|nav2|geometry|tf2?|diagnostic|visualization|rosgraph|lifecycle|map|action|actionlib|control|bond)"
    r"(_msgs)?/|rcl_|rosbag2_|radar_loc/"
)
_OTHER_RANGER = re.compile(r"sonar|ultras|infrared|\bir\b|cliff|proximity|altim|lidar|laser", re.IGNORECASE)
_FIX = re.compile(r"uwb|tag|dwm|pozyx|hedge|marvelmind|linktrack|rtls", re.IGNORECASE)


def read_topics(bag: BagRecording, definitions: tuple[Path, ...], proposal: Proposal) -> None:
    _name_sensors(bag, proposal)
    candidates = []
    for channel in bag.channels:
        if (channel.type == RANGE_TYPE or not _STANDARD.match(channel.type)) and not _OTHER_RANGER.search(
            channel.topic
        ):
            try:
                decoder(channel, definitions)
                candidates.append(channel)
            except ValueError:
                text = "which the bag does not define: if it is the radio, run init again with --definitions MSG_FOLDER"
                proposal.remarks.append(f"{channel.topic} is a {channel.type}, {text}")
    samples: dict[Channel, list[Any]] = defaultdict(list)
    for record, message in bag.messages(candidates, SAMPLES):
        samples[record.channel].append(message)
    unnamed: dict[str, list[tuple[str, dict[str, Any]]]] = defaultdict(
        list
    )  # by type, those with a topic for each link
    for channel, messages in sorted(samples.items()):
        if entry := guess_input(channel.topic, channel.type, messages):
            if "target" in entry or "difference" in entry:
                proposal.inputs.append({"topic": channel.topic, **entry})
            else:
                unnamed[channel.type].append((channel.topic, entry))
    for group in unnamed.values():
        proposal.inputs += _by_topic([topic for topic, _ in group], group[0][1])
    if not proposal.inputs and not any(channel.type.startswith("radar_loc/") for channel in bag.channels):
        _name_fixes(bag, proposal)


def _name_sensors(bag: BagRecording, proposal: Proposal) -> None:
    for kind in (Odometry, Imu):
        stream = KINDS[kind].stream
        try:
            topics = [channel.topic for channel in select(kind, bag.channels, Topics()).converters]
        except TopicError:
            topics = sorted({channel.topic for channel in bag.channels if channel.type in KINDS[kind].message.types})
            topics.sort(key=lambda topic: not re.search("wheel|diff|odom$|data$", topic))
            proposal.remarks.append(f"the {stream} could be on any of {', '.join(topics)}; check the choice")
        if topics and (kind is Odometry or not proposal.has_odometry):
            proposal.topics[stream] = topics[0]
        elif topics:
            proposal.remarks.append(f"the IMU on {topics[0]} is not needed beside the odometry")
        if kind is Odometry:
            try:
                proposal.has_odometry = bool(topics) or bag.holds(Odometry)
            except InputError:
                proposal.has_odometry = False


def _name_fixes(bag: BagRecording, proposal: Proposal) -> None:
    types = next(kind.message.types for kind in KINDS.values() if kind.stream == "positions")
    if topics := sorted(
        channel.topic for channel in bag.channels if channel.type in types and _FIX.search(channel.topic)
    ):
        proposal.topics["positions"] = topics[0]
        proposal.remarks.append(f"no raw ranges were found, so {topics[0]} is taken as a vendor's position fixes")


def _by_topic(topics: Sequence[str], entry: dict[str, Any]) -> list[dict[str, Any]]:
    """The parts in which the topics' names differ are the ids."""
    parts = [topic.split("/") for topic in topics]
    if len(topics) == 1 or len(set(map(len, parts))) > 1:
        return [{"topic": topic, "target": {"value": _own_id(topic)}, **entry} for topic in topics]
    pattern, varying = list(parts[0]), [k for k, column in enumerate(zip(*parts, strict=True)) if len(set(column)) > 1]
    if len(varying) > 2:
        return [{"topic": topic, "target": {"value": _own_id(topic)}, **entry} for topic in topics]
    for position, name in zip(reversed(varying), ("target", "observer"), strict=False):
        prefixes = {re.sub(r"[^_]*$", "", each[position]) for each in parts}
        pattern[position] = f"{prefixes.pop() if len(prefixes) == 1 else ''}{{{name}}}"
    entry = {key: source for key, source in entry.items() if key != "observer" or len(varying) < 2}
    return [{"topic": "/".join(pattern), **entry}]


def _own_id(topic: str) -> str:
    words = [word for word in topic.split("/") if word and not re.fullmatch("ranges?|dist(ance)?|data", word)]
    return words[-1] if words else "A"
