"""Reads a CSV recording: one pass over each file for its order and units, then one for its readings."""

import bisect
import itertools
import logging
import math
import re
import unicodedata
from collections.abc import Collection, Iterator
from functools import cached_property
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from radar_loc.core.errors import InputError
from radar_loc.core.measurements import MAX_COORDINATE, MAX_RANGE, Doppler, Ramps, Reading, Scan, Truth, defect
from radar_loc.kinds.imu import ImuRow
from radar_loc.kinds.kind import Layout
from radar_loc.recordings.csv_layout import FLAG_COLUMNS, ID_COLUMNS, LAYOUTS, TICK_COLUMNS
from radar_loc.recordings.csv_survey import Timing, survey
from radar_loc.recordings.log_files import FILES, FolderContents, LogFile, find_logs
from radar_loc.recordings.logs import open_log
from radar_loc.recordings.recording import Recording, Skipped, in_order, require_overlap, require_rate
from radar_loc.recordings.table import Batch, Table
from radar_loc.site import Site

_FLAGS = {"": None, "nan": None, "1": True, "true": True, "0": False, "false": False}
_BLOCK = 256  # readings of each file that are held for merging. Ramps are too large for that

_log = logging.getLogger(__name__)


class CsvRecording(Recording):
    """A folder of CSV files."""

    def __init__(self, path: Path, site: Site | None) -> None:
        super().__init__(path)
        self._ids = {*site.ids, *site.wall_sensors} if site else set()
        self._site, self._said = site, set[str]()
        self._timings: dict[Any, Timing] = {}
        self._whole: set[tuple[Layout, LogFile]] = set()  # read to their end, so all has been said of them

    def readings(self, kinds: Collection[type] | None = None) -> Iterator[Reading]:
        wanted = [kind for kind in FILES if kind is not Truth and (kinds is None or kind in kinds)]
        files = [(kind, file) for kind in wanted for file in self._find(kind)]
        if not files:
            raise self._missing(wanted)
        self.progress = 0.0
        timings = {(kind, file): self._timing(kind, file) for kind, file in files}
        require_overlap(
            self.path, {file.path.name: timing.span for (_, file), timing in timings.items() if timing.rows}
        )
        for (_, file), timing in timings.items():
            if not timing.rows and any(other.rows for other in timings.values()):
                self._say(f"{file.path.name} holds no rows, so the run has none of its readings")
        streams = [in_order(self._read(kind, file), timing.lateness) for (kind, file), timing in timings.items()]
        total, done = max(sum(timing.rows for timing in timings.values()), 1), 0
        for block in _merged(streams, 1 if any(kind is Ramps for kind, _ in files) else _BLOCK):
            done += len(block)
            self.progress = done / total
            yield from block
        if not done:
            raise InputError(f"{self.path}: no usable rows in {', '.join(file.path.name for _, file in files)}")
        self.progress = 1.0

    def holds(self, kind: type) -> bool:
        return any(kind is Ramps or self._timing(kind, file).rows for file in self._find(kind))

    def truth(self) -> list[Truth]:
        files = self._find(Truth)
        if not files:
            raise self._missing([Truth])
        self._timing(Truth, files[0])
        poses = sorted(self._read(Truth, files[0]), key=itemgetter(0))
        if not poses:
            raise InputError(f"{files[0].path}: no usable rows")
        return poses

    @cached_property
    def _contents(self) -> FolderContents:
        return find_logs(self.path, self._site)

    def _find(self, kind: type) -> list[LogFile]:
        if kind in self._contents.rivals:
            raise InputError(self._contents.rivals[kind])
        for remark in self._contents.remarks.get(kind, ()):
            self._say(remark)
        return self._contents.files.get(kind, [])

    def _say(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            _log.warning("%s: %s", self.path, text)

    def _missing(self, kinds: list[type]) -> InputError:
        found = ", ".join(sorted(path.name for path in self.path.iterdir())[:20]) or "nothing"
        return InputError(f"{self.path}: has no {' or '.join(FILES[kind] for kind in kinds)}; it holds {found}")

    def _timing(self, kind: type, file: LogFile) -> Timing:
        if kind is Ramps:
            from radar_loc.recordings.ramps_file import ramp_stamps

            timing = Timing().extended(ramp_stamps(file.path))
            require_rate(file.path, timing.rows, timing.span)
            return timing
        status = file.path.stat()
        key = kind, file, status.st_mtime_ns, status.st_size
        if key not in self._timings:
            with open_log(file.path, LAYOUTS[kind], self._site, True, file.anchor) as table:
                self._timings[key] = survey(table)
        return self._timings[key]

    def _read(self, kind: type, file: LogFile) -> Iterator[Any]:
        if kind is Ramps:
            from radar_loc.recordings.ramps_file import read_ramps

            return read_ramps(file.path)
        return itertools.chain.from_iterable(self._batches(LAYOUTS[kind], file))

    def _batches(self, layout: Layout, file: LogFile) -> Iterator[list[Any]]:
        path, quiet = file.path, (layout, file) in self._whole
        skipped = Skipped(path, "row")
        with open_log(path, layout, self._site, quiet, file.anchor) as table:
            if table.header and layout.one_of and not set(layout.one_of) & set(table.columns):
                raise InputError(f"{path}: needs a column {' or '.join(layout.one_of)}; it has {table.header}")
            spread = _array_columns(table, layout) if layout.array and table.header else []
            for batch in table.batches():
                columns = [self._column(table, batch, name, name in layout.required) for name in layout.scalars]
                if spread:
                    arrays = _arrays(table, batch, spread, layout.kind is Scan)
                    arrays = [array.reshape(layout.rows, -1) for array in arrays] if layout.rows else arrays
                    arrays = [i + 1j * q for i, q in arrays] if layout.kind is Doppler else arrays
                    columns.insert(len(columns) - len(layout.also), arrays)
                rows = _sound_readings(layout, columns, batch.lines, skipped)
                yield [row.reading() for row in rows] if layout.kind is ImuRow else rows
        if not quiet:
            skipped.report()
        self._whole.add((layout, file))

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


def _merged(streams: list[Iterator[Any]], size: int) -> Iterator[list[Any]]:
    """Sorted streams as one, a block at a time. On equal stamps, the earlier stream comes first."""
    held: list[list[Any]] = [[] for _ in streams]
    while True:
        for stream, own in zip(streams, held, strict=True):
            own += itertools.islice(stream, size - len(own))
        ends = [(own[-1].t, index) for index, own in enumerate(held) if own]
        if not ends:
            return
        (limit, first), block = min(ends), []
        for index, own in enumerate(held):
            count = (bisect.bisect_right if index <= first else bisect.bisect_left)(own, limit, key=itemgetter(0))
            block += own[:count]
            del own[:count]
        yield sorted(block, key=itemgetter(0))


def _folded(text: str) -> str:
    """Without letter case, and with one spelling of each accent: macOS keeps them as characters of their own."""
    return unicodedata.normalize("NFKC", text).casefold()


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
