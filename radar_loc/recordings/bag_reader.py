"""Reads rosbag2 and ROS 1 bags: one pass for the topics and their clocks, then one for the readings."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from functools import cache, cached_property
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

from radar_loc.core.documents import read_document
from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Pose
from radar_loc.core.measurements import Imu, Odometry, Radio, Reading, Scan, Tilt, Truth, Wall, defect
from radar_loc.kinds.imu import IMU_TYPE, ImuTilt, imu_from_message, unplaced
from radar_loc.kinds.messages import scan_from_message
from radar_loc.kinds.table import KINDS
from radar_loc.recordings.bag_clocks import MAX_SKEW, Clock, common_offsets, widened
from radar_loc.recordings.bag_storage import Channel, DamagedError, Record, read_records
from radar_loc.recordings.bag_topics import RANGE_TYPE, READABLE_TYPES, TopicError, select, select_imu
from radar_loc.recordings.bag_types import decoder
from radar_loc.recordings.frames import StaticFrames
from radar_loc.recordings.recording import (
    Recording,
    Skipped,
    Span,
    in_order,
    require_overlap,
    require_rate,
    wall_source,
)
from radar_loc.site import Site, Topics

_MAX_STATIC = 1000  # messages: some robots repeat theirs
_PART = re.compile(r"(.*?)(?:_(\d+))?\.(mcap|db3|bag)(\.zstd|\.active)?", re.IGNORECASE)

_log = logging.getLogger(__name__)


class _Contents(NamedTuple):
    files: list[Path]
    counts: Counter[Channel]
    clocks: dict[Channel, Clock]  # of the channels whose type can be read
    lateness: int  # ns: the most that one of their messages was recorded before one that precedes it in the files
    firsts: dict[Channel, Record]
    static: list[Record]  # of tf_static


class _Source:
    """Turns the records of one channel into readings on the bag's common clock."""

    def __init__(self, path: Path, channel: Channel, convert: Callable[[Any], Any], clock: Clock, common: Span) -> None:
        self._place, self._convert, self._clock = f"{path}: {channel.topic}", convert, clock
        try:
            self._decode = decoder(channel)
        except ValueError as error:
            raise InputError(f"{self._place}: {error}") from None
        self._is_link = channel.type == RANGE_TYPE
        self.trusted = clock.follows(common)
        self._offset = clock.first_offset if self.trusted else sum(common) / 2
        self.span = (
            clock.stamped if self.trusted else (clock.recorded[0] + self._offset, clock.recorded[1] + self._offset)
        )
        self._skipped = Skipped(self._place, "message")
        self._count = self._zeros = 0
        self._may_be_zero = clock.stamped[0] < MAX_SKEW  # a clock that starts with the recording

    def read(self, record: Record) -> Any | None:
        self._count += 1
        try:
            reading = self._convert(self._decode(record.data))
        except Exception as error:  # what rosbags raises for bytes that do not fit depends on its version
            self._skipped.add(f"message {self._count}", f"does not decode ({error})")
            return None
        if reading is None:
            self._skipped.add(f"message {self._count}", "holds no measurement")
            return None
        if self.trusted and reading.t:
            self._offset = reading.t - record.t / 10**9
            self._may_be_zero &= reading.t < 0
        elif not (self.trusted and self._may_be_zero):
            self._zeros += self.trusted
            reading = reading._replace(t=record.t / 10**9 + self._offset)
        missed = self._is_link and reading.range is None
        if cause := "is outside the sensor's limits" if missed else defect(reading):
            self._skipped.add(f"message {self._count}", cause)
            return None
        return reading

    def report(self) -> None:
        self._skipped.report()
        if self._zeros:
            _log.warning("%s: %d stamps are zero; using the record time for those", self._place, self._zeros)


