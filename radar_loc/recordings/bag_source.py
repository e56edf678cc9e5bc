"""One channel of a bag as a source of readings."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

from radar_loc.core.errors import InputError
from radar_loc.core.measurements import defect
from radar_loc.kinds.paths import PathError
from radar_loc.pipeline.mapping import Mapper
from radar_loc.recordings.bag_clocks import MAX_SKEW, Clock
from radar_loc.recordings.bag_storage import Channel, Record
from radar_loc.recordings.bag_topics import RANGE_TYPE, TF_TYPES
from radar_loc.recordings.bag_types import decoder
from radar_loc.recordings.recording import Skipped, Span

Converter = Callable[[Any], Any] | list[Mapper]

_log = logging.getLogger(__name__)


class ChannelSource:
    """Turns the records of one channel into readings on the bag's common clock."""

    def __init__(
        self,
        path: Path,
        channel: Channel,
        convert: Converter,
        clock: Clock,
        common: Span,
        definitions: tuple[Path, ...] = (),
    ) -> None:
        self._place, self._convert, self._clock = f"{path}: {channel.topic}", convert, clock
        try:
            self._decode = decoder(channel, definitions)
        except ValueError as error:
            raise InputError(f"{self._place}: {error}") from None
        self._is_link, self._is_tf = channel.type == RANGE_TYPE, channel.type in TF_TYPES
        self._is_stamped = clock.has_header
        self.skew = 0.0  # of its stamps, which is taken off
        self.trusted = clock.follows(common)
        self._offset = clock.first_offset if self.trusted else sum(common) / 2
        self.span = (
            clock.stamped if self.trusted else (clock.recorded[0] + self._offset, clock.recorded[1] + self._offset)
        )
        self._skipped = Skipped(self._place, "message")
        self._count = self._zeros = 0
        self._may_be_zero = clock.stamped[0] < MAX_SKEW  # a clock that starts with the recording

    def read(self, record: Record) -> list[Any]:
        self._count += 1
        try:
            message = self._decode(record.data)
            if isinstance(self._convert, list):
                arrival = record.t / 10**9 + self._offset
                found = [reading for mapper in self._convert for reading in mapper.convert(message, arrival)]
                return [
                    r
                    for reading in found
                    if (r := self._timed(reading, record) if self._is_stamped else self._sound(reading))
                ]
            reading = self._convert(message)
        except PathError as error:
            raise InputError(f"{self._place}: {error}") from None
        except Exception as error:  # what rosbags raises for bytes that do not fit depends on its version
            self._skipped.add(f"message {self._count}", f"does not decode ({error})")
            return []
        if reading is None and not self._is_tf:
            self._skipped.add(f"message {self._count}", "holds no measurement")
        reading = reading and self._timed(reading, record)
        return [reading] if reading else []

    def _timed(self, reading: Any, record: Record) -> Any | None:
        if self.trusted and reading.t:
            self._offset = reading.t - record.t / 10**9
            self._may_be_zero &= reading.t < 0
        elif not (self.trusted and self._may_be_zero):
            self._zeros += self.trusted
            reading = reading._replace(t=record.t / 10**9 + self._offset)
        return self._sound(reading)

    def _sound(self, reading: Any) -> Any | None:
        missed = self._is_link and reading.range is None
        if cause := "is outside the sensor's limits" if missed else defect(reading):
            self._skipped.add(f"message {self._count}", cause)
            return None
        return reading._replace(t=reading.t - self.skew) if self.skew else reading

    def report(self) -> None:
        self._skipped.report()
        if self._zeros:
            _log.warning("%s: %d stamps are zero; using the record time for those", self._place, self._zeros)
