"""A quick first pass over a table, for what no single row shows: its order, its span and its units."""

import math
from typing import NamedTuple

import numpy as np

from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Array
from radar_loc.core.measurements import MAX_ANGLE, MAX_COORDINATE, MAX_STAMP
from radar_loc.recordings.csv_layout import ANGLE_COLUMNS
from radar_loc.recordings.recording import Span, require_rate
from radar_loc.recordings.table import Table

_DAY = 86_400.0  # s


class Timing(NamedTuple):
    """The usable stamps of a file."""

    rows: int = 0
    span: Span = (math.inf, -math.inf)
    lateness: float = 0.0  # the most that a row is older than one above it

    def extended(self, stamps: Array) -> "Timing":
        stamps = stamps[np.abs(stamps) <= MAX_STAMP]
        if not stamps.size:
            return self
        newest = np.maximum(np.maximum.accumulate(stamps), self.span[1])
        span = min(self.span[0], float(stamps.min())), float(newest[-1])
        return Timing(self.rows + stamps.size, span, max(self.lateness, float((newest - stamps).max())))


class _Angles:
    """Degrees show as many values between a turn and 360; a few such values are just bad rows."""

    def __init__(self) -> None:
        self._nonzero = self._large = 0
        self.example = (0, 0.0)

    def add(self, angles: Array, lines: list[int]) -> None:
        large = np.flatnonzero((np.abs(angles) > MAX_ANGLE) & (np.abs(angles) <= 360))
        if large.size and not self._large:
            self.example = lines[large[0]], float(angles[large[0]])
        self._large += large.size
        self._nonzero += int(np.count_nonzero(np.abs(angles) > 0))

    @property
    def degrees(self) -> bool:
        return self._large >= 2 and self._large > 0.2 * self._nonzero


class _Headings:
    """Yaw need not wrap, so its size proves nothing: it is in degrees if the path follows it only when read so."""

    def __init__(self) -> None:
        self._sums = np.zeros(3)  # the distance, and how much of it is along the yaw in radians and in degrees
        self._steps = self._leaps = 0
        self._low, self._high = math.inf, -math.inf
        self.example = (0, 0.0)

    def add(self, poses: Array, lines: list[int]) -> None:
        sound = np.flatnonzero((np.abs(poses) <= MAX_COORDINATE).all(axis=0))
        if sound.size < 2:
            return
        x, y, yaw = poses[:, sound]
        peak = int(np.abs(yaw).argmax())
        if abs(yaw[peak]) > abs(self.example[1]):
            self.example = lines[sound[peak]], float(yaw[peak])
        self._low, self._high = min(self._low, yaw.min()), max(self._high, yaw.max())
        distance, course = np.hypot(np.diff(x), np.diff(y)), np.arctan2(np.diff(y), np.diff(x))
        along = [distance @ np.cos(2 * (course - yaw[1:] * scale)) for scale in (1.0, math.pi / 180)]
        self._sums += [distance.sum(), *along]
        turns = np.abs(np.diff(yaw))
        self._steps += int(np.count_nonzero(turns))
        self._leaps += int(np.count_nonzero((turns > 2.0) & (np.abs(turns - math.tau) > 2.0)))

    @property
    def degrees(self) -> bool:
        distance, as_radians, as_degrees = self._sums
        # Some headings, such as zero, fit either way: so radians must also leave at most twice the misfit of degrees.
        if abs(self.example[1]) <= MAX_ANGLE or as_radians >= max(0.5 * distance, 2 * as_degrees - distance):
            return False
        turned = self._high - self._low > 60 or self._leaps > 0.2 * self._steps  # not a base that spins as it glides
        return bool(as_degrees > 0.7 * distance and turned)


def survey(table: Table) -> Timing:
    """Read `table` to its end, and refuse it if its stamps are not seconds or its angles not radians."""
    timing, huge, gaps, example = Timing(), 0, 0, (0, 0.0)
    angles = {name: _Angles() for name in ANGLE_COLUMNS if name in table.columns}
    headings = _Headings()
    for batch in table.batches():
        lines, stamps = batch.lines, np.array(table.stamps(batch))
        timing = timing.extended(stamps)
        require_rate(table.path, timing.rows, timing.span)
        gaps += int(np.count_nonzero(np.diff(np.sort(stamps[np.abs(stamps) <= MAX_STAMP])) > _DAY))
        if (beyond := np.flatnonzero(np.isfinite(stamps) & (np.abs(stamps) > MAX_STAMP))).size:
            huge, example = huge + beyond.size, (lines[beyond[0]], stamps[beyond[0]])
        for name, check in angles.items():
            check.add(np.array(table.numbers(batch, name)), lines)
        if "yaw" in table.columns:
            headings.add(np.array([table.numbers(batch, name) for name in ("x", "y", "yaw")]), lines)
    if huge > timing.rows:
        table.fail(example[0], "t", f"{example[1]:g} is too large for seconds and is no Unix time; convert to seconds")
    if gaps > 2 and 2 * gaps > timing.rows:
        raise InputError(f"{table.path}: column 't': most rows are over a day apart; convert the stamps to seconds")
    checks: dict[str, _Angles | _Headings] = {**angles, "yaw": headings}
    for name, found in checks.items():
        if found.degrees:
            table.fail(found.example[0], name, f"{found.example[1]:g} shows that the column is in degrees; use radians")
    return timing
