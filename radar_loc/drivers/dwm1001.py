"""Qorvo DWM1001: the lines that a tag's shell prints after `lec`."""

import re

from radar_loc.drivers.base import Driver, Sighting

MAX_LINE = 1024  # bytes; 15 anchors take about 600

_START = b"DIST,"
_NUMBER = rb"-?\d{1,6}\.\d\d"  # always two decimals, which exposes many a lost byte: there is no checksum
_ANCHOR = re.compile(rb",AN(\d\d?),([0-9A-Fa-f]{4})(?:,%b){3},(%b)" % (_NUMBER, _NUMBER))
_LINE = re.compile(rb"DIST,(\d\d?)((?:%b)*)(?:,POS(?:,[-\w.]+){4})?\s*" % _ANCHOR.pattern)


class Dwm1001(Driver):
    """Targets are the anchors' four hexadecimal digits, in capitals."""

    BAUD = 115_200
    # Two returns open the shell, and `lec` toggles the output. Typed singly, as the module drops bytes sent at once.
    WAKE = ((b"\r", 0.1), (b"\r", 1.0), (b"l", 0.02), (b"e", 0.02), (b"c", 0.02), (b"\r", 0.0))

    def feed(self, data: bytes) -> list[Sighting]:
        *lines, rest = (bytes(self.buffer) + data).split(b"\n")
        self.buffer[:] = rest[-MAX_LINE:]
        self.discarded += len(rest) - len(self.buffer)
        sightings: list[Sighting] = []
        for line in lines:
            start = line.rfind(_START, -MAX_LINE)  # a prompt or a broken line may come first
            found = _parse(line[start:]) if start >= 0 else None
            if found is None:
                self.discarded += len(line) + 1
            else:
                self.discarded += start
                self.frames += 1
                sightings += found
        return sightings


def _parse(line: bytes) -> list[Sighting] | None:
    """All of a line or nothing: in a spliced one, a range may stand beside another anchor's id."""
    match = _LINE.fullmatch(line)
    if not match:
        return None
    anchors = _ANCHOR.findall(match[2])
    if [int(index) for index, _, _ in anchors] != list(range(int(match[1]))):
        return None
    return [Sighting(name.decode().upper(), float(distance)) for _, name, distance in anchors]
