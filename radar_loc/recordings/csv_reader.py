"""Reads a CSV recording: one pass over each file for its order and units, then one for its readings."""

import heapq
import itertools
import math
import re
import unicodedata
from collections.abc import Collection, Iterator
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from radar_loc.core.errors import InputError
from radar_loc.core.measurements import MAX_COORDINATE, MAX_RANGE, Doppler, Ramps, Reading, Scan, Truth, defect
from radar_loc.kinds.imu import ImuRow
from radar_loc.kinds.kind import Layout
from radar_loc.recordings.csv_layout import FLAG_COLUMNS, ID_COLUMNS, LAYOUTS, RAMPS_FILE, TICK_COLUMNS
from radar_loc.recordings.csv_survey import Timing, survey
from radar_loc.recordings.recording import Recording, Skipped, in_order, require_overlap, require_rate
from radar_loc.recordings.table import Batch, Table, open_table
from radar_loc.site import Site

_FILES: dict[type, str] = {kind: layout.file for kind, layout in LAYOUTS.items()} | {Ramps: RAMPS_FILE}
_FLAGS = {"": None, "nan": None, "1": True, "true": True, "0": False, "false": False}


class CsvRecording(Recording):
    """A folder of CSV files."""

    def __init__(self, path: Path, site: Site | None) -> None:
        super().__init__(path)
        self._ids = {*site.anchors, *site.radios, *site.beacons, *site.wall_sensors} if site else set()

    def readings(self, kinds: Collection[type] | None = None) -> Iterator[Reading]:
        wanted = [kind for kind in _FILES if kind is not Truth and (kinds is None or kind in kinds)]
        files = {kind: path for kind in wanted if (path := self._find(kind))}
        if not files:
            raise self._missing(wanted)
        self.progress = 0.0
        timings = {kind: self._timing(kind, path) for kind, path in files.items()}
        require_overlap(self.path, {files[kind].name: timing.span for kind, timing in timings.items() if timing.rows})
        streams = [in_order(self._read(kind, files[kind]), timing.lateness) for kind, timing in timings.items()]
        total, done = max(sum(timing.rows for timing in timings.values()), 1), 0
        for done, reading in enumerate(heapq.merge(*streams, key=itemgetter(0)), 1):
            self.progress = done / total
            yield reading
        if not done:
            raise InputError(f"{self.path}: no usable rows in {', '.join(path.name for path in files.values())}")
        self.progress = 1.0

    def holds(self, kind: type) -> bool:
        return self._find(kind) is not None

    def truth(self) -> list[Truth]:
        path = self._find(Truth)
        if path is None:
            raise self._missing([Truth])
        self._timing(Truth, path)
        poses = sorted(self._read(Truth, path), key=itemgetter(0))
        if not poses:
            raise InputError(f"{path}: no usable rows")
        return poses

    def _find(self, kind: type) -> Path | None:
        exact = self.path / _FILES[kind]
        if exact.exists():
            return exact
        return next((path for path in sorted(self.path.iterdir()) if path.name.lower() == exact.name), None)

    def _missing(self, kinds: list[type]) -> InputError:
        found = ", ".join(sorted(path.name for path in self.path.iterdir())[:20]) or "nothing"
        return InputError(f"{self.path}: has no {' or '.join(_FILES[kind] for kind in kinds)}; it holds {found}")

    def _timing(self, kind: type, path: Path) -> Timing:
        if kind is Ramps:
            from radar_loc.recordings.ramps_file import ramp_stamps

            timing = Timing().extended(ramp_stamps(path))
            require_rate(path, timing.rows, timing.span)
            return timing
        with open_table(path, *_columns(LAYOUTS[kind]), quiet=True) as table:
            return survey(table)

    def _read(self, kind: type, path: Path) -> Iterator[Any]:
        if kind is Ramps:
            from radar_loc.recordings.ramps_file import read_ramps

            return read_ramps(path)
        return itertools.chain.from_iterable(self._batches(LAYOUTS[kind], path))

    def _batches(self, layout: Layout, path: Path) -> Iterator[list[Any]]:
        skipped = Skipped(path, "row")
        with open_table(path, *_columns(layout)) as table:
            if table.columns and layout.one_of and not set(layout.one_of) & set(table.columns):
                raise InputError(f"{path}: needs a column {' or '.join(layout.one_of)}; it has {table.columns}")
            spread = _array_columns(table, layout) if layout.array and table.columns else []
            for batch in table.batches():
                columns = [self._column(table, batch, name, name in layout.required) for name in layout.scalars]
                if spread:
                    arrays = _arrays(table, batch, spread, layout.kind is Scan)
                    arrays = [array.reshape(layout.rows, -1) for array in arrays] if layout.rows else arrays
                    arrays = [i + 1j * q for i, q in arrays] if layout.kind is Doppler else arrays
                    columns.insert(len(columns) - len(layout.also), arrays)
                rows = _sound_readings(layout, columns, batch.lines, skipped)
                yield [row.reading() for row in rows] if layout.kind is ImuRow else rows
        skipped.report()

    def _column(self, table: Table, batch: Batch, name: str, required: bool) -> list[Any]:
        if name not in batch.cells:
            return [None] * len(batch.lines)
        if name == "t":
            return table.stamps(batch)
        if name in ID_COLUMNS:
            texts = table.texts(batch, name)
            ids = {text: self._known_id(text) for text in set(texts)}
            return [ids[text] for text in texts]
        if name in FLAG_COLUMNS:
            return _flags(table, batch, name)
        numbers = table.numbers(batch, name)
        if name in TICK_COLUMNS:
            return [int(number) if abs(number) < 2**53 else number for number in numbers]
        return numbers if required else [number if number == number else None for number in numbers]

    def _known_id(self, text: str) -> str:
        """The site's id that a spreadsheet or a typist turned into `text` (`7.0`, `TAG`), if there is just one."""
        if text in self._ids:
            return text
        plain = _folded(re.sub(r"(?<=\d)[.,]0+$", "", text))
        matches = [name for name in self._ids if _folded(name) == plain]
        return matches[0] if len(matches) == 1 else text


