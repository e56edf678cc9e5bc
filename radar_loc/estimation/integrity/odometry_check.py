"""Compares the odometry with the ranges: over seconds for slipping wheels, and over a path for its clock and sign."""

import cmath
import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radar_loc.core.geometry import Array, Vector
from radar_loc.estimation.integrity.epochs import Epoch
from radar_loc.estimation.integrity.range_fit import RangeModel, slow_sigma
from radar_loc.estimation.motion.odometry_buffer import OdometryBuffer
from radar_loc.site import Site

Path = NDArray[np.complex128]  # positions on the floor, x + jy

MIN_SLIP, SLIP_SHARE = 0.25, 0.15  # wheels slip if they miss by this many metres, and this share of their travel
SLIP_SIGMAS = 4.0
JUMP = 2.0  # m by which a range changes at once where the robot is carried off
MAX_CLOCK_OFFSET, CLOCK_STEP = 6.0, 0.1  # s
CHORD = 2.0  # s over which the two paths' displacements are compared
CHORD_SIGMA = 0.15  # m
SHAPE_STRIDE, SHAPE_SIGMA, SHAPE_SHARE = 3, 0.04, 0.02  # places in a chord, and its error: m, and of its length
PROOF = 8.0  # how much lower a robust cost must be to count


class Sample(NamedTuple):
    """An epoch, with what the estimator believed at its time."""

    epoch: Epoch
    antenna: Vector | None  # in the map
    turn: float | None  # from the odometry's frame to the map, if the heading was known
    turn_sigma: float
    doubtful: Collection[str]  # anchors whose ranges did not fit


class WheelSlip(NamedTuple):
    reported: float  # m that the odometry reports
    miss: float  # by which the ranges contradict that
    since: float


def antenna_at(odometry: OdometryBuffer, t: float, lever: Vector) -> complex:
    x, y, yaw = odometry.at(t)
    return complex(x, y) + cmath.exp(1j * yaw) * complex(lever[0], lever[1])


def find_slip(
    site: Site, model: RangeModel, odometry: OdometryBuffer, delay: float, old: Sample, new: Epoch
) -> WheelSlip | None:
    """Slipping wheels disagree with all anchors at once, as one displacement does. Differences cancel every bias."""
    if old.antenna is None or old.turn is None or old.epoch.lever != new.lever:
        return None
    start, (x, y, z) = old.epoch.t, old.antenna
    step = antenna_at(odometry, new.t + delay, new.lever) - antenna_at(odometry, start + delay, new.lever)
    step *= cmath.exp(1j * old.turn)
    before = dict(zip(old.epoch.anchors, zip(old.epoch.ranges, old.epoch.variances, strict=True), strict=True))
    rows = []
    for name, distance, variance in zip(new.anchors, new.ranges, new.variances, strict=True):
        if name in before and name not in old.doubtful:
            ax, ay, az = model.place(site, name)[0]
            dx, dy = x + step.real - ax, y + step.imag - ay
            now = math.sqrt(dx * dx + dy * dy + (z - az) ** 2) + 1e-9
            change = (distance - before[name][0]) / (1 + model.scale) - now + math.dist((x, y, z), (ax, ay, az))
            rows.append(
                (dx / now, dy / now, change, math.sqrt(variance + before[name][1] + slow_sigma(site, name) ** 2))
            )
    allowed = MIN_SLIP + (SLIP_SHARE + 2 * old.turn_sigma) * abs(step)
    if len(rows) < 2 or not 0.5 * allowed < max(abs(row[2]) for row in rows) < JUMP + abs(step):
        return None
    table = np.array(rows)
    slopes, changes = table[:, :2] / table[:, 3:], table[:, 2] / table[:, 3]
    if changes.min() > -1.5 or changes.max() < 1.5:  # one sign alone is a blockage that begins or ends
        return None
    if len(rows) < 4:  # too few to check two axes: wheels slip along their heading
        heading = old.turn + odometry.at(new.t).yaw
        along = np.array([math.cos(heading), math.sin(heading)])
        slopes = np.outer(slopes @ along, along)
    miss = np.linalg.lstsq(slopes, changes, rcond=0.05)[0]
    explained = slopes @ miss
    rest = float((changes - explained) @ (changes - explained))
    if math.hypot(*miss) < allowed or explained @ explained < max(SLIP_SIGMAS**2, 10 * rest / (len(rows) - 1)):
        return None
    return WheelSlip(abs(step), math.hypot(*miss), start)


def find_stall(odometry: OdometryBuffer, old: Epoch, new: Epoch) -> WheelSlip | None:
    """Needs no pose: a range cannot change by more than the antenna moves. One that shortens is no blockage."""
    before = dict(zip(old.anchors, old.ranges, strict=True))
    changes = [now - before[name] for name, now in zip(new.anchors, new.ranges, strict=True) if name in before]
    reported = abs(antenna_at(odometry, new.t, new.lever) - antenna_at(odometry, old.t, new.lever))
    excess = [abs(change) - reported for change in changes if 2 * reported + MIN_SLIP < abs(change) < JUMP * 2]
    if old.lever != new.lever or len(excess) < min(3, len(changes) - 1) or len(excess) < 2:
        return None
    return WheelSlip(reported, max(excess), old.t) if min(changes) < -MIN_SLIP < MIN_SLIP < max(changes) else None


