"""Writes a CSV recording, with every digit, so that it reads back as it was."""

import csv
import itertools
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from radar_loc.core.errors import InputError
from radar_loc.core.measurements import Doppler, Imu, Ramps, Reading, Truth
from radar_loc.kinds.imu import ImuRow
from radar_loc.recordings.csv_layout import LAYOUTS, RAMPS_FILE, TICK_COLUMNS
from radar_loc.recordings.ramps_file import RampsWriter
from radar_loc.recordings.table import text_cell


class CsvWriter:
    """Writes into a staged folder as readings come. A file appears with the first reading of its kind."""

    def __init__(self, folder: Path | str, live: bool = False) -> None:
        """With `live`, each row is handed to the system at once, and so outlives a process that is killed."""
        self._folder, self._buffering = Path(folder), 1 if live else -1
        self._stack = ExitStack()
        self._tables: dict[type, tuple[Any, int]] = {}
        self._ramps: RampsWriter | None = None

    def __enter__(self) -> "CsvWriter":
        self._folder.mkdir(parents=True, exist_ok=True)
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        with self._stack:
            if self._ramps and failure is None:
                self._ramps.finish()

    def write(self, reading: Reading | Truth) -> None:
        if isinstance(reading, Ramps):
            self._ramps = self._ramps or RampsWriter(self._folder / RAMPS_FILE, self._stack)
            self._ramps.write(reading)
            return
        layout = LAYOUTS[type(reading)]
        scalars = layout.scalars
        row = ImuRow.of(reading) if isinstance(reading, Imu) else reading
        values = [f"{getattr(row, name):.0f}" if name in TICK_COLUMNS else getattr(row, name) for name in scalars]
        if isinstance(reading, Doppler):
            values += [*reading.samples.real.tolist(), *reading.samples.imag.tolist()]
        elif layout.array:
            values += np.ravel(getattr(reading, layout.array)).tolist()
        if layout.kind not in self._tables:
            file = self._stack.enter_context(
                (self._folder / layout.file).open("w", self._buffering, encoding="utf-8", newline="")
            )
            rows = csv.writer(file, lineterminator="\n")
            rows.writerow([*scalars, *(f"{layout.prefix}{index}" for index in range(len(values) - len(scalars)))])
            self._tables[layout.kind] = rows, len(values)
        rows, width = self._tables[layout.kind]
        if len(values) > width:
            raise InputError(f"{layout.file}: t = {reading.t}: has more {layout.array} than the first row")
        if len(values) < width and layout.rows:
            raise InputError(f"{layout.file}: t = {reading.t}: has fewer {layout.array} than the first row")
        rows.writerow([*map(_cell, values), *[""] * (width - len(values))])


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return text_cell(value)
    if isinstance(value, bool):
        return str(int(value))
    return "" if value is None or value != value else repr(float(value))


def write_csv(folder: Path | str, readings: Iterable[Reading], truth: Iterable[Truth] = ()) -> None:
    """Write a whole recording into a staged folder."""
    with CsvWriter(folder) as writer:
        for item in itertools.chain[Reading | Truth](readings, truth):
            writer.write(item)
