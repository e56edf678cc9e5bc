"""A sensor's log in any usual layout, read as the table that a recording would have."""

import csv
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import TextIO

from radar_loc.core.files import open_text
from radar_loc.core.geometry import rpy_from_quaternion
from radar_loc.core.measurements import Odometry, Truth
from radar_loc.kinds.kind import Layout
from radar_loc.recordings.csv_layout import ID_COLUMNS
from radar_loc.recordings.log_columns import (
    FRACTION,
    QUATERNION,
    SPEEDS,
    Interpretation,
    interpret,
    is_unit,
    take_unit,
)
from radar_loc.recordings.table import MAX_TITLE_LINES, Batch, Table, column_name, is_value
from radar_loc.site import Site

TUM = ("t", "x", "y", "z", *QUATERNION)
MAX_HOLD = 1.0  # s for which a speed is integrated across a gap
_FAILURE = re.compile(r"\W*(time[ _-]?(d[ _])?out|err|fail|invalid|lost|no[ _-]|nlos|out of|missing|--)", re.IGNORECASE)
_HINTS = {Odometry: "odom|wheel", Truth: r"truth|\bgt\b|mocap|vicon|vrpn|optitrack"}


@contextmanager
def open_log(path: Path, layout: Layout, site: Site | None, quiet: bool = False, anchor: str = "") -> Iterator["Log"]:
    """`anchor` is the one that the file is named after, if any."""
    with open_text(path) as text:
        yield Log(path, text, layout, site, quiet, anchor)


