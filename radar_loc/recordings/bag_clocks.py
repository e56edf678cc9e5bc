"""Decides whether a topic's header stamps can be believed, by comparing them with the recorder's clock."""

import math
import struct
from collections.abc import Collection

from radar_loc.recordings.bag_storage import Record
from radar_loc.recordings.recording import Span, gap

MAX_SKEW = 10.0  # s between two topics' clocks that is still latency
MAX_DELAY = 1.0  # s: a steady difference of more is another computer's clock

_NEVER = (math.inf, -math.inf)


def widened(span: Span, value: float) -> Span:
    low, high = span
    return span if low <= value <= high else (min(low, value), max(high, value))


class Clock:
    """The stamps of one topic."""

    def __init__(self) -> None:
        self.recorded = self.stamped = self.offsets = _NEVER  # an offset is a stamp minus its record time
        self.first_offset = 0.0
        self.has_header = True  # otherwise its messages count as stamped when they were recorded

    def add(self, record: Record, skip: int = 0) -> None:
        """Reads the stamp undecoded. It follows the encapsulation in ROS 2 or `seq` in ROS 1, and `skip` more bytes."""
        recorded = record.t / 10**9
        self.recorded = widened(self.recorded, recorded)
        if self.has_header and len(record.data) >= 12 + skip:
            big_endian = record.channel.encoding == "cdr" and not record.data[1] & 1
            seconds, nanoseconds = struct.unpack_from(">iI" if big_endian else "<iI", record.data, 4 + skip)
            self._note(seconds + nanoseconds / 10**9, recorded)

    def add_stamp(self, record: Record, stamp: float) -> None:
        """For a header that is not the message's first field."""
        self.recorded = widened(self.recorded, record.t / 10**9)
        self._note(stamp, record.t / 10**9)

    def _note(self, stamp: float, recorded: float) -> None:
        if stamp:
            if not self.has_stamps:
                self.first_offset = stamp - recorded
            self.stamped, self.offsets = widened(self.stamped, stamp), widened(self.offsets, stamp - recorded)

    @property
    def has_stamps(self) -> bool:
        return self.stamped != _NEVER

    def follows(self, offsets: Span) -> bool:
        return self.has_stamps and gap(self.offsets, offsets) <= MAX_SKEW


def common_offsets(clocks: Collection[Clock]) -> Span:
    """The clock that all of these share (simulated time, say), as offsets; else the recorder's own."""
    clocks = [clock for clock in clocks if clock.has_header]
    if clocks and all(one.follows(other.offsets) for one in clocks for other in clocks):
        shared = min(clock.offsets[0] for clock in clocks), max(clock.offsets[1] for clock in clocks)
        if gap(shared, (0.0, 0.0)) > MAX_SKEW:
            return shared
    return 0.0, 0.0


def skew(offsets: Span, others: Collection[Span], common: Span) -> float:
    """By how much a topic's stamps are steadily ahead of those of the input that is nearest to the common clock."""
    nearest = min(others, key=lambda other: max(gap(other, common), 0.0), default=offsets)
    return offsets[1] - nearest[1] if gap(offsets, nearest) > MAX_DELAY else 0.0
