"""Writes a localizer's results: trajectory.csv, trajectory.tum, rejections.csv and summary.json."""

import csv
import json
import math
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from radar_loc.estimate import Estimate, Rejection
from radar_loc.geometry import quaternion_from_rpy
from radar_loc.recordings.table import text_cell
from radar_loc.site import Site

COLUMNS = ("t", "x", "y", "z", "roll", "pitch", "yaw", "cov_xx", "cov_xy", "cov_yy", "cov_zz", "cov_yawyaw", "status")

# Percent formats are the fastest that Python has, and formatting is nearly all the work.
_POSITION = "%.6f,%.6f,%.6f"
_STAMP = "%.6f"
_ROW = "%s,%s,%.6f,%.6f,%.6f,%.7g,%.7g,%.7g,%.7g,%.7g,%s\n"
_LEVEL_ROW = "%s,%s,0,0,%.6f,%.7g,%.7g,%.7g,%.7g,%.7g,%s\n"
_TUM = "%s %s %.9f %.9f %.9f %.9f\n"
_LEVEL_TUM = "%s %s 0 0 %.9f %.9f\n"


class ResultWriter:
    """Streams results into `folder`. Give it a `files.staged_folder` to keep earlier results whole on a failure."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._last, self._last_stamp = -math.inf, ""
        self.poses = 0  # how many were written

    def __enter__(self) -> Self:
        self._folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            self._csv, self._tum, rejections = (
                stack.enter_context((self._folder / name).open("w", encoding="utf-8", newline=""))
                for name in ("trajectory.csv", "trajectory.tum", "rejections.csv")
            )
            self._files = stack.pop_all()
        self._csv.write(",".join(COLUMNS) + "\n")
        self._rejections = csv.writer(rejections, lineterminator="\n")
        self._rejections.writerow(Rejection._fields)
        return self

    def __exit__(self, *_: object) -> None:
        self._files.close()

    def pose(self, estimate: Estimate) -> None:
        """Add a pose, unless its stamp, printed to the microsecond, is no later than the last."""
        t, position, (roll, pitch, yaw), c, status = estimate
        stamp = _STAMP % t
        if t <= self._last or stamp == self._last_stamp:
            return
        self._last, self._last_stamp = t, stamp
        self.poses += 1
        place = _POSITION % tuple(position)
        if roll or pitch:
            self._csv.write(_ROW % (stamp, place, roll, pitch, yaw, c[0], c[1], c[7], c[14], c[35], status))
            self._tum.write(_TUM % (stamp, place.replace(",", " "), *quaternion_from_rpy(roll, pitch, yaw)))
        else:
            self._csv.write(_LEVEL_ROW % (stamp, place, yaw, c[0], c[1], c[7], c[14], c[35], status))
            self._tum.write(_LEVEL_TUM % (stamp, place.replace(",", " "), math.sin(yaw / 2), math.cos(yaw / 2)))

    def rejection(self, rejection: Rejection) -> None:
        self._rejections.writerow((_STAMP % rejection.t, *map(text_cell, rejection[1:])))

    def summary(self, site: Site, site_path: Path | None, info: Mapping[str, Any]) -> None:
        """Write the localizer's `info`, with as much of the site as a report needs."""
        described = {
            "path": str(Path(site_path).resolve()) if site_path else None,
            "motion": site.motion,
            "map": str(site.map.resolve()) if site.map else None,
            "truth_topic": site.topics.names.get("truth"),
            "anchors": {name: anchor.pose._asdict() for name, anchor in site.anchors.items()},
        }
        text = json.dumps({**info, "poses": self.poses, "site": described}, indent=2)
        (self._folder / "summary.json").write_text(text + "\n", encoding="utf-8")