def _folded(text: str) -> str:
    """Without letter case, and with one spelling of each accent: macOS keeps them as characters of their own."""
    return unicodedata.normalize("NFKC", text).casefold()


def _columns(layout: Layout) -> tuple[list[str], list[str] | None]:
    required = layout.required
    return required, None if layout.array else [name for name in layout.scalars if name not in required]


def _array_columns(table: Table, layout: Layout) -> list[str]:
    """Columns go by their numbers. Beams with names of another kind go by position."""
    names = [name for name in table.columns if name and name not in layout.scalars]
    if layout.kind is not Scan or {f"{layout.prefix}0", f"{layout.prefix}1"} <= set(names):
        names = [f"{layout.prefix}{index}" for index in range(sum(name.startswith(layout.prefix) for name in names))]
    for name in names or [f"{layout.prefix}0"]:
        if name not in table.columns:
            raise InputError(f"{table.path}: the header has no column {name!r}")
    if layout.rows and len(names) % layout.rows:
        raise InputError(f"{table.path}: {len(names)} {layout.array} do not make {layout.rows} equal channels")
    return names


def _flags(table: Table, batch: Batch, name: str) -> list[bool | None]:
    words = [re.sub(r"[.,]0+$", "", text.strip().lower()) for text in table.texts(batch, name)]
    for line, word in zip(batch.lines, words, strict=True):
        if word not in _FLAGS:
            raise InputError(f"{table.path}: line {line}: {name} is {word!r}; expected 1, 0, true, false or nothing")
    return [_FLAGS[word] for word in words]


def _arrays(table: Table, batch: Batch, names: list[str], positive: bool) -> list[Any]:
    values = np.array([table.numbers(batch, name) for name in names]).T
    values[~(np.abs(values) <= MAX_RANGE) | (positive & (values <= 0))] = math.nan
    return [row.copy() for row in values]


def _sound_readings(layout: Layout, columns: list[list[Any]], lines: list[int], skipped: Skipped) -> list[Any]:
    """Rows are judged one by one only if the extremes of some column are unsound, which is rare."""
    readings = list(map(layout.kind, *columns))
    named = zip(layout.kind._fields, columns, strict=False)
    extremes = zip(*(_extremes(name, column) for name, column in named), strict=True)
    if not any(_defect(layout.kind(*values)) for values in extremes):
        return readings
    causes = list(map(_defect, readings))
    for line, cause in zip(lines, causes, strict=True):
        if cause:
            skipped.add(f"line {line}", cause)
    return [reading for reading, cause in zip(readings, causes, strict=True) if not cause]


def _extremes(name: str, column: list[Any]) -> tuple[Any, Any]:
    if name in ID_COLUMNS:
        return min(set(column)), column[0]
    if isinstance(column[0], np.ndarray) or column.count(None) == len(column):
        return None, None
    values = np.array([value for value in column if value is not None])
    return values.min(), values.max()  # NaN if any is


def _defect(reading: Any) -> str | None:
    for name, value in zip(reading._fields, reading, strict=True):
        if name in ID_COLUMNS and not value:
            return f"{name} is empty"
        if name in ("z", "roll", "pitch") and value is not None and abs(value) > MAX_COORDINATE:
            return f"{name} is {value:g}"
    return defect(reading.reading() if isinstance(reading, ImuRow) else reading)
