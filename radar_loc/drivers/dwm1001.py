"""Qorvo DWM1001: the lines that a tag's shell prints after `lec` or `les`."""

import re

from radar_loc.drivers.base import Driver, Sighting

MAX_LINE = 1024  # bytes; 15 anchors take about 600

_START = b"DIST,"
_NUMBER = rb"-?\d{1,6}\.\d\d"  # always two decimals, which exposes many a lost byte: there is no checksum
_ANCHOR = re.compile(rb",AN(\d\d?),([0-9A-Fa-f]{4})(?:,%b){3},(%b)" % (_NUMBER, _NUMBER))
_LINE = re.compile(rb"DIST,(\d\d?)((?:%b)*)(?:,POS(?:,[-\w.]+){4})?\s*" % _ANCHOR.pattern)
_LES_ANCHOR = re.compile(rb"([0-9A-Fa-f]{4})\[%b,%b,%b\]=(%b)(?: +|\s*$)" % ((_NUMBER,) * 4))
_LES_LINE = re.compile(rb"(?:dwm> *)?((?:%b)+)(?:le_us=\d+ *)?(?:est\[[-\w.,]+\])?\s*" % _LES_ANCHOR.pattern)


class Dwm1001(Driver):
    """Targets are the anchors' four hexadecimal digits, in capitals."""

    BAUD = 115_200
    REST = 10.0  # a tag that lies still reports this seldom, as it comes from the factory
    # Two returns open the shell, and `lec` toggles the output. Typed singly, as the module drops bytes sent at once.
    WAKE = ((b"\r", 0.1), (b"\r", 1.0), (b"l", 0.02), (b"e", 0.02), (b"c", 0.02), (b"\r", 0.0))

    def feed(self, data: bytes) -> list[Sighting]:
        *lines, rest = (bytes(self.buffer) + data).split(b"\n")
        self.buffer[:] = rest[-MAX_LINE:]
        self.discarded += len(rest) - len(self.buffer)
        sightings: list[Sighting] = []
        for line in lines:
            start = line.rfind(_START, -MAX_LINE)  # a prompt or a broken line may come first
            found = _parse(line[start:]) if start >= 0 else _parse_les(line)
            if found is None:
                self.discarded += len(line) + 1
            else:
                self.discarded += max(start, 0)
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


def _parse_les(line: bytes) -> list[Sighting] | None:
    match = _LES_LINE.fullmatch(line) if len(line) < MAX_LINE else None
    return match and [Sighting(name.decode().upper(), float(value)) for name, value in _LES_ANCHOR.findall(match[1])]
