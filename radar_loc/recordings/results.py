"""Reads what `radar_loc.recordings.trajectory` writes, or another localizer's trajectory.csv."""

import json
import math
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radar_loc.core.errors import InputError
from radar_loc.core.estimate import Estimate, Rejection
from radar_loc.core.files import open_text
from radar_loc.core.geometry import Array, Pose
from radar_loc.core.measurements import MAX_ANGLE
from radar_loc.recordings.csv_survey import survey
from radar_loc.recordings.table import open_table
from radar_loc.recordings.trajectory import BEACONS_FILE, COLUMNS, SPACE_COLUMNS, WALL_TAGS_FILE

_REQUIRED, _NUMBERS = COLUMNS[:3], COLUMNS[:-1] + SPACE_COLUMNS
_HUGE = 1e30  # some localizers mark an unused axis with such a variance


class Trajectory(NamedTuple):
    """One row per pose. NaN marks what is not given."""

    t: Array
    position: Array
    rpy: Array
    covariance: Array  # xx, xy, yy, zz, yawyaw, xz, yz, rxrx, ryry
    status: NDArray[np.object_]

    @classmethod
    def of(cls, estimates: Iterable[Estimate]) -> "Trajectory":
        numbers, statuses = array("d"), []
        for t, position, rpy, c, status in estimates:
            numbers.extend((t, *position, *rpy, c[0], c[1], c[7], c[14], c[35], c[2], c[8], c[21], c[28]))
            statuses.append(str(status))
        return _trajectory(np.asarray(numbers).reshape(-1, len(_NUMBERS)), statuses)


class Summary(NamedTuple):
    """What a report takes from summary.json."""

    estimator: str
    status: str
    late: int
    counts: Mapping[str, tuple[int, int, bool]]  # by anchor: accepted, rejected, isolated
    unknown_ids: Mapping[str, int]
    calibration: Mapping[str, tuple[float, float]]  # value and sigma
    anchors: Mapping[str, Pose]
    map: Path | None
    truth_topic: str | None
    tables: tuple[str, ...]  # the optional files that belong to this run: an earlier one may have left others
    unknown: tuple[str, ...] = ()  # those of roll, pitch and yaw that the sensors leave open
    mirror: bool = False  # the anchors lie in one plane, and no measurement tells its sides apart
    findings: tuple[str, ...] = ()
    status_shares: Mapping[str, float] = {}
    site: Path | None = None


def _trajectory(table: Array, statuses: list[str]) -> Trajectory:
    table[np.abs(table) >= _HUGE] = np.nan
    return Trajectory(table[:, 0], table[:, 1:4], table[:, 4:7], table[:, 7:], np.array(statuses, object))


def read_trajectory(folder: Path) -> Trajectory:
    """Read trajectory.csv, which needs no more than `t,x,y`."""
    if folder.is_file():
        raise InputError(f"{folder}: is a file; give the folder that holds trajectory.csv")
    path, blocks = folder / "trajectory.csv", []
    statuses: list[str] = []
    lines: list[int] = []
    with open_table(path, _REQUIRED) as table:
        for batch in table.batches():
            block = np.column_stack([table.stamps(batch), *(table.numbers(batch, name) for name in _NUMBERS[1:])])
            for row, column in np.argwhere(~(np.abs(block[:, : len(_REQUIRED)]) < _HUGE)):
                table.fail(batch.lines[row], COLUMNS[column], f"expected a finite number, not {block[row, column]}")
            lines += batch.lines
            blocks.append(block)
            statuses += table.texts(batch, "status") if "status" in table.columns else [""] * len(block)
    if not blocks:
        raise InputError(f"{path}: holds no pose")
    rows = np.concatenate(blocks)
    order = np.argsort(rows[:, 0], kind="stable")
    for index in np.flatnonzero(np.diff(rows[order, 0]) == 0):
        first, second = lines[order[index]], lines[order[index + 1]]
        table.fail(second, "t", f"repeats the stamp of line {first}; a spreadsheet may have rounded the column")
    if np.abs(np.nan_to_num(rows[:, 4:7])).max() > MAX_ANGLE:
        with open_table(path, _REQUIRED, quiet=True) as table:
            survey(table)  # refuses degrees
    return _trajectory(rows[order], [statuses[index].lower() for index in order])


def read_rejections(folder: Path) -> Iterator[Rejection]:
    """Read rejections.csv, if there is one."""
    path = folder / "rejections.csv"
    if path.exists():
        with open_table(path, Rejection._fields) as table:
            for batch in table.batches():
                words = (table.texts(batch, name) for name in Rejection._fields[1:])
                yield from map(Rejection, table.stamps(batch), *words)


def read_series(path: Path, key: str, columns: Sequence[str]) -> dict[str, Array]:
    """By the name in the column `key`: rows of t, x, y and further `columns`, sorted. Empty if there is no file."""
    if not path.is_file():
        return {}
    series: dict[str, list[Array]] = {}
    with open_table(path, (key, *_REQUIRED)) as table:
        for batch in table.batches():
            numbers = (table.numbers(batch, name) for name in (*_REQUIRED[1:], *columns))
            block, names = np.column_stack([table.stamps(batch), *numbers]), np.array(table.texts(batch, key), object)
            for row, column in np.argwhere(~(np.abs(block[:, : len(_REQUIRED)]) < _HUGE)):
                table.fail(batch.lines[row], COLUMNS[column], f"expected a finite number, not {block[row, column]}")
            for name in dict.fromkeys(names):
                series.setdefault(name, []).append(block[names == name])
    joined = {name: np.concatenate(blocks) for name, blocks in series.items()}
    return {name: rows[np.argsort(rows[:, 0], kind="stable")] for name, rows in joined.items()}


def read_summary(folder: Path) -> Summary:
    """Read summary.json. Any key may be absent, and so may the file."""
    path, text = folder / "summary.json", "{}"
    if path.exists():
        with open_text(path) as file:
            text = file.read()
    try:
        content = json.loads(text)
        site = content.get("site", {})
        return Summary(
            estimator=str(content.get("estimator", "")),
            status=str(content.get("status", "")),
            late=int(content.get("late", 0)),
            counts={
                name: (int(item.get("accepted", 0)), int(item.get("rejected", 0)), bool(item.get("isolated")))
                for name, item in content.get("anchors", {}).items()
            },
            unknown_ids={name: int(count) for name, count in content.get("unknown_ids", {}).items()},
            calibration={
                name: (float(term["value"]), float(term.get("sigma", math.nan)))
                for name, term in content.get("calibration", {}).items()
            },
            anchors={name: _pose(**pose) for name, pose in site.get("anchors", {}).items()},
            map=folder / site["map"] if site.get("map") else None,
            site=Path(site["path"]) if site.get("path") else None,
            truth_topic=site.get("truth_topic"),
            tables=tuple(content.get("tables", (BEACONS_FILE, WALL_TAGS_FILE))),
            unknown=tuple(map(str, content.get("unknown", ()))),
            mirror=bool(content.get("mirror")),
            findings=tuple(str(finding["message"]) for finding in content.get("findings", ())),
            status_shares={name: float(share) for name, share in content.get("status_shares", {}).items()},
        )
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: line {error.lineno}: not valid JSON: {error.msg}") from None
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
        raise InputError(f"{path}: not a summary as `replay` writes it: {error}") from None


def _pose(position: Sequence[float], rpy: Sequence[float]) -> Pose:
    (x, y, z), (roll, pitch, yaw) = map(float, position), map(float, rpy)
    return Pose((x, y, z), (roll, pitch, yaw))
