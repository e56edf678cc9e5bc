"""What a result shows with no truth: its path, its status and its residuals."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from radar_loc.core.errors import InputError
from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.geometry import Array
from radar_loc.evaluation.residuals import KINDS, ResidualLog
from radar_loc.recordings.reader import open_recording
from radar_loc.recordings.results import Summary, Trajectory, read_summary, read_trajectory
from radar_loc.recordings.table import open_table
from radar_loc.recordings.trajectory import RESIDUAL_COLUMNS, RESIDUALS_FILE
from radar_loc.site.file import load_site

ANGLES = ("azimuth", "elevation")

_log = logging.getLogger(__name__)


class Inspection(NamedTuple):
    name: str
    trajectory: Trajectory
    summary: Summary
    residuals: dict[tuple[str, str], Array]  # by anchor and quantity: rows of t, x, y and the residual

    @property
    def status_shares(self) -> dict[str, float]:
        if self.summary.status_shares:
            return dict(self.summary.status_shares)
        status = self.trajectory.status
        return {name.value: float(np.mean(status == name.value)) for name in Status if any(status == name.value)}

    def figures(self) -> dict[str, Any]:
        """For metrics.json."""
        t, position, _, covariance, _ = self.trajectory
        sigma = np.sqrt(np.abs(covariance[:, 0] + covariance[:, 2]))
        ranges = [rows[:, 3] for (_, quantity), rows in self.residuals.items() if quantity in ("range", "difference")]
        residuals: dict[str, Any] = defaultdict(dict)
        for (anchor, quantity), rows in self.residuals.items():
            residuals[anchor][quantity] = spread(rows[:, 3])
        return {
            "poses": len(t),
            "duration": float(t[-1] - t[0]),
            "length": float(np.linalg.norm(np.diff(position[np.unique(t // 1, True)[1], :2], axis=0), axis=1).sum()),
            "status_shares": self.status_shares,
            "median_sigma": float(np.nanmedian(sigma)) if np.isfinite(sigma).any() else None,
            "median_range_residual": float(np.median(np.abs(np.concatenate(ranges)))) if ranges else None,
            "residuals": residuals,
            "findings": list(self.summary.findings),
        }

    def distances_to(self, other: "Inspection") -> Array:
        """Rows of a stamp and the distance between the two paths, where both have a pose."""
        ours, theirs = self.trajectory, other.trajectory
        shared = (ours.t >= theirs.t[0]) & (ours.t <= theirs.t[-1])
        if not shared.any():
            spans = (f"{path.t[0]:.3f} to {path.t[-1]:.3f} s" for path in (ours, theirs))
            raise InputError(f"--compare: the results share no time: they run from {', and from '.join(spans)}")
        x, y = (np.interp(ours.t[shared], theirs.t, theirs.position[:, k]) - ours.position[shared, k] for k in (0, 1))
        return np.column_stack((ours.t[shared], np.hypot(x, y)))


def spread(values: Array) -> dict[str, float]:
    """Robust to outliers. For Gaussian noise, `sigma` is the standard deviation."""
    middle = float(np.median(values))
    sigma, tail = 1.4826 * np.median(np.abs(values - middle)), np.percentile(np.abs(values), 95)
    return {"count": len(values), "median": middle, "sigma": float(sigma), "p95": float(tail)}


def inspect(folder: Path) -> Inspection:
    trajectory, summary = read_trajectory(folder), read_summary(folder)
    rows: dict[tuple[str, str], list[Sequence[float]]] = defaultdict(list)
    if RESIDUALS_FILE in summary.tables and (folder / RESIDUALS_FILE).is_file():
        with open_table(folder / RESIDUALS_FILE, RESIDUAL_COLUMNS) as table:
            for batch in table.batches():
                keys = zip(table.texts(batch, "anchor"), table.texts(batch, "quantity"), strict=True)
                columns = table.stamps(batch), *(table.numbers(batch, name) for name in RESIDUAL_COLUMNS[3:])
                for key, *row in zip(keys, *columns, strict=True):
                    rows[key].append(row)
    elif (folder / "recording" / "site.yaml").is_file():  # a live run keeps its input instead
        _from_recording(folder / "recording", trajectory, rows)
    tables = {key: np.array(sorted(map(tuple, rows[key]))) for key in sorted(rows)}
    tables = {key: table[(np.abs(table) < 1e30).all(axis=1)] for key, table in tables.items()}
    return Inspection(folder.resolve().name, trajectory, summary, {k: v for k, v in tables.items() if len(v)})


def _from_recording(path: Path, trajectory: Trajectory, rows: dict[tuple[str, str], list[Sequence[float]]]) -> None:
    def keep(anchor: str, quantity: str, found: Iterable[Sequence[float]]) -> None:
        rows[anchor, quantity] += found

    try:
        site = load_site(path / "site.yaml")
        log, recording = ResidualLog(site, keep, lambda: site.latency.get("radio", 0.0)), open_recording(path, site)
        for reading in recording.readings(KINDS) if any(map(recording.holds, KINDS)) else ():
            log.add(reading)
    except InputError as error:
        _log.warning("the report has no residuals: %s", error)
        return
    positions, angles = (np.nan_to_num(part).tolist() for part in (trajectory.position, trajectory.rpy))
    for t, position, rpy in zip(trajectory.t.tolist(), positions, angles, strict=True):
        log.pose(Estimate(t, position, rpy, ()))
    log.flush()
