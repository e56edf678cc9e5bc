"""CSV tables as people and spreadsheets save them, read a batch at a time and converted by column for speed."""

import csv
import difflib
import itertools
import logging
import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timezone
from decimal import Decimal
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple, NoReturn, TextIO

from radar_loc.core.documents import suggestion
from radar_loc.core.errors import InputError
from radar_loc.core.files import garbled, open_text

MAX_LINE = 1_000_000  # characters
MAX_TITLE_LINES = 50

_BATCH_CELLS = 4096
_DATE = re.compile(r"\d[:/]\d")
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_UNIT = re.compile(r"(.+?)\s*[(\[](.*)[)\]]")
_UNITS = {"", "-", "m", "s", "sec", "seconds", "metres", "meters", "rad", "radians", "dbm"}
_UNMEASURED = {"", "na", "n/a", "#n/a", "null", "none"}
_UNIX_TIME = (1e9, 4e9)  # s: the years 2001 to 2096

_log = logging.getLogger(__name__)


def text_cell(text: str) -> str:
    """`text` as a cell for `csv.writer` that a spreadsheet does not take for a formula. `Table.texts` undoes it."""
    return f"'{text}" if _FORMULA.match(text) else text


def stamp_exponent(stamps: Iterable[float]) -> int:
    """3, 6 or 9 for Unix time in milli-, micro- or nanoseconds, and otherwise 0."""
    finite = sorted(filter(math.isfinite, stamps)) or [0.0]
    middle, (low, high) = finite[len(finite) // 2], _UNIX_TIME
    return next((power for power in (3, 6, 9) if low <= middle / 10**power <= high), 0)


class Batch(NamedTuple):
    """Some rows of a table."""

    lines: list[int]
    cells: dict[str, tuple[Any, ...]]  # by column


@contextmanager
def open_table(
    path: Path, required: Sequence[str], optional: Sequence[str] | None = None, quiet: bool = False
) -> Iterator["Table"]:
    """Open a table. Given `optional`, any further column is reported as not read. `quiet` is for a second pass."""
    with open_text(path) as text:
        yield Table(path, text, required, optional, quiet)


class Table:
    """An open table, whose `columns` are in lower case."""

    DELIMITERS = ",;\t|"

    def __init__(
        self, path: Path, text: TextIO, required: Sequence[str], optional: Sequence[str] | None, quiet: bool
    ) -> None:
        self.path, self._text, self._quiet = path, text, quiet
        self._stamp_exponent: int | None = None
        self._decimal_marks: dict[str, str] = {}
        self._complete = True
        self._lines = self._read_lines()
        self._header_line, self._delimiter, header = self._find_header(required, optional or ())
        self.header, self.columns = header, list(self._name_columns(header))
        while self.columns and not self.columns[-1]:
            self.columns.pop()
        if header:
            self._check_header(header, required, optional)

    def fail(self, line: int, column: str | None, cause: str) -> NoReturn:
        place = f"line {line}" if column is None else f"line {line}, column {column!r}"
        raise InputError(f"{self.path}: {place}: {cause}")

    def batches(self) -> Iterator[Batch]:
        """The rows that are not empty, in the file's order."""
        return self._rows(self.columns)

    def _name_columns(self, cells: Sequence[str]) -> list[str]:
        return [column_name(cell) for cell in cells]

    def _provided(self, names: Sequence[str]) -> set[str]:
        """The columns that a header with these names gives."""
        return set(names)

    def _take_units(self, row: list[str]) -> bool:
        """Whether the first row is one of units."""
        return all(cell.strip("()[] ").lower() in _UNITS for cell in row)

    def _rows(self, columns: list[str]) -> Iterator[Batch]:
        width, done = len(columns), self._header_line
        while block := list(itertools.islice(self._lines, max(_BATCH_CELLS // max(width, 1), 16))):
            if cells := self._plain_cells(block, width):
                lines, done = list(range(done + 1, done + len(block) + 1)), done + len(block)
                yield Batch(lines, {name: tuple(cells[index::width]) for index, name in enumerate(columns)})
                continue
            rows, lines, done = self._parsed(block, done)
            if lines[0] == self._header_line + 1 and self._take_units(rows[0]):
                rows[0] = []
            if not self._complete and _is_cut_off(rows[-1], width):
                self._warn(f"line {lines.pop()} is cut off, and was skipped")
                rows.pop()
            if set(map(len, rows)) != {width} or not all(map(str.strip, map(itemgetter(0), rows))):
                kept = [index for index, row in enumerate(rows) if "".join(row).strip()]
                rows, lines = [self._fit(rows[index], lines[index], width) for index in kept], [lines[i] for i in kept]
            if rows:
                yield Batch(lines, dict(zip(columns, zip(*rows, strict=True), strict=True)))

    def _plain_cells(self, block: list[str], width: int) -> list[str]:
        """All cells, if each line is a whole row that starts with a digit and has nothing to unquote or to strip."""
        text, delimiter = "".join(block), self._delimiter
        if not text.endswith("\n") or any(mark in text for mark in '" \0') or len(text) > csv.field_size_limit():
            return []
        if [line for line in block if not line[0].isdigit() or line.count(delimiter) != width - 1]:
            return []
        return text[:-1].replace("\n", delimiter).split(delimiter)

    def _parsed(self, block: list[str], done: int) -> tuple[list[list[str]], list[int], int]:
        """The rows that start in `block`, which follows line `done`; their first lines; and the last line read."""
        source = itertools.chain(block, self._lines)
        reader = csv.reader(source, delimiter=self._delimiter, skipinitialspace=True, strict=True)
        rows, lines = [], []
        try:
            while reader.line_num < len(block):
                lines.append(done + reader.line_num + 1)
                rows.append(next(reader))
        except csv.Error as error:
            self.fail(lines[-1], None, f"a quotation mark is misplaced or not closed ({error})")
        return rows, lines, done + reader.line_num

    def numbers(self, batch: Batch, column: str) -> list[float]:
        """A column as numbers, NaN where a cell is empty or the column absent."""
        cells = batch.cells.get(column)
        if cells is None:
            return [math.nan] * len(batch.lines)
        if self._delimiter == "," and "," not in self._decimal_marks:
            try:
                return [float(cell) if cell else math.nan for cell in cells]
            except ValueError:
                pass
        return [self._number(cell, line, column) for cell, line in zip(cells, batch.lines, strict=True)]

    def stamps(self, batch: Batch, column: str = "t") -> list[float]:
        """A column as seconds. It may hold ISO 8601 times, or Unix time in milli-, micro- or nanoseconds."""
        cells = batch.cells[column]
        if 2 * sum(bool(_DATE.search(cell)) for cell in cells[:8]) > len(cells[:8]):
            return [self._date(cell, line, column) for cell, line in zip(cells, batch.lines, strict=True)]
        values = self.numbers(batch, column)
        if self._stamp_exponent is None:
            self._stamp_exponent = stamp_exponent(values)
        if not self._stamp_exponent:
            return values
        return [  # from the digits, which a float is too short to hold
            float(Decimal(_plain(cell)).scaleb(-self._stamp_exponent)) if math.isfinite(value) else value
            for cell, value in zip(cells, values, strict=True)
        ]

    def texts(self, batch: Batch, column: str) -> list[str]:
        """A column as text, without the spaces around it and the guard of `text_cell`."""
        cells = batch.cells[column]
        trimmed = {cell: cell.strip() for cell in dict.fromkeys(cells)}
        for cell in trimmed:
            if cause := garbled(cell):
                self.fail(batch.lines[cells.index(cell)], column, cause)
        plain = {cell: s[1:] if s[:1] == "'" and _FORMULA.match(s) else s for cell, s in trimmed.items()}
        return [plain[cell] for cell in cells]

    def _warn(self, text: str) -> None:
        if not self._quiet:
            _log.warning("%s: %s", self.path, text)

    def _read_lines(self) -> Iterator[str]:
        read = self._text.readline
        for number in itertools.count(1):
            line = read(MAX_LINE)
            if line[-1:] != "\n":
                if len(line) == MAX_LINE:
                    self.fail(number, None, f"is longer than {MAX_LINE:,} characters")
                if line := line.rstrip("\0\x1a"):  # what a power cut, or DOS, leaves at the end
                    self._complete = False
                    yield line
                return
            yield line

    def _find_header(self, required: Sequence[str], optional: Sequence[str]) -> tuple[int, str, list[str]]:
        """The first line that names every required column, or else the one that comes nearest."""
        known = {*required, *optional}
        best: tuple[int, str, list[str]] = (0, ",", [])
        best_score, delimiters = [-1, 0], self.DELIMITERS
        for number, line in enumerate(itertools.islice(self._lines, MAX_TITLE_LINES + 1), 1):
            if "\0" in line or line.startswith("PK\x03\x04"):
                self.fail(number, None, "is not text; save the table as CSV")
            if stated := re.match(r'"?sep=(.)', line, re.IGNORECASE):
                delimiters = stated[1]
                continue
            for delimiter in delimiters if line.strip() else "":
                try:
                    cells = next(csv.reader([line.lstrip("#%")], delimiter=delimiter, skipinitialspace=True), [])
                except (csv.Error, ValueError):
                    continue
                own = self._name_columns(cells)
                names = self._provided(own)
                if names.issuperset(required) and len(set(own)) > 1:
                    return number, delimiter, cells
                score = [len(known.intersection(own)), len(cells)]  # as a tuple, Cython 3.0 fails on it
                if delimiter != " " and score > best_score:
                    best, best_score = (number, delimiter, cells), score
        return best

    def _check_header(self, header: list[str], required: Sequence[str], optional: Sequence[str] | None) -> None:
        line, known = self._header_line, list(dict.fromkeys([*required, *(optional or ())]))
        absent = [name for name in known if name not in self._provided(self.columns)]
        unknown = self._unread(known)
        for name in required:
            if name in absent:
                close = difflib.get_close_matches(name, unknown, 1, 0.4)
                hint = f"is {close[0]!r} meant to be {name!r}?" if close else f"expected {','.join(known)}"
                found = self._delimiter.join(header)[:100]
                self.fail(line, None, f"the header {found!r} has no column {name!r}; {hint}")
        for name, count in Counter(self.columns).items():
            if name and count > 1:
                self.fail(line, name, "is named twice")
        self._check_units(header, known)
        if optional is not None and unknown:
            absent = [name for name in known if name not in self.columns]
            for name in unknown:
                if _is_misspelt(name, absent):
                    self.fail(line, name, f"is unknown; {suggestion(name, absent)}")
            names = ", ".join(map(repr, unknown[:10]))
            self._warn(f"line {line}: columns not read: {names}; {suggestion(unknown[0], known)}")

    def _unread(self, known: Sequence[str]) -> list[str]:
        return [name for name in self.columns if name and name not in known]

    def _check_units(self, header: list[str], known: Sequence[str]) -> None:
        for name, cell in zip(self.columns, header, strict=False):
            if name in known and (unit := _UNIT.fullmatch(cell.strip())) and unit[2].strip().lower() not in _UNITS:
                self.fail(self._header_line, name, f"is in {unit[2]!r}; convert it to metres, seconds or radians")

    def _fit(self, row: list[str], line: int, width: int) -> list[str]:
        if "".join(row[width:]).strip():
            hint = "; decimal commas need semicolons between the cells" if self._delimiter == "," else ""
            self.fail(line, None, f"has {len(row)} cells, but the header has {width}{hint}")
        return row[:width] + [""] * (width - len(row))

    def _number(self, cell: str, line: int, column: str) -> float:
        try:
            value = float(_plain(cell))
        except ValueError:
            if cell.strip().lower() in _UNMEASURED:
                return math.nan
            self.fail(line, column, garbled(cell) or f"{cell[:40]!r} is not a number")
        mark = "," if "," in cell else "." if "." in cell else None
        if mark and mark not in self._decimal_marks:
            self._decimal_marks[mark] = f"{cell!r} on line {line}"
        if len(self._decimal_marks) > 1:
            both = " and ".join(self._decimal_marks.values())
            self.fail(line, column, f"{both} mix commas and points; use one decimal mark and no thousands separator")
        return value

    def _date(self, cell: str, line: int, column: str) -> float:
        if cell.strip().lower() in _UNMEASURED:
            return math.nan
        try:
            moment = datetime.fromisoformat(_padded(cell.strip()))
        except ValueError:
            self.fail(line, column, f"{cell[:40]!r} is neither seconds nor a time such as 2024-03-01T12:00:00.25Z")
        return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()


def _padded(time: str) -> str:
    """Python 3.10 reads only three or six decimals, a zone with a colon, and no Z."""
    time = re.sub(r"(?<=:\d\d)[.,](\d+)", lambda match: f".{match[1][:6]:0<6}", time)
    return re.sub(r"(?<=\d)([+-]\d\d)(\d\d)$", r"\1:\2", time.replace("Z", "+00:00")) if ":" in time else time


def _plain(cell: str) -> str:
    return cell.strip().replace(",", ".").replace("\N{MINUS SIGN}", "-")


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a time, or marks one that was not measured."""
    try:
        float(_plain(cell))
    except ValueError:
        return bool(re.match(r"\s*\d+[-/:.]\d+[-/:.]\d", cell)) or (
            bool(cell.strip()) and cell.strip().lower() in _UNMEASURED
        )
    return True


def column_name(cell: str) -> str:
    name = cell.strip().strip("\ufeff").lower()
    unit = _UNIT.fullmatch(name) if len(name) < 100 else None
    return re.sub(r"[\s-]+", "_", unit[1] if unit else name)


def _is_misspelt(name: str, absent: Collection[str]) -> bool:
    return any(abs(len(close) - len(name)) <= 1 for close in difflib.get_close_matches(name, absent, 1, 0.75))


def _is_cut_off(row: list[str], width: int) -> bool:
    """For a last line with no line end. One that stops between two digits of its last cell looks whole."""
    return bool("".join(row).strip()) and (len(row) < width or bool(re.fullmatch(r"[-+]|[-+\d.,]+[eE][-+]?", row[-1])))
