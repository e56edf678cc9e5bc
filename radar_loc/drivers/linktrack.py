"""Nooploop LinkTrack: the binary frames that hold ranges, and for the AoA model an angle."""

import math
from typing import NamedTuple

from radar_loc.drivers.base import Driver, Sighting

_START = 0x55
_TAG_FRAME, _DATA_FRAME, _TAG_LIST = 0x01, 0x02, 0x06  # tag frame 0, and node frames 0 and 4
_TAG_LENGTH, _TAG_RANGES, _TAG_SLOTS = 128, 22, 8
_DATA_HEAD, _LIST_HEAD = 11, 21
_MAX_LENGTH = 4096
_TAG_ROLE = 2


class _Layout(NamedTuple):
    """Of a frame with one record for each node: its role, id, range, perhaps an angle, and two signal strengths."""

    head: int  # bytes before the records; the last of them is their count
    id_size: int = 1
    angle_size: int = 0
    spare: int = 0

    @property
    def record(self) -> int:
        return 6 + self.id_size + self.angle_size + self.spare


# Node frames 2, 3 and 5, and the AoA frame.
_LAYOUTS = {0x04: _Layout(119, spare=6), 0x05: _Layout(21), 0x08: _Layout(24, id_size=4), 0x07: _Layout(21, 1, 2, 2)}
_HEADS = {_TAG_FRAME: 2, _DATA_FRAME: _DATA_HEAD, _TAG_LIST: _LIST_HEAD} | {
    mark: layout.head for mark, layout in _LAYOUTS.items()
}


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
            if len(buffer) - at < 4:
                break
            length = _length(buffer, at)
            if len(buffer) - at < length:
                break
            frame = buffer[at : at + length]
            if length and sum(frame[:-1]) % 256 == frame[-1] and (found := _sightings(frame)) is not None:
                sightings += found
                self.frames += 1
                at += length
            else:  # a sound frame may start anywhere inside a broken one
                self.discarded += 1
                at += 1
        del buffer[:at]
        return sightings


def _length(buffer: bytearray, at: int) -> int:
    """The frame's length, or 0 if this is no header. Length and count must agree, so noise cannot stall the stream."""
    mark, length = buffer[at + 1], int.from_bytes(buffer[at + 2 : at + 4], "little")
    if mark == _TAG_FRAME:
        return _TAG_LENGTH if buffer[at + 3] == _TAG_ROLE else 0
    head = _HEADS.get(mark, _MAX_LENGTH)
    if not head < length <= _MAX_LENGTH:
        return 0
    if len(buffer) - at < head:
        return length
    count, rest = buffer[at + head - 1], length - head - 1
    if mark in _LAYOUTS:
        return length * (rest == _LAYOUTS[mark].record * count)
    if mark == _TAG_LIST:
        return length * (5 * count <= rest <= (5 + 4 * 16) * count and (rest - 5 * count) % 4 == 0)
    return length * (4 * count <= rest and buffer[at + 4] <= 8)


def _sightings(frame: bytearray) -> list[Sighting] | None:
    if frame[1] == _DATA_FRAME:  # it carries the user's own bytes, and no range
        return []
    if frame[1] == _TAG_FRAME:
        ranges = (_signed(frame[at : at + 3]) for at in range(_TAG_RANGES, _TAG_RANGES + 3 * _TAG_SLOTS, 3))
        return [Sighting(str(slot), value / 1000) for slot, value in enumerate(ranges) if value > 0]
    if frame[1] == _TAG_LIST:
        return _listed(frame)
    layout, sightings = _LAYOUTS[frame[1]], []
    for start in range(layout.head, len(frame) - 1, layout.record):
        at = start + 1 + layout.id_size
        angle = math.radians(_signed(frame[at + 3 : at + 5]) / 100) if layout.angle_size else None
        power = -0.5 * frame[at + 4 + layout.angle_size]  # of the whole signal; the byte before is the first path's
        name = str(int.from_bytes(frame[start + 1 : at], "little"))
        sightings.append(Sighting(name, _signed(frame[at : at + 3]) / 1000, angle, power=power))
    return sightings


def _listed(frame: bytearray) -> list[Sighting] | None:
    """Each tag with its anchors. Only the connected tag's ranges are the robot's, or else those of the only tag."""
    at, sightings, count = _LIST_HEAD, [], frame[_LIST_HEAD - 1]
    for _ in range(count):
        if at + 5 >= len(frame) or (end := at + 5 + 4 * frame[at + 4]) >= len(frame):
            return None
        if frame[at] == frame[5] if frame[4] == _TAG_ROLE else count == 1:
            sightings += [Sighting(str(frame[k]), _signed(frame[k + 1 : k + 4]) / 1000) for k in range(at + 5, end, 4)]
        at = end
    return sightings if at == len(frame) - 1 else None


def _signed(field: bytearray) -> int:
    return int.from_bytes(field, "little", signed=True)