class Log(Table):
    """Its `columns` and batches are those of the layout, in metres, seconds and radians."""

    DELIMITERS = Table.DELIMITERS + " "

    def __init__(self, path: Path, text: TextIO, layout: Layout, site: Site | None, quiet: bool, anchor: str) -> None:
        self._layout, self._anchors = layout, list(site.anchors) if site else []
        radios = list(site.radios) if site and site.radios else ["tag"]
        self._implied = {name: radios[0] for name in ("observer", "radio") if len(radios) == 1}
        self._implied |= {"target": anchor} if anchor else {}
        helpers = {Odometry: (*QUATERNION, *SPEEDS), Truth: QUATERNION}.get(layout.kind, ())
        self._wanted = (*layout.scalars, *helpers, FRACTION)
        self._found, self._strays = Interpretation([]), list[int]()
        self._failures = 0
        self._pose, self._t = (0.0, 0.0, 0.0), math.nan
        super().__init__(path, text, layout.required, None if layout.array else layout.scalars, quiet)
        self._own = self.columns
        self._derived = [name for name in layout.scalars if name in self._provided(self._own) - set(self._own)]
        if "x" in self._derived:  # speeds give all of the pose
            self._derived = ["x", "y", "yaw"]
        self.columns = [*self._own, *(name for name in self._derived if name not in self._own)]
        self._lines = self._without_strays(self._lines)

    def batches(self) -> Iterator[Batch]:
        found, has_rows = self._found, False
        for batch in self._rows(self._own):
            if found.remarks or found.factors or self._derived:
                batch = self._converted(batch)
            if batch.lines:
                has_rows = True
                yield batch
        if self._strays:
            lines = ", ".join(map(str, self._strays[:5])) + ", ..." * (len(self._strays) > 5)
            self._warn(f"skipped {len(self._strays)} lines of text among the rows: {lines}")
        if self._failures:
            self._warn(f"{self._failures} cells hold a device's word for a failure, and count as not measured")
        if has_rows and (remarks := [*found.remarks, *self._derivations()]):
            self._warn(f"read with {'; '.join(remarks)}")

    def _derivations(self) -> Iterator[str]:
        if "x" in self._derived:
            yield "the pose integrated from the speeds"
        elif "yaw" in self._derived:
            yield "the attitude from the quaternion"
        for name in self._derived:
            if name in self._implied and not (name == "target" and self._found.anchors):
                yield f"{self._implied[name]!r} as the {name}"

    def _name_columns(self, cells: Sequence[str]) -> list[str]:
        plain = [column_name(cell) for cell in cells]
        if self._layout.array:
            return plain
        self._found = interpret(cells, plain, self._wanted, self._anchors, _HINTS.get(self._layout.kind, "$^"))
        return self._found.names

    def _provided(self, names: Sequence[str]) -> set[str]:
        given = set(names)
        if given.issuperset(QUATERNION[2:]):
            given |= {"yaw"} if given & {"yaw"} or not given.issuperset(QUATERNION) else {"roll", "pitch", "yaw"}
        if given.issuperset(SPEEDS[::2]) and not given.issuperset(("x", "y")):
            given |= {"x", "y", "yaw"}
        if any(name.startswith("range@") for name in names):
            given |= {"target", "range"}
        return given | self._implied.keys()

    def _find_header(self, required: Sequence[str], optional: Sequence[str]) -> tuple[int, str, list[str]]:
        """A TUM file has none."""
        head = list(itertools.islice(self._lines, MAX_TITLE_LINES))
        first = next((index for index, line in enumerate(head) if line.strip() and line[0] != "#"), 0)
        words = head[first].split() if head else []
        if self._layout.kind in (Odometry, Truth) and len(words) == len(TUM) and all(map(is_value, words)):
            self._lines = (" ".join(line.split()) + "\n" for line in itertools.chain(head, self._lines))
            return 0, " ", list(TUM)
        self._lines = itertools.chain(head, self._lines)
        return super()._find_header(required, optional)

    def _check_units(self, header: list[str], known: Sequence[str]) -> None:
        if self._layout.array:
            super()._check_units(header, known)
        for fault in self._found.faults:
            self.fail(self._header_line, None, fault)

    def _unread(self, known: Sequence[str]) -> list[str]:
        """An export of a whole message has many fields, and none of them is a mistake."""
        exported = any(re.search(r"\w[./]\w", name) for name in self.columns) or self._header_line == 0
        unread = super()._unread((*known, *self._wanted, *self._found.anchors))
        return [] if exported else unread

    def _take_units(self, row: list[str]) -> bool:
        if self._layout.array or not all(map(is_unit, row)):
            return super()._take_units(row)
        for name, cell in zip(self._own, row, strict=False):
            take_unit(self._found, name, name, cell)
        self._check_units([], ())
        return True

    def _without_strays(self, lines: Iterator[str]) -> Iterator[str]:
        """A device's own text, or the header again, becomes an empty line. A row with one bad cell stays an error."""
        delimiter, stamp, quoted = self._delimiter, self._own.index("t") if "t" in self._own else 0, False
        numeric = [index for index, name in enumerate(self._own) if name in self._wanted and name not in ID_COLUMNS]
        numeric += [self._own.index(name) for name in self._found.anchors]
        gaps = len(self._own) - 1
        for number, line in enumerate(lines, self._header_line + 1):
            if not quoted and not (not stamp and line[0].isdigit() and line.count(delimiter) == gaps) and line.strip():
                try:
                    cells = next(csv.reader([line.replace("\0", "?")], delimiter=delimiter, skipinitialspace=True))
                except csv.Error:
                    cells = []
                is_row = len(cells) > gaps and any(is_value(cells[index]) for index in numeric)
                is_units = number == self._header_line + 1 and all(map(is_unit, cells))
                has_stamp = len(cells) > stamp and (is_value(cells[stamp]) or not cells[stamp].strip())
                if line[0] == "#" or (cells and not (is_row or is_units or has_stamp)):
                    self._strays += [number] * (line[0] != "#")
                    yield "\n"
                    continue
            if '"' in line:
                quoted ^= bool(line.count('"') % 2)
            yield line

    def _converted(self, batch: Batch) -> Batch:
        used = [cells for name, cells in batch.cells.items() if name in self._wanted[1:-1] or name[:6] == "range@"]
        filled = [index for index, row in enumerate(zip(*used, strict=True)) if "".join(row).strip()]
        if len(filled) < len(batch.lines):  # rows of other topics
            batch = _taken(batch, filled)
        if not batch.lines:
            return batch
        cells = dict(batch.cells)
        for name, factor in self._found.factors.items():
            exact = Decimal(repr(factor))
            values = zip(batch.cells[name], self.numbers(batch, name), strict=True)
            cells[name] = _Numbers(float(_digits(cell) * exact) if math.isfinite(x) else x for cell, x in values)
        if FRACTION in cells:
            stamps = zip(self.numbers(batch, "t"), self.numbers(batch, FRACTION), strict=True)
            cells["t"] = _Numbers(seconds + nanoseconds * 1e-9 for seconds, nanoseconds in stamps)
        elif "t" not in self._found.factors and self._nanosecond_stamps:
            cells["t"] = _Numbers(value / 1e9 for value in self.numbers(batch, "t"))
        cells |= {name: (self._implied[name],) * len(batch.lines) for name in self._derived if name in self._implied}
        batch = Batch(batch.lines, cells)
        if "x" in self._derived:
            cells |= self._integrated(batch)
        elif "yaw" in self._derived:
            cells |= self._attitudes(batch)
        return self._stacked(batch) if self._found.anchors else batch

    @property
    def _nanosecond_stamps(self) -> bool:
        """`rostopic echo -p` counts them so, whatever their epoch."""
        return any(cell.startswith("field.") for cell in self.header)

    def numbers(self, batch: Batch, column: str) -> list[float]:
        cells = batch.cells.get(column)
        return list(cells) if isinstance(cells, _Numbers) else super().numbers(batch, column)

    def stamps(self, batch: Batch, column: str = "t") -> list[float]:
        cells = batch.cells[column]
        return list(cells) if isinstance(cells, _Numbers) else super().stamps(batch, column)

    def _number(self, cell: str, line: int, column: str) -> float:
        if column != "t" and _FAILURE.match(cell):
            self._failures += 1
            return math.nan
        return super()._number(cell, line, column)

    def _attitudes(self, batch: Batch) -> dict[str, "_Numbers"]:
        columns = (
            self.numbers(batch, name) if name in batch.cells else [0.0] * len(batch.lines) for name in QUATERNION
        )
        angles = [
            rpy_from_quaternion(*q) if 0 < math.hypot(*q) < 1e6 else (math.nan,) * 3 for q in zip(*columns, strict=True)
        ]
        named = zip(("roll", "pitch", "yaw"), zip(*angles, strict=True), strict=True)
        return {name: _Numbers(values) for name, values in named if name in self._derived}

    def _integrated(self, batch: Batch) -> dict[str, "_Numbers"]:
        """Each speed is the mean since the row before, as an encoder's is."""
        poses = []
        for t, *speeds in zip(self.stamps(batch), *(self.numbers(batch, name) for name in SPEEDS), strict=True):
            forward, left, rate = speeds[0], speeds[1] if SPEEDS[1] in batch.cells else 0.0, speeds[2]
            if not abs(t) + abs(forward) + abs(left) + abs(rate) < 1e12:
                poses.append((math.nan,) * 3)
                continue
            if t < self._t:
                self.fail(batch.lines[len(poses)], "t", "goes back; speeds need their rows sorted by time")
            dt, self._t, (x, y, yaw) = min(t - self._t, MAX_HOLD) if t > self._t else 0.0, t, self._pose
            c, s = math.cos(yaw + rate * dt / 2) * dt, math.sin(yaw + rate * dt / 2) * dt
            self._pose = x + c * forward - s * left, y + s * forward + c * left, yaw + rate * dt
            poses.append(self._pose)
        return dict(zip(("x", "y", "yaw"), map(_Numbers, zip(*poses, strict=True)), strict=True))

    def _stacked(self, batch: Batch) -> Batch:
        """A row for each range. An empty cell, or zero, is an anchor that was not heard."""
        columns = [(name[6:], self.numbers(batch, name)) for name in self._found.anchors]
        heard = [
            (row, name, values[row]) for row in range(len(batch.lines)) for name, values in columns if values[row] > 0
        ]
        stacked = _taken(batch, [row for row, _, _ in heard])
        stacked.cells.update(target=tuple(name for _, name, _ in heard), range=_Numbers(value for _, _, value in heard))
        return stacked


class _Numbers(tuple):  # type: ignore[type-arg]
    """A column that has been converted already."""


def _taken(batch: Batch, rows: list[int]) -> Batch:
    cells = {name: type(column)(column[row] for row in rows) for name, column in batch.cells.items()}
    return Batch([batch.lines[row] for row in rows], cells)


def _digits(cell: str) -> Decimal:
    return Decimal(cell.strip().replace(",", ".").replace("\N{MINUS SIGN}", "-"))
