"""A recording as arrays: the odometry's path, and one row per measured quantity."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radar_loc.core.geometry import Array
from radar_loc.core.measurements import Odometry, Radio, Reading, defect
from radar_loc.estimation.motion.odometry_buffer import OdometryBuffer
from radar_loc.estimation.motion.planar import BLIND_SPEED, CREEP
from radar_loc.estimation.sensors.links import QUANTITIES
from radar_loc.estimation.sensors.radio import far_sigma, screen
from radar_loc.pipeline.odometry import OdometryModel
from radar_loc.site import Site

Index = NDArray[np.intp]
Mask = NDArray[np.bool_]
RANGE, AZIMUTH, ELEVATION = range(3)
NODE_SPACING = 0.3  # s between the poses that are solved for
MAX_NODES = 20_000


@dataclass(frozen=True)
class Rows:
    """Sorted by channel (one quantity of one link), then time. Stations are numbered: anchors, then radios."""

    channel: Index
    t: Array
    observer: Index
    target: Index
    quantity: Index
    value: Array
    sigma: Array  # of one measurement
    age: Array  # in correlation lengths of the slowly varying error
    weight: Array  # below 1 where neighbours share their error

    def __len__(self) -> int:
        return len(self.t)

    def take(self, which: Index | Mask) -> "Rows":
        return Rows(*(getattr(self, column.name)[which] for column in fields(self)))

    def of(self, station: int) -> Mask:
        return np.asarray((self.observer == station) | (self.target == station))

    def thinned(self, most: int) -> "Rows":
        """About `most` rows, evenly spread. Quiet channels keep all of theirs."""
        _, first, group, count = np.unique(self.channel, return_index=True, return_inverse=True, return_counts=True)
        stride = np.ceil(count * len(count) / most).astype(int)
        return self.take((np.arange(len(self)) - first[group]) % stride[group] == 0)

    def weighted(self, slow_share: Array | float) -> "Rows":
        """Weights for errors of which this share of the variance is common to a correlation length either way."""
        place = self.channel * (self.age.max(initial=0.0) + 3) + self.age
        neighbours = np.searchsorted(place, place + 1) - np.searchsorted(place, place - 1)
        # Where a link is heard only now and then it is probably blocked: such rows get no more weight than usual ones.
        for link in np.split(neighbours, np.flatnonzero(np.diff(self.channel)) + 1) if len(self) else ():
            np.maximum(link, int(np.percentile(link, 40)), out=link)
        return replace(self, weight=1 / (1 + slow_share * (neighbours - 1)))


class Drive:
    """The odometry as one unbroken path, cut into steps between nodes. With no odometry it is a single node."""

    def __init__(self, readings: Iterable[Reading], site: Site) -> None:
        model, track, samples, blind = OdometryModel(site.tuning), OdometryBuffer(), [], 0.0
        for reading in readings:
            motion = model.step(reading) if isinstance(reading, Odometry) and site.motion == "planar" else None
            if motion and motion.t > track.end:
                blind += track.add(motion)
                samples.append((motion.t - site.latency.get("odometry", 0.0), *track.at(motion.t), blind))
        self.exists = len(samples) > 1
        self._samples = np.array(samples if self.exists else [(0.0,) * 5]).T.copy()
        stamps = self._samples[0]
        spacing = max(NODE_SPACING, (stamps[-1] - stamps[0]) / MAX_NODES)
        self.t = np.linspace(stamps[0], stamps[-1], math.ceil((stamps[-1] - stamps[0]) / spacing) + 1)
        self.poses, self.dt, tuning = self.at(self.t), np.diff(self.t), site.tuning
        dx, dy, self.turn = np.diff(self.poses, axis=0).T
        course = self.poses[:-1, 2] + self.turn / 2
        c, s = np.cos(course), np.sin(course)
        self.forward, self.left = c * dx + s * dy, c * dy - s * dx
        distance, turned = np.hypot(dx, dy) + CREEP * self.dt, np.abs(self.turn)
        self.moving = self.dt * (np.hypot(dx, dy) + turned > 0)
        self.turning = np.minimum(turned / self.dt, 1.0)
        per_metre = [site.noise_factors.get(f"odometry_{n}", 1.0) * getattr(tuning, f"odometry_{n}") for n in _METRE]
        per_radian = [site.noise_factors.get(f"odometry_{n}", 1.0) * getattr(tuning, f"odometry_{n}") for n in _RADIAN]
        guessed = BLIND_SPEED**2 * np.diff(np.interp(self.t, stamps, self._samples[4]))
        variance = np.outer(distance, np.square(per_metre)) + np.outer(turned, np.square(per_radian))
        self.sigma = np.sqrt(variance + guessed[:, None] + 1e-10)
        travel = np.r_[0.0, np.cumsum(np.hypot(dx, dy))]
        self.age = travel / tuning.multipath_length + (self.t - self.t[0]) / tuning.multipath_time

    def at(self, t: Array) -> Array:
        """Rows of x, y and an unwrapped yaw."""
        return np.column_stack([np.interp(t, self._samples[0], column) for column in self._samples[1:4]])


_METRE, _RADIAN = ("forward", "sideways", "veer"), ("pivot", "pivot", "turn")


def gather(readings: Iterable[Reading], site: Site, drive: Drive) -> tuple[Rows, Counter[str]]:
    """The rows that tie an anchor to another or to the drive, and how many measurements were skipped, by cause."""
    stations = {**site.anchors, **site.radios}
    number = {name: index for index, name in enumerate(stations)}
    table: list[tuple[float, ...]] = []
    skipped: Counter[str] = Counter()
    for radio in readings:
        if not isinstance(radio, Radio) or radio.target in site.beacons or radio.observer in site.beacons:
            continue
        ends = radio.observer, radio.target
        if defect(radio) or ends[0] not in number or ends[1] not in number:
            skipped["an impossible value" if defect(radio) else "an id that the site lacks"] += 1
            continue
        t = radio.t - site.latency.get("radio", 0.0) - stations[radio.observer].latency
        carried = (ends[0] in site.radios) + (ends[1] in site.radios)
        if carried == 2 or ends[0] == ends[1]:
            continue
        if carried and not (drive.exists and drive.t[0] <= t <= drive.t[-1]):
            skipped["no odometry at their time"] += 1
            continue
        radio, _ = screen(radio, site.tuning)
        for quantity, (name, value, own) in enumerate(zip(QUANTITIES, radio.values, radio.sigmas, strict=True)):
            if value is not None:
                # A range is the same path both ways, so both directions are one channel.
                a, b = sorted(number[end] for end in ends) if quantity == RANGE else (number[end] for end in ends)
                sigma = site.sigma(name, *ends)
                sigma = math.hypot(sigma, own or 0.0, far_sigma(name, sigma, radio.range or 0.0, site))
                table.append(((a * len(number) + b) * 3 + quantity, t, a, b, quantity, value, sigma, carried))
    columns: Any = np.array(sorted(table)).reshape(-1, 8).T
    channel, observer, target, kind = columns[[0, 2, 3, 4]].astype(np.intp)
    age = np.interp(columns[1], drive.t, drive.age) * columns[7]  # between anchors the reflections never change
    return Rows(channel, columns[1], observer, target, kind, columns[5], columns[6], age, np.ones(len(age))), skipped
