"""Nooploop LinkTrack: the binary frames with range and angle (AoA node frame 0) or range alone (node frame 3)."""

import math

from radar_loc.drivers.base import Driver, Sighting

_START = 0x55
_WITH_ANGLE, _RANGE_ONLY = 0x07, 0x05
_RECORD_SIZES = {_WITH_ANGLE: 11, _RANGE_ONLY: 7}
_HEAD = 21  # bytes before the records; the last of them is their count


class LinkTrack(Driver):
    """Targets are the nodes' ids, in decimal."""

    BAUD = 921_600

    def feed(self, data: bytes) -> list[Sighting]:
        buffer, at = self.buffer, 0
        buffer += data
        sightings: list[Sighting] = []
        while True:
            start = buffer.find(_START, at)
            start = len(buffer) if start < 0 else start
            self.discarded += start - at
            at = start
            if len(buffer) - at < _HEAD:
                break
            length = _length(buffer[at : at + _HEAD])
            if len(buffer) - at < length:
                break
            frame = buffer[at : at + length]
            if length and sum(frame[:-1]) % 256 == frame[-1]:
                sightings += _sightings(frame)
                self.frames += 1
                at += length
            else:  # a sound frame may start anywhere inside a broken one
                self.discarded += 1
                at += 1
        del buffer[:at]
        return sightings


def _length(head: bytearray) -> int:
    """The frame's length, or 0 if this is no header. Length and count must agree, so noise cannot stall the stream."""
    size, length = _RECORD_SIZES.get(head[1]), int.from_bytes(head[2:4], "little")
    return length if size and length == _HEAD + size * head[-1] + 1 else 0


def _sightings(frame: bytearray) -> list[Sighting]:
    size, has_angle = _RECORD_SIZES[frame[1]], frame[1] == _WITH_ANGLE
    records = (frame[at : at + size] for at in range(_HEAD, len(frame) - 1, size))
    return [
        Sighting(
            str(record[1]),
            _signed(record[2:5]) / 1000,
            math.radians(_signed(record[5:7]) / 100) if has_angle else None,
            power=-0.5 * record[8 if has_angle else 6],  # of the whole signal; the byte before is the first path's
        )
        for record in records
    ]


def _signed(field: bytearray) -> int:
    return int.from_bytes(field, "little", signed=True)
