"""Writes a localizer's results: trajectory.csv, trajectory.tum, rejections.csv, summary.json and the rest."""

import csv
import io
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TextIO

from radar_loc.core.estimate import Estimate, Rejection, Status
from radar_loc.core.files import write_text
from radar_loc.core.geometry import quaternion_from_rpy
from radar_loc.core.measurements import WallTag
from radar_loc.following.state import BeaconState
from radar_loc.recordings.table import text_cell
from radar_loc.site import Site

COLUMNS = ("t", "x", "y", "z", "roll", "pitch", "yaw", "cov_xx", "cov_xy", "cov_yy", "cov_zz", "cov_yawyaw", "status")
SPACE_COLUMNS = ("cov_xz", "cov_yz", "cov_rxrx", "cov_ryry")  # rx and ry are rotations about the map's x and y
BEACONS_FILE, WALL_TAGS_FILE = "beacons.csv", "wall_tags.csv"
BEACON_COLUMNS = ("t", "beacon", "x", "y", "vx", "vy", "cov_xx", "cov_xy", "cov_yy", "relative_x", "relative_y")
RESIDUALS_FILE, RESIDUAL_COLUMNS = "residuals.csv", ("t", "anchor", "quantity", "x", "y", "residual")
WALL_TAG_COLUMNS = ("t", "sensor", "x", "y", "normal")

# Percent formats are the fastest that Python has, and formatting is nearly all the work.
_POSITION = "%.6f,%.6f,%.6f"
_STAMP = "%.6f"
_ROW = "%s,%s,%.6f,%.6f,%.6f,%.7g,%.7g,%.7g,%.7g,%.7g,%s,%.7g,%.7g,%.7g,%.7g\n"
_LEVEL_ROW = "%s,%s,0,0,%.6f,%.7g,%.7g,%.7g,%.7g,%.7g,%s,0,0,0,0\n"
_TUM = "%s %s %.9f %.9f %.9f %.9f\n"
_LEVEL_TUM = "%s %s 0 0 %.9f %.9f\n"
_RESIDUAL = "%.6f,%s,%.3f,%.3f,%.4f\n"
_WORDS = {status: status.value for status in Status}


def _cells(*texts: str) -> str:
    """Joined by commas, and quoted where they need it."""
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(texts)
    return line.getvalue()[:-1]


