"""Finds the straight stretches of a laser scan, by splitting it at its bends and joining what lies in line."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from radar_loc.core.geometry import Array, Pose2, wrap

MIN_RANGE, MAX_RANGE = 0.1, 8.0  # m
BEND = 0.05  # m: a point this far from the chord splits a stretch
MAX_ROUGHNESS = 0.02  # m, RMS about the line
MIN_LENGTH = 0.7  # m: longer than a person is wide
MIN_POINTS = 10
MAX_GAP = 1.2  # m: pieces in line are one wall across a doorway or a shadow
MAX_LEVER = 1.5  # lengths from the nearest point to the middle; beyond, the distance is a guess

_PIECE_POINTS, _PIECE_LENGTH = 5, 0.2


class Line(NamedTuple):
    """The fields of a `Wall`, and how well the points fit."""

    distance: float
    angle: float
    start: float
    end: float
    roughness: float

    def seen_from_parent(self, mount: Pose2) -> "Line":
        """The same line in the frame in which the laser is at `mount`."""
        angle = wrap(self.angle + mount.yaw)
        c, s = math.cos(angle), math.sin(angle)
        across, along = c * mount.x + s * mount.y, c * mount.y - s * mount.x
        return Line(self.distance + across, angle, self.start + along, self.end + along, self.roughness)


def find_lines(ranges: Array, angles: Array) -> list[Line]:
    """Every clear wall of a scan, the longest first."""
    seen = (ranges > MIN_RANGE) & (ranges < MAX_RANGE)
    if seen.sum() < MIN_POINTS:
        return []
    r = ranges[seen].astype(float)
    points = r * np.exp(1j * angles[seen])
    steps = np.abs(np.diff(points))
    jumps = steps > 0.08 + 6 * abs(angles[1] - angles[0]) * np.minimum(r[1:], r[:-1])
    x, y = points.real, points.imag
    sums = np.zeros((len(r) + 1, 6))
    np.cumsum(np.column_stack([np.ones(len(r)), x, y, x * x, x * y, y * y]), axis=0, out=sums[1:])
    ends: list[complex] = points.tolist()
    groups: list[tuple[Array, list[complex], Line]] = []
    for first, last in sorted(_pieces(points, ends, np.flatnonzero(jumps) + 1), key=lambda piece: piece[0] - piece[1]):
        moments, tips = sums[last + 1] - sums[first], [ends[first], ends[last]]
        for index, (other, other_tips, line) in enumerate(groups):
            if _in_line(line, tips) and (both := _fit(moments + other, tips + other_tips)).roughness < MAX_ROUGHNESS:
                groups[index] = (moments + other, tips + other_tips, both)
                break
        else:
            groups.append((moments, tips, _fit(moments, tips)))
    lines = [line for moments, tips, line in groups if moments[0] >= MIN_POINTS and _is_clear(line, tips)]
    return sorted(lines, key=lambda line: line.start - line.end)


def _pieces(points: np.ndarray, ends: list[complex], breaks: np.ndarray) -> list[tuple[int, int]]:
    """The first and last index of each straight run. The point at a bend belongs to neither side."""
    pending = [(first, after - 1) for first, after in pairwise([0, *breaks.tolist(), len(points)])]
    pieces = []
    while pending:
        first, last = pending.pop()
        if last - first + 1 < _PIECE_POINTS:
            continue
        chord, run = ends[last] - ends[first], points[first : last + 1] - ends[first]
        short = abs(chord) < _PIECE_LENGTH  # or closed, as all around a room
        off = np.abs(run if short else (run * (abs(chord) / chord)).imag)
        worst = int(off.argmax())
        if off[worst] > (_PIECE_LENGTH if short else BEND):
            pending += [(first, first + worst - 1), (first + worst + 1, last)]
        elif not short:
            pieces.append((first + 1, last - 1))  # a beam on an edge mixes two ranges
    return pieces


def _fit(moments: Array, tips: list[complex]) -> Line:
    count, x, y, xx, xy, yy = moments.tolist()
    x, y = x / count, y / count
    xx, xy, yy = xx / count - x * x, xy / count - x * y, yy / count - y * y
    angle = math.atan2(-2 * xy, yy - xx) / 2
    distance = x * math.cos(angle) + y * math.sin(angle)
    if distance < 0:
        distance, angle = -distance, angle - math.copysign(math.pi, angle)
    turn = complex(math.cos(angle), -math.sin(angle))
    along = [(tip * turn).imag for tip in tips]
    variance = (xx + yy - math.hypot(xx - yy, 2 * xy)) / 2
    return Line(distance, angle, min(along), max(along), math.sqrt(max(variance, 0.0)))


def _in_line(line: Line, tips: list[complex]) -> bool:
    turn = complex(math.cos(line.angle), -math.sin(line.angle))
    a, b = tips[0] * turn, tips[1] * turn
    gap = max(min(a.imag, b.imag) - line.end, line.start - max(a.imag, b.imag))
    return gap < MAX_GAP and max(abs(a.real - line.distance), abs(b.real - line.distance)) < BEND


def _is_clear(line: Line, tips: list[complex]) -> bool:
    covered = sum(abs(a - b) for a, b in zip(tips[::2], tips[1::2], strict=True))
    lever = abs(line.start + line.end) / 2 / max(line.end - line.start, 1e-9)
    return covered >= MIN_LENGTH and line.roughness < MAX_ROUGHNESS and lever < MAX_LEVER and line.distance > MIN_RANGE