class BagRecording(Recording):
    """A rosbag2 folder, or a single MCAP, sqlite3 or ROS 1 file."""

    def __init__(self, path: Path, site: Site | None) -> None:
        super().__init__(path)
        self._site, self._topics = site, site.topics if site else Topics()

    def readings(self, kinds: Collection[type] | None = None) -> Iterator[Reading]:
        site = self._site
        unread = [Truth, *(kind.type for kind in KINDS.values() if site and kind.motion not in ("", site.motion))]
        if not (site and site.makes_odometry):
            unread.append(Imu)
        return self._read([kind for kind in KINDS if kind not in unread and (kinds is None or kind in kinds)])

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
        readers: dict[Channel, list[_Source]] = defaultdict(list)  # one IMU's messages may hold two kinds
        for (channel, _), source in sources.items():
            readers[channel].append(source)
        total, usable = sum(contents.counts[channel] for channel in readers), False
        records = (record for record in _walk(contents.files, quiet=True) if record.channel in readers)
        raw: set[str | None] = set()  # sensors whose walls will be detected afresh
        for done, record in enumerate(in_order(records, contents.lateness), 1):
            self.progress = min(done / total, 1.0)
            for source in readers[record.channel]:
                if (reading := source.read(record)) is not None:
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
        files = _parts(self.path) if self.path.is_dir() else [self.path]
        counts: Counter[Channel] = Counter()
        clocks: dict[Channel, Clock] = defaultdict(Clock)
        newest = lateness = 0
        firsts: dict[Channel, Record] = {}
        static: list[Record] = []
        for record in _walk(files, quiet=False):
            counts[record.channel] += 1
            if record.channel.topic.endswith("/tf_static") and len(static) < _MAX_STATIC:
                static.append(record)
            if record.channel.type in READABLE_TYPES:
                firsts.setdefault(record.channel, record)
                clocks[record.channel].add(record)
                newest = max(newest, record.t)
                lateness = max(lateness, newest - record.t)
        return _Contents(files, counts, clocks, lateness, firsts, static)

    def _mounts(self) -> Callable[[str], Pose | None]:
        """Gives a frame's pose in the frame that the odometry moves."""
        contents, frames, base = self._contents, StaticFrames(), "base_link"
        decoders = cache(decoder)
        for record in contents.static:
            with suppress(Exception):  # what rosbags raises for bytes that do not fit depends on its version
                frames.add(decoders(record.channel)(record.data))
        with suppress(Exception):
            odometry = next(iter(select(Odometry, contents.clocks, self._topics).converters))
            base = decoder(odometry)(contents.firsts[odometry].data).child_frame_id or base
        return cache(lambda frame: frames.pose(frame, base))

    def _scan_converter(self) -> Callable[[Any], Scan]:
        mount = self._mounts()
        return lambda message: scan_from_message(message)._replace(mount=mount(message.header.frame_id))

    def _imu_converter(self, kind: type) -> Callable[[Any], Tilt | Imu | None]:
        imu, stated, mounts = ImuTilt(), self._site.imu if self._site else None, self._mounts()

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

    def _sources(self, kinds: list[type]) -> dict[tuple[Channel, type], _Source]:
        clocks = self._contents.clocks
        sources: dict[tuple[Channel, type], _Source] = {}
        spans: dict[str, Span] = {}
        for kind in kinds:
            try:
                converters, remarks = select(kind, clocks, self._topics)
                if kind is Imu or (kind is Tilt and Imu not in kinds):
                    converters |= {channel: self._imu_converter(kind) for channel in select_imu(clocks, self._topics)}
            except TopicError as error:
                raise InputError(f"{self.path}: {error}; {self._listing()}") from None
            if kind is Scan and converters:
                converters = dict.fromkeys(converters, self._scan_converter())
            for remark in remarks:
                _log.warning("%s: %s", self.path, remark)
            common = common_offsets(self._input_clocks() or [clocks[channel] for channel in converters])
            for channel, convert in converters.items():
                source = sources[channel, kind] = _Source(self.path, channel, convert, clocks[channel], common)
                name = KINDS[kind].stream
                spans[name] = widened(widened(spans.get(name, source.span), source.span[0]), source.span[1])
        if not sources:
            wanted = " or ".join(KINDS[kind].stream for kind in kinds) or "readings of the kinds needed"
            unmapped = Radio in kinds and any(channel.type == RANGE_TYPE for channel in clocks)
            hint = "; map Range topics under topics.ranges in the site" if unmapped else ""
            raise InputError(f"{self.path}: no topic holds {wanted}{hint}; {self._listing()}")
        for has_stamps, cause in ((False, "zero"), (True, "on another clock")):
            topics = [
                c.topic
                for (c, _), source in sources.items()
                if not source.trusted and clocks[c].has_stamps == has_stamps
            ]
            if topics:
                _log.warning("%s: the stamps of %s are %s; using the record time", self.path, ", ".join(topics), cause)
        require_overlap(self.path, spans)
        return sources

    def _input_clocks(self) -> list[Clock]:
        """Of every input, asked for or not, so that all calls agree. The truth, a laser and an IMU have no say."""
        clocks = self._contents.clocks
        inputs: list[Clock] = []
        for kind in KINDS.keys() - {
            Truth,
            Scan,
            *(kind.type for kind in KINDS.values() if IMU_TYPE in kind.message.types),
        }:
            with suppress(TopicError):
                inputs += [clocks[channel] for channel in select(kind, clocks, self._topics).converters]
        return inputs

    def _listing(self) -> str:
        topics = sorted({f"{channel.topic} ({channel.type})" for channel in self._contents.counts})
        more = f" and {len(topics) - 40} more" if len(topics) > 40 else ""
        return f"the bag has {', '.join(topics[:40]) or 'no messages'}{more}"


def _walk(files: list[Path], quiet: bool) -> Iterator[Record]:
    for path in files:
        count = 0
        try:
            for record in read_records(path):
                count += 1
                yield record
        except DamagedError as error:
            if not count and len(files) == 1:
                raise InputError(f"{path}: is cut off or damaged before its first message: {error}") from None
            if not quiet:
                _log.warning("%s: is cut off or damaged (%s); using the %d messages before that", path, error, count)


def _parts(folder: Path) -> list[Path]:
    """The files of a bag, in order. Only they are trusted: metadata.yaml is written last, if at all."""
    matches = [match for path in sorted(folder.iterdir()) if (match := _PART.fullmatch(path.name)) and path.is_file()]
    names = {match[0] for match in matches}
    matches = [match for match in matches if not (match[4] and match[0].removesuffix(match[4]) in names)]
    listed: list[str] = []
    if matches and matches[0][3].lower() != "bag":
        try:
            about = read_document(folder / "metadata.yaml").entries()["rosbag2_bagfile_information"].entries()
            listed = [Path(item.text()).name for item in about["relative_file_paths"].items()]
        except (InputError, KeyError):
            _log.warning("%s: metadata.yaml is missing or damaged, so the recording may be cut off", folder)
    if not matches:
        raise InputError(f"{folder}: has metadata.yaml, but no .mcap or .db3 file")
    if missing := [name for name in listed if name not in names]:
        _log.warning("%s: metadata.yaml lists %s, which is missing", folder, ", ".join(missing))
    stems = {match[1] for match in matches if match[0] in listed} or {match[1] for match in matches}
    if len(stems) > 1 and not listed:
        raise InputError(f"{folder}: holds several bags ({', '.join(sorted(names)[:10])}); give one of them")
    parts = sorted((match for match in matches if match[1] in stems), key=lambda match: int(match[2] or 0))
    return [folder / match[0] for match in parts]