class ResultWriter:
    """Streams results into `folder`. Give it a `files.staged_folder` to keep earlier results whole on a failure."""

    def __init__(self, folder: Path, live: bool = False) -> None:
        """`live` is as for a `CsvWriter`."""
        self._folder, self._buffering = folder, 1 if live else -1
        self._last, self._last_stamp = -math.inf, ""
        self.poses = 0  # how many were written
        self._first, self._status, self._seconds = math.nan, Status.UNLOCALIZED, dict.fromkeys(Status, 0.0)
        self._tables: dict[str, TextIO] = {}  # those that exist only once they have a row
        self._beacon_stamps: dict[str, float] = {}

    def __enter__(self) -> "ResultWriter":
        self._folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            self._csv, self._tum, rejections = (
                stack.enter_context((self._folder / name).open("w", self._buffering, encoding="utf-8", newline=""))
                for name in ("trajectory.csv", "trajectory.tum", "rejections.csv")
            )
            self._files = stack.pop_all()
        self._csv.write(",".join(COLUMNS + SPACE_COLUMNS) + "\n")
        self._rejections = csv.writer(rejections, lineterminator="\n")
        self._rejections.writerow(Rejection._fields)
        return self

    def __exit__(self, *_: object) -> None:
        self._files.close()

    def pose(self, estimate: Estimate) -> None:
        """Add a pose, unless its stamp, printed to the microsecond, is no later than the last."""
        t, (roll, pitch, yaw), c, status = estimate.t, estimate.rpy, estimate.covariance, estimate.status
        stamp = _STAMP % t
        if t <= self._last or stamp == self._last_stamp:
            return
        if self.poses:
            self._seconds[status] += t - self._last
        else:
            self._first = t
        self._last, self._last_stamp, self._status = t, stamp, status
        self.poses += 1
        place, word = _POSITION % tuple(estimate.position), _WORDS[status]
        if roll or pitch or c[2] or c[8]:
            space = c[2], c[8], c[21], c[28]
            self._csv.write(_ROW % (stamp, place, roll, pitch, yaw, c[0], c[1], c[7], c[14], c[35], word, *space))
            self._tum.write(_TUM % (stamp, place.replace(",", " "), *quaternion_from_rpy(roll, pitch, yaw)))
        else:
            self._csv.write(_LEVEL_ROW % (stamp, place, yaw, c[0], c[1], c[7], c[14], c[35], word))
            self._tum.write(_LEVEL_TUM % (stamp, place.replace(",", " "), math.sin(yaw / 2), math.cos(yaw / 2)))

    def status_shares(self, start: float | None = None) -> dict[str, float]:
        """Of the time from `start`, or from the first pose, to the last pose."""
        seconds = self._seconds | {
            Status.UNLOCALIZED: max(self._first - start, 0.0) if self.poses and start is not None else 0.0
        }
        total = sum(seconds.values())
        return {
            status.value: part / total if total else float(status is self._status) for status, part in seconds.items()
        }

    def rejection(self, rejection: Rejection) -> None:
        self._rejections.writerow((_STAMP % rejection.t, *map(text_cell, rejection[1:])))

    @property
    def has_beacons(self) -> bool:
        return bool(self._beacon_stamps)

    def beacon(self, state: BeaconState, unplaced: bool = False) -> None:
        """Add a beacon, if it is tracked, is new, and has a place in the map or may be `unplaced`."""
        t = round(state.t, 6)
        if state.tracked and (state.in_map or unplaced) and t > self._beacon_stamps.get(state.beacon, -math.inf):
            self._beacon_stamps[state.beacon] = t
            position, velocity, (xx, xy, _, yy) = state.in_map or ((math.nan,) * 3, (math.nan,) * 2, (math.nan,) * 4)
            numbers = (*position[:2], *velocity, xx, xy, yy, *state.relative.position[:2])
            self._row(BEACONS_FILE, BEACON_COLUMNS, t, state.beacon, numbers)

    def wall_tag(self, tag: WallTag) -> None:
        self._row(WALL_TAGS_FILE, WALL_TAG_COLUMNS, tag.t, tag.sensor, (tag.x, tag.y, tag.normal))

    def residuals(self, anchor: str, quantity: str, rows: Iterable[Sequence[float]]) -> None:
        """Each row has a stamp, the robot's x and y, and the measured value minus the predicted one."""
        names, file = _cells(text_cell(anchor), quantity), self._table(RESIDUALS_FILE, RESIDUAL_COLUMNS)
        file.write("".join([_RESIDUAL % (t, names, x, y, value) for t, x, y, value in rows]))

    def _row(self, file: str, columns: Sequence[str], t: float, name: str, numbers: Sequence[float]) -> None:
        cells = _cells(_STAMP % t, text_cell(name), *(f"{number:.6f}" for number in numbers))
        self._table(file, columns).write(cells + "\n")

    def _table(self, file: str, columns: Sequence[str]) -> TextIO:
        if file not in self._tables:
            self._tables[file] = self._files.enter_context(
                (self._folder / file).open("w", self._buffering, encoding="utf-8", newline="")
            )
            self._tables[file].write(_cells(*columns) + "\n")
        return self._tables[file]

    def summary(self, site: Site, site_path: Path | None, info: Mapping[str, Any]) -> None:
        """Write the localizer's `info`, with as much of the site as a report needs."""
        described = {
            "path": str(Path(site_path).resolve()) if site_path else None,
            "motion": site.motion,
            "map": str(site.map.resolve()) if site.map else None,
            "truth_topic": site.topics.names.get("truth"),
            "anchors": {name: anchor.pose._asdict() for name, anchor in site.anchors.items()},
        }
        info = {"status_shares": self.status_shares(), **info}
        text = json.dumps({**info, "poses": self.poses, "tables": sorted(self._tables), "site": described}, indent=2)
        write_text(self._folder / "summary.json", text + "\n")
