"""Where the source really was, in the frame of the array that is being calibrated."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Array, Pose
from radar_loc.core.measurements import MAX_ANGLE, MAX_RANGE, Truth
from radar_loc.evaluation.metrics import compare
from radar_loc.recordings.results import Trajectory
from radar_loc.recordings.table import open_table
from radar_loc.site import Site

FAR = 1e4  # m: stands for a plane wave

_SAME_STAMP = 1e-6  # s


def sources_from_truth(truth: list[Truth], site: Site, observer: str, targets: Sequence[str], stamps: Array) -> Array:
    """One point per measurement; NaN where the truth has a gap, or the target is no radio or surveyed anchor."""
    times, index = np.unique(stamps, return_inverse=True)
    blank = np.zeros((len(times), 5))
    found = compare(Trajectory(times, blank[:, :3], blank[:, :3], blank, np.full(len(times), None)), truth)
    if np.isnan(found.rpy[:, 2]).all() and (observer in site.radios or _has_lever(site, targets)):
        raise InputError("the truth has no yaw, which is needed to place and turn the robot's radios")
    bases = {
        t: Pose(tuple(position), tuple(rpy))
        for t, position, rpy in zip(found.estimate.t, *map(np.nan_to_num, (found.position, found.rpy)), strict=True)
    }
    sources = np.full((len(stamps), 3), np.nan)
    for row, (t, target) in enumerate(zip(times[index], targets, strict=True)):
        if t in bases and (station := site.station(target)) and station.surveyed:
            (origin, rotation), (point, _) = (_in_map(site, name, bases[t]) for name in (observer, target))
            sources[row] = (point - origin) @ rotation
    return sources


def _has_lever(site: Site, names: Sequence[str]) -> bool:
    return any(any(site.radios[name].pose.position[:2]) for name in site.radios.keys() & set(names))


def _in_map(site: Site, name: str, base: Pose) -> tuple[Array, Array]:
    if name in site.anchors:
        return np.array(site.anchors[name].pose.position), site.anchors[name].pose.rotation
    pose, rotation = site.radios[name].pose, base.rotation
    return base.position + rotation @ pose.position, rotation @ pose.rotation


def sources_from_table(path: Path, stamps: Array, ranges: Array) -> Array:
    """One point per measurement, from a table whose rows each hold until the next. NaN where it gives no direction.

    `ranges` are the measured ones, NaN where there is none; the table's own come first.
    """
    limits = {"azimuth": (-MAX_ANGLE, MAX_ANGLE), "elevation": (-math.pi / 2, math.pi / 2), "range": (0.1, MAX_RANGE)}
    rows: dict[float, list[float]] = {}
    with open_table(path, ("t", "azimuth"), ("elevation", "range")) as table:
        for batch in table.batches():
            columns = [table.numbers(batch, name) for name in limits]
            for line, t, *row in zip(batch.lines, table.stamps(batch), *columns, strict=True):
                if not math.isfinite(t) or t in rows:
                    table.fail(line, "t", "needs a time that no other row has")
                for (name, (low, high)), value in zip(limits.items(), row, strict=True):
                    if value < low - 0.01 or value > high + 0.01:
                        table.fail(line, name, f"{value:g} is outside {low:.3g} to {high:.3g}; use radians and metres")
                rows[t] = row if "elevation" in table.columns else [row[0], 0.0, row[2]]
    if not rows:
        raise InputError(f"{path}: holds no direction")
    times = sorted(rows)
    held = np.array([[math.nan] * 3, *(rows[t] for t in times)])[np.searchsorted(times, stamps + _SAME_STAMP)]
    if times[0] > stamps.max() or (times[-1] < stamps.min() and len(times) > 1):
        raise InputError(
            f"{path}: runs from {times[0]:.3f} to {times[-1]:.3f} s, but the recording from {stamps.min():.3f} to "
            f"{stamps.max():.3f} s; put them on one clock"
        )
    azimuth, elevation, given = held.T
    distance = np.where(np.isnan(given), np.where(ranges > 0, ranges, FAR), given)
    distance[np.isnan(azimuth)] = np.nan
    level = np.cos(elevation)
    return np.asarray((distance * [level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)]).T)
