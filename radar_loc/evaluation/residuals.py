"""Raw measurements minus what the site file and the poses predict. No learned bias is taken off, so a bias shows."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from radar_loc.core import dense
from radar_loc.core.estimate import Estimate
from radar_loc.core.geometry import Array, from_rpy_rows, wrap_all
from radar_loc.core.measurements import Radio
from radar_loc.estimation.sensors.links import QUANTITIES, find_link
from radar_loc.kinds.positions import PositionFix
from radar_loc.kinds.tdoa import TimeDifference
from radar_loc.site import Site

_IDS = {Radio: slice(1, 3), TimeDifference: slice(1, 4), PositionFix: slice(1, 2)}  # their fields that name a link
KINDS = tuple(_IDS)
PERIOD = 0.45  # s between the measurements of a link that are kept
MAX_GAP = 0.5  # s before the next pose
CHUNK = 20_000  # poses that are held
OVERLAP = 10.0  # s of poses that the next chunk may need

# Takes an anchor, a quantity, and rows of t, x, y and the residual.
Sink = Callable[[str, str, Iterable[Sequence[float]]], None]


class ResidualLog:
    def __init__(self, site: Site, sink: Sink, clock_offset: Callable[[], float] = lambda: 0.0) -> None:
        self._site, self._sink, self._clock_offset = site, sink, clock_offset
        self._known = {*site.anchors, *site.radios}
        self._links: dict[tuple[str, ...], list[Any]] = defaultdict(list)
        self._due: dict[tuple[str, ...], float] = {}
        self._poses: list[tuple[float, ...]] = []

    def add(self, measurement: Any) -> None:
        if (kind := type(measurement)) in _IDS:
            t, ids = measurement.t, measurement[_IDS[kind]]
            if t >= self._due.get(ids, -math.inf) and (kind is PositionFix or self._known.issuperset(ids)):
                self._due[ids] = t + PERIOD
                self._links[ids].append(measurement)

    def pose(self, estimate: Estimate) -> None:
        if not self._poses or estimate.t > self._poses[-1][0]:
            self._poses.append((estimate.t, *estimate.position, *estimate.rpy))
        if len(self._poses) >= CHUNK:
            self.flush()

    def flush(self) -> None:
        """Hand on the residuals of all that the poses cover."""
        if not self._poses:
            return
        poses, offset = dense.matrix(self._poses), self._clock_offset()
        poses[:, 4:] = np.unwrap(poses[:, 4:], axis=0)
        columns = np.ascontiguousarray(poses.T)
        for ids, waiting in self._links.items():
            t = np.array([measurement.t for measurement in waiting]) - offset
            count = int(t.searchsorted(poses[-1, 0], "right"))
            near = np.flatnonzero(columns[0][columns[0].searchsorted(t[:count])] - t[:count] < MAX_GAP)
            if len(near):
                at = np.column_stack([np.interp(t[near], columns[0], column) for column in columns[1:]])
                for anchor, quantity, values in self._residuals(ids, [waiting[k] for k in near.tolist()], at):
                    if (sound := np.isfinite(values)).any():
                        self._sink(anchor, quantity, np.column_stack((t[near], at[:, :2], values))[sound].tolist())
            del waiting[:count]
        del self._poses[: max(int(columns[0].searchsorted(poses[-1, 0] - OVERLAP)), len(poses) - CHUNK // 2)]

    def _residuals(self, ids: tuple[str, ...], measurements: list[Any], at: Array) -> list[tuple[str, str, Array]]:
        site, first, rotation = self._site, measurements[0], from_rpy_rows(at[:, 3:])

        def column(name: str) -> Array:
            return np.array([getattr(measurement, name) for measurement in measurements], float)

        if isinstance(first, Radio):
            if (link := find_link(site, *ids)) is None:
                return []
            sight = at[:, :3] + rotation @ link.lever - link.anchor_position
            x, y, z = ((-(sight[:, None] @ rotation)[:, 0] if link.on_robot else sight) @ link.mount).T
            distance, azimuth, elevation = map(column, QUANTITIES)
            distance = np.where(distance > 0, distance, np.nan) - np.sqrt(x * x + y * y + z * z)
            errors = distance, wrap_all(azimuth - np.arctan2(y, x)), elevation - np.arctan2(z, np.hypot(x, y))
            return [(link.anchor, quantity, error) for quantity, error in zip(QUANTITIES, errors, strict=True)]
        if (radio := site.radio_named(first.radio)) is None:
            return []
        antenna = at[:, :3] + rotation @ site.radios[radio].pose.position
        if isinstance(first, PositionFix):
            return [(radio, axis, column(axis) - antenna[:, k]) for k, axis in enumerate("xy")]
        if not site.anchors.keys() >= set(ids[1:]):
            return []
        a, b = (np.linalg.norm(antenna - site.anchors[name].pose.position, axis=1) for name in ids[1:])
        return [(ids[2], "difference", column("difference") - b + a)]
