"""The report's interactive charts, as data for charts.js."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from radar_loc.core.geometry import Array
from radar_loc.evaluation.animation import embedded, map_picture, short
from radar_loc.evaluation.inspection import ANGLES, Inspection, spread
from radar_loc.sensing.walls.grid import Grid

MAX_POSES, MAX_RESIDUALS = 8000, 60_000  # in the page


def chart(name: str, label: str) -> str:
    return f'<canvas id="{name}" class="chart" role="img" aria-label="{label}"></canvas>'


def chart_script(result: Inspection, other: Inspection | None, grid: Grid | None) -> str:
    """Goes after the charts."""
    start = result.trajectory.t[0]
    most = max(MAX_RESIDUALS // max(len(result.residuals), 1), 50)
    data = {
        "paths": [_path(each, start) for each in (result, other) if each],
        "anchors": [[name, *short(np.array(pose.position[:2]))] for name, pose in result.summary.anchors.items()],
        "map": map_picture(grid) if grid else None,
        "residuals": [_residuals(*key, rows, start, most) for key, rows in result.residuals.items()],
        "apart": short(_thinned(result.distances_to(other), MAX_POSES) - [start, 0]) if other else None,
    }
    return embedded("chart-data", data, Path(__file__).with_suffix(".js"))


def _thinned(rows: Array, most: int) -> Array:
    return rows[:: math.ceil(len(rows) / most)]


def _path(result: Inspection, start: float) -> dict[str, Any]:
    t, position, _, covariance, status = result.trajectory
    changes = np.flatnonzero(status[1:] != status[:-1])[:MAX_POSES]
    shown = np.union1d(np.arange(0, len(t), math.ceil(len(t) / MAX_POSES)), np.r_[changes, changes + 1, len(t) - 1])
    sigma = np.sqrt(np.abs(covariance[:, 0] + covariance[:, 2]))
    rows = np.column_stack((t - start, position[:, :2], sigma))[shown]
    return {"name": result.name, "rows": short(rows), "status": status[shown].tolist()}


def _residuals(anchor: str, quantity: str, rows: Array, start: float, most: int) -> dict[str, Any]:
    factor, unit = (math.degrees(1), "°") if quantity in ANGLES else (1.0, "m")
    limit = max(factor * spread(rows[:, 3])["p95"], 0.01)
    rows = (_thinned(rows, most) - [start, 0, 0, 0]) * [1, 1, 1, factor]
    return {"anchor": anchor, "quantity": quantity, "unit": unit, "limit": limit, "rows": short(rows)}
