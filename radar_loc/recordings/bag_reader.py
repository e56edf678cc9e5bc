"""Reads rosbag2 and ROS 1 bags: one pass for the topics and their clocks, then one for the readings."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import asdict
from functools import cache, cached_property
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Pose
from radar_loc.core.measurements import Imu, Odometry, Radio, Reading, Scan, Tilt, Truth, Wall
from radar_loc.estimation.integrity.findings import FaultFinding
from radar_loc.kinds.anchor_poses import AnchorPose
from radar_loc.kinds.imu import IMU_TYPE, ImuTilt, imu_from_message, unplaced
from radar_loc.kinds.messages import odometry_from_message, scan_from_message, stamp_seconds
from radar_loc.kinds.paths import leaves
from radar_loc.kinds.table import KINDS
from radar_loc.kinds.tdoa import TimeDifference
from radar_loc.pipeline.mapping import Mapper
from radar_loc.recordings.bag_clocks import Clock, common_offsets, skew, widened
from radar_loc.recordings.bag_files import bag_parts, walk
from radar_loc.recordings.bag_odometry import BagFrames
from radar_loc.recordings.bag_source import ChannelSource
from radar_loc.recordings.bag_storage import Channel, Record
from radar_loc.recordings.bag_topics import (
    RANGE_TYPE,
    READABLE_TYPES,
    TF_TYPES,
    Selection,
    TopicError,
    select,
    select_anchor_poses,
    select_imu,
    select_tf,
)
from radar_loc.recordings.bag_types import decoder
from radar_loc.recordings.recording import (
    Recording,
    Span,
    in_order,
    require_overlap,
    require_rate,
    wall_source,
)
from radar_loc.site import Site, Topics

MAPPED = (Radio, TimeDifference)  # the kinds that the site's `inputs` give

_MAX_STATIC = 1000  # messages: some robots repeat theirs
_MAX_TF = 2000  # messages that are searched for the odometry

_log = logging.getLogger(__name__)


class _Contents(NamedTuple):
    files: list[Path]
    counts: Counter[Channel]
    clocks: dict[Channel, Clock]  # of the channels whose type can be read
    lateness: int  # ns: the most that one of their messages was recorded before one that precedes it in the files
    firsts: dict[Channel, Record]
    static: list[Record]  # of tf_static
    moving: list[Record]  # the first of tf


class BagRecording(Recording):
    """A rosbag2 folder, or a single MCAP, sqlite3 or ROS 1 file."""

    def __init__(self, path: Path, site: Site | None) -> None:
        super().__init__(path)
        self._site, self._topics = site, site.topics if site else Topics()
        self._inputs_named, self._definitions = (site.inputs, site.message_definitions) if site else ((), ())

    def readings(self, kinds: Collection[type] | None = None) -> Iterator[Reading]:
        site = self._site
        unread = [Truth, *(kind.type for kind in KINDS.values() if site and kind.motion not in ("", site.motion))]
        if kinds is None and not (site and site.makes_odometry):
            unread.append(Imu)
        return self._read([kind for kind in KINDS if kind not in unread and (kinds is None or kind in kinds)])

    def holds(self, kind: type) -> bool:
        try:
            return bool(self._select(kind).converters)
        except TopicError:  # which reading will report
            return True

    def truth(self) -> list[Truth]:
        progress = self.progress
        poses = sorted(self._read([Truth]), key=itemgetter(0))
        self.progress = progress
        return poses

    def _read(self, kinds: list[type]) -> Iterator[Any]:
        self.progress = 0.0
        sources, contents = self._sources(kinds), self._contents
        for (channel, _), source in sources.items():
            require_rate(f"{self.path}: {channel.topic}", contents.counts[channel], source.span)
        readers: dict[Channel, list[ChannelSource]] = defaultdict(list)  # one IMU's messages may hold two kinds
        for (channel, _), source in sources.items():
            readers[channel].append(source)
        total, usable = sum(contents.counts[channel] for channel in readers), False
        records = (record for record in walk(contents.files, quiet=True) if record.channel in readers)
        raw: set[str | None] = set()  # sensors whose walls will be detected afresh
        for done, record in enumerate(in_order(records, contents.lateness), 1):
            self.progress = min(done / total, 1.0)
            for source in readers[record.channel]:
                for reading in source.read(record):
                    usable = True
                    raw.add(wall_source(reading))
                    if not (isinstance(reading, Wall) and reading.sensor in raw):
                        yield reading
        for source in sources.values():
            source.report()
        if not usable:
            raise InputError(f"{self.path}: no usable messages on {', '.join(channel.topic for channel in readers)}")

    @cached_property
    def _contents(self) -> _Contents:
        files = bag_parts(self.path) if self.path.is_dir() else [self.path]
        counts: Counter[Channel] = Counter()
        clocks: dict[Channel, Clock] = defaultdict(Clock)
        newest = lateness = 0
        firsts: dict[Channel, Record] = {}
        mapped: dict[Channel, Callable[[Record], float] | None] = {}
        static: list[Record] = []
        moving: list[Record] = []
        for record in walk(files, quiet=False):
            channel = record.channel
            counts[channel] += 1
            if channel not in firsts:
                firsts[channel] = record
                if any(spec.match(channel.topic) is not None for spec in self._inputs_named):
                    mapped[channel] = self._mapped_clock(record, clocks[channel])
            if len(static) < _MAX_STATIC and channel.topic.endswith("/tf_static"):
                static.append(record)
            is_tf = channel.type in TF_TYPES and channel.topic.endswith("/tf")
            if is_tf and len(moving) < _MAX_TF:
                moving.append(record)
            if is_tf or channel.type in READABLE_TYPES or channel in mapped:
                if mapped and (stamp_of := mapped.get(channel)):
                    clocks[channel].add_stamp(record, stamp_of(record))
                else:
                    clocks[channel].add(record, 4 * is_tf)  # the length of its list comes first
                newest = max(newest, record.t)
                lateness = max(lateness, newest - record.t)
        return _Contents(files, counts, clocks, lateness, firsts, static, moving)

    def _mapped_clock(self, first: Record, clock: Clock) -> Callable[[Record], float] | None:
        """Notes whether the channel is stamped by its header. Returns how to read one that is not the first field."""
        try:
            decode = decoder(first.channel, self._definitions)
            message = decode(first.data)
        except Exception:  # which reading it will report
            clock.has_header = False
            return None
        clock.has_header = all(mapper.uses_header(message) for mapper in self._mappers(first.channel, MAPPED))
        if not clock.has_header or next(leaves(message))[0].startswith("header."):
            return None

        def stamp_of(record: Record) -> float:
            with suppress(Exception):
                return stamp_seconds(decode(record.data).header.stamp)
            return 0.0

        return stamp_of

    def _mappers(self, channel: Channel, kinds: Collection[type]) -> list[Mapper]:
        specs = (spec for spec in self._inputs_named if MAPPED["difference" in spec.numbers] in kinds)
        matches = ((spec, spec.match(channel.topic)) for spec in specs)
        return [Mapper(spec, self._site, named) for spec, named in matches if named is not None and self._site]

    def _mapped(self, kind: type) -> dict[Channel, list[Mapper]]:
        channels = self._contents.counts
        for spec in self._inputs_named if kind is Radio else ():
            topics = {channel.topic for channel in channels if spec.match(channel.topic) is not None}
            if len(topics) > 1 and not spec.is_pattern:
                raise TopicError(
                    f"inputs: {spec.topic!r} could be any of {', '.join(sorted(topics))}; give its whole name"
                )
        return {channel: mappers for channel in channels if (mappers := self._mappers(channel, [kind]))}

    def _absent_inputs(self) -> list[str]:
        topics = {channel.topic for channel in self._contents.counts}
        return [spec.topic for spec in self._inputs_named if all(spec.match(topic) is None for topic in topics)]

    def messages(self, channels: Collection[Channel], most: float = math.inf) -> Iterator[tuple[Record, Any]]:
        """Those of these channels that decode, in the files' order: about `most` of each, evenly spread."""
        seen: Counter[Channel] = Counter()
        try:
            decoders = {channel: decoder(channel, self._definitions) for channel in channels}
        except ValueError as error:
            raise InputError(f"{self.path}: {error}") from None
        for record in walk(self._contents.files, quiet=True):
            message = None
            seen[record.channel] += 1
            stride = max(math.ceil(self.channels[record.channel] / most), 1)
            if record.channel in decoders and not (seen[record.channel] - 1) % stride:
                with suppress(Exception):  # what rosbags raises for bytes that do not fit depends on its version
                    message = decoders[record.channel](record.data)
            if message is not None:
                yield record, message

    @property
    def channels(self) -> Counter[Channel]:
        """With the number of messages in each."""
        return self._contents.counts

    @cached_property
    def _frames(self) -> BagFrames:
        contents, first = self._contents, None
        with suppress(TopicError, StopIteration):
            first = contents.firsts[next(iter(select(Odometry, contents.clocks, self._topics).converters))]
        return BagFrames(self._site, contents.static, first)

    def _mounts(self) -> Callable[[str], Pose | None]:
        """Gives a frame's pose in the base frame."""
        return cache(lambda frame: self._frames.tree.pose(frame, self._frames.base))

    @cached_property
    def _odometry_on_tf(self) -> list[Channel]:
        """The tf topic, if the site asks for it, or if it has the odometry and no other topic has."""
        contents, choice = self._contents, self._site.odometry_source if self._site else "auto"
        if choice == "auto":
            with suppress(TopicError):
                choice = "pose" if select(Odometry, contents.clocks, self._topics).converters else "fallback"
        if choice not in ("tf", "fallback"):
            return []
        frames, channels = self._frames, select_tf(contents.clocks)
        found = [c for c in channels if frames.moves_base(record for record in contents.moving if record.channel == c)]
        if choice == "tf" and not found:
            raise InputError(
                f"{self.path}: tf does not lead from {frames.odom!r} to {frames.base!r}; see the site's `frames`"
            )
        return found[:1]

    def _select(self, kind: type) -> Selection:
        if kind is Odometry and self._odometry_on_tf:
            return Selection(dict.fromkeys(self._odometry_on_tf, odometry_from_message), [])
        mapped = self._mapped(kind) if kind in MAPPED else {}
        unmapped = [channel for channel in self._contents.clocks if not self._mappers(channel, MAPPED)]
        converters, remarks = select(kind, unmapped, self._topics)
        if kind is AnchorPose and self._site:
            converters |= select_anchor_poses(unmapped, self._site.moving_anchors)
        if kind is Radio and (absent := self._absent_inputs()):
            if (
                len(absent) == len(self._inputs_named)
                and not converters
                and not self._select(TimeDifference).converters
            ):
                raise TopicError(f"inputs: no messages on {', '.join(absent)}")
            remarks.append(f"inputs: no messages on {', '.join(absent)}")
        return Selection(converters | mapped, remarks)

    def _scan_converter(self) -> Callable[[Any], Scan]:
        mount = self._mounts()
        return lambda message: scan_from_message(message)._replace(mount=mount(message.header.frame_id))

    def _imu_converter(self, kind: type, inertial: bool) -> Callable[[Any], Tilt | Imu | None]:
        imu, stated, mounts = ImuTilt(inertial), self._site.imu if self._site else None, self._mounts()

        @cache
        def mount(frame: str) -> Pose:
            if not (pose := stated or mounts(frame)):
                _log.warning("%s: %s", self.path, unplaced(frame))
            return pose or Pose()

        def along_base(message: Any) -> Imu | None:
            frame = message.header.frame_id
            return imu_from_message(message, None if frame == "base_link" else mount(frame))

        if kind is Imu:
            return along_base
        return lambda message: imu.convert(message, mount(message.header.frame_id))

    def _sources(self, kinds: list[type]) -> dict[tuple[Channel, type], ChannelSource]:
        clocks = self._contents.clocks
        sources: dict[tuple[Channel, type], ChannelSource] = {}
        spans: dict[str, Span] = {}
        for kind in kinds:
            try:
                converters, remarks = self._select(kind)
                if kind is Imu or (kind is Tilt and not (self._site and self._site.makes_odometry)):
                    converters |= {
                        channel: self._imu_converter(kind, Imu in kinds) for channel in select_imu(clocks, self._topics)
                    }
            except TopicError as error:
                raise InputError(f"{self.path}: {error}; {self._listing()}") from None
            if kind is Odometry:
                converters = {c: self._frames.converter(self.path, c.type in TF_TYPES) for c in converters}
            if kind is Scan and converters:
                converters = dict.fromkeys(converters, self._scan_converter())
            for remark in remarks:
                _log.warning("%s: %s", self.path, remark)
            inputs = self._inputs()
            common = common_offsets([clocks[channel] for channel in inputs or converters])
            for channel, convert in converters.items():
                source = sources[channel, kind] = ChannelSource(
                    self.path, channel, convert, clocks[channel], common, self._definitions
                )
                if source.trusted and channel in inputs:
                    self._align(source, channel, inputs, common)
                name, (first, last) = KINDS[kind].stream, (stamp - source.skew for stamp in source.span)
                spans[name] = widened(widened(spans.get(name, (first, last)), first), last)
        if not sources:
            wanted = " or ".join(KINDS[kind].stream for kind in kinds) or "readings of the kinds needed"
            unmapped = Radio in kinds and any(channel.type == RANGE_TYPE for channel in clocks)
            hint = "; map Range topics under topics.ranges in the site" if unmapped else ""
            hint += "; `radar-loc init` proposes a mapping for a driver's own messages" * (Radio in kinds)
            raise InputError(f"{self.path}: no topic holds {wanted}{hint}; {self._listing()}")
        for has_stamps, cause in ((False, "zero"), (True, "on another clock")):
            topics = [
                c.topic
                for (c, _), source in sources.items()
                if not source.trusted and clocks[c].has_header and clocks[c].has_stamps == has_stamps
            ]
            if topics:
                _log.warning("%s: the stamps of %s are %s; using the record time", self.path, ", ".join(topics), cause)
        require_overlap(self.path, spans)
        return sources

    def _inputs(self) -> dict[Channel, Span]:
        """Every input, asked for or not, so that all calls agree, with its offsets once its stated latency is off.

        The truth, a laser and an IMU have no say.
        """
        inputs, latencies = {}, self._site.latency if self._site else {}
        for kind in KINDS.values():
            if kind.type not in (Truth, Scan) and IMU_TYPE not in kind.message.types:
                with suppress(TopicError):
                    for channel in self._select(kind.type).converters:
                        latency, (low, high) = (
                            latencies.get(kind.latency or kind.stream, 0.0),
                            self._contents.clocks[channel].offsets,
                        )
                        inputs[channel] = low - latency, high - latency
        return inputs

    def _align(self, source: ChannelSource, channel: Channel, inputs: dict[Channel, Span], common: Span) -> None:
        others = [offsets for other, offsets in inputs.items() if self._contents.clocks[other].follows(common)]
        source.skew = skew(inputs[channel], others, common)
        if source.skew and channel.topic not in self.findings:
            side = "ahead of" if source.skew > 0 else "behind"
            text = (
                f"the clock of {channel.topic} is {abs(source.skew):.1f} s {side} the other inputs': their stamps "
                "differ by that as they arrive; synchronize the computers (corrected for now)"
            )
            first, last = source.span
            self.findings[channel.topic] = asdict(FaultFinding("clock_offset", text, (), first, last))
            _log.warning("%s: %s", self.path, text)

    def _listing(self) -> str:
        topics = sorted({f"{channel.topic} ({channel.type})" for channel in self._contents.counts})
        more = f" and {len(topics) - 40} more" if len(topics) > 40 else ""
        return f"the bag has {', '.join(topics[:40]) or 'no messages'}{more}"