def odometry_path(odometry: OdometryBuffer, times: Array, lever: Vector, mirrored: bool = False) -> Path:
    """The antenna at these times, by the odometry. NaN outside its span."""
    stamps, poses = odometry.history()
    x, y, yaw = (np.interp(times, stamps, column, np.nan, np.nan) for column in poses.T)
    sign = -1 if mirrored else 1
    return x + sign * 1j * y + (np.cos(yaw) + sign * 1j * np.sin(yaw)) * complex(lever[0], lever[1])


def heading_turn(times: Array, path: Path, odometry: OdometryBuffer, lever: Vector) -> tuple[float, float] | None:
    """The turn from the odometry's frame to the map and its sigma, if the two paths have one shape and some length."""
    other = odometry_path(odometry, times, lever)
    if len(times) < 4 or np.isnan(other).any():
        return None
    ours, theirs = path - path.mean(), other - other.mean()
    size, product = float(np.abs(theirs).std() + np.abs(theirs).mean()), complex(np.vdot(theirs, ours))
    if size < 0.3 or not 0.8 < abs(product) / np.vdot(theirs, theirs).real < 1.25:
        return None
    misfit = math.sqrt(float(np.mean(np.abs(ours - theirs * product / abs(product)) ** 2)))
    return (cmath.phase(product), min(0.08 / size, 0.25)) if misfit < min(0.1 + 0.15 * size, 0.4 * size) else None


def shape_cost(path: Path, reported: Path, sigma: float = SHAPE_SIGMA) -> float:
    """How unlike two paths are in their bends and lengths, a few places at a time. `reported` may have NaNs."""
    ours, theirs = (points[SHAPE_STRIDE:] - points[:-SHAPE_STRIDE] for points in (path, reported))
    usable = np.abs(np.nan_to_num(theirs)) > 0.5
    theirs = np.where(usable, np.nan_to_num(theirs), 1)
    ratios, sigmas = np.where(usable, ours / theirs, np.nan), sigma / np.abs(theirs) + SHAPE_SHARE
    lengths = (np.abs(ratios) - 1) / sigmas
    bends = np.abs(ratios[SHAPE_STRIDE:] - ratios[:-SHAPE_STRIDE]) / (sigmas[SHAPE_STRIDE:] + sigmas[:-SHAPE_STRIDE])
    return 4 * float(np.nansum(np.log1p(np.concatenate([lengths, bends]) ** 2 / 4)))


class Alignment(NamedTuple):
    clock_offset: float = 0.0  # by which the radios' stamps are ahead, if the paths show one
    handedness: int = 0  # 1 if the odometry turns as the ranges do, -1 if the other way, 0 if no turn has shown it


def align(times: Array, path: Path, odometry: OdometryBuffer, lever: Vector) -> Alignment:
    """Displacements are compared, not positions, so that the odometry's drift does no harm."""
    later = np.searchsorted(times, times + CHORD)
    first = np.flatnonzero(later < len(times))
    first = first[times[later[first]] - times[first] < 1.5 * CHORD]
    if len(first) < 6:
        return Alignment()
    second, count = later[first], round(MAX_CLOCK_OFFSET / CLOCK_STEP)
    offsets = np.arange(-count, count + 1) * CLOCK_STEP
    shifted = np.vstack(
        [odometry_path(odometry, times - offsets[:, None], lever), odometry_path(odometry, times, lever, True)]
    )
    costs = _costs(path[second] - path[first], shifted[:, second] - shifted[:, first])
    costs *= float(np.median(np.diff(times))) / 0.5  # as if there were two chords a second
    gains = np.nansum(costs[count] - costs, axis=1)
    worst = np.nan_to_num(costs).max(axis=1)
    explains = (worst < 0.55 * np.nan_to_num(costs[count]).max()) & (np.isfinite(costs).sum(axis=1) >= 6)
    best = int(np.argmax(np.where(explains, gains, -np.inf)[:-1]))
    if explains[-1] and gains[-1] > max(PROOF, gains[best] * explains[best]):
        return Alignment(handedness=-1)
    if explains[best] and gains[best] > PROOF and abs(offsets[best]) >= 0.3 and _is_pinned(costs[:-1], best):
        return Alignment(float(offsets[best]))
    return Alignment(handedness=int(gains[-1] < -PROOF))


def _costs(measured: Path, reported: Path) -> Array:
    """Of each chord, for each row of `reported` once it is turned and scaled to fit. NaN where it has none."""
    known, weights = np.isfinite(reported), np.ones(reported.shape)
    reported = np.where(known, reported, 0)
    for _ in range(3):
        factor = (weights * reported.conj() * measured).sum(axis=1) / (
            (weights * np.abs(reported) ** 2).sum(axis=1) + 1e-9
        )
        factor = np.abs(factor).clip(0.85, 1.15) * np.exp(1j * np.angle(factor))
        squares = np.abs(measured - factor[:, None] * reported) ** 2 / (CHORD_SIGMA**2 + (0.05 * np.abs(measured)) ** 2)
        weights = 1 / (1 + squares)
    return np.where(known, np.log1p(squares), np.nan)


def _is_pinned(costs: Array, best: int) -> bool:
    """Wheels that have just stalled look like a late clock too, but like any that is late enough."""
    steps = round(0.8 / CLOCK_STEP)
    neighbours: Sequence[int] = (best - steps, best + steps)
    return all(0 <= k < len(costs) and np.nansum(costs[k] - costs[best]) > PROOF / 3 for k in neighbours)
