"""Compares the odometry with the ranges: over seconds for slipping wheels, and over a path for its clock and sign."""

import cmath
import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radar_loc.core.geometry import Array, Vector, median
from radar_loc.core.records import quick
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


@quick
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
    x, y = _antenna_at(odometry, t, lever)
    return complex(x, y)


def _antenna_at(odometry: OdometryBuffer, t: float, lever: Vector) -> tuple[float, float]:
    x, y, yaw = odometry.pose_at(t)
    ahead, left, c, s = lever[0], lever[1], math.cos(yaw), math.sin(yaw)
    return x + (c * ahead - s * left), y + (s * ahead + c * left)


def find_slip(
    site: Site, model: RangeModel, odometry: OdometryBuffer, delay: float, old: Sample, new: Epoch
) -> WheelSlip | None:
    """Slipping wheels disagree with all anchors at once, as one displacement does. Differences cancel every bias."""
    if old.antenna is None or old.turn is None or old.epoch.lever != new.lever:
        return None
    before, (x, y, z), c, s = old.epoch, old.antenna, math.cos(old.turn), math.sin(old.turn)
    x0, y0 = _antenna_at(odometry, before.t + delay, new.lever)
    x1, y1 = _antenna_at(odometry, new.t + delay, new.lever)
    step_x, step_y = c * (x1 - x0) - s * (y1 - y0), s * (x1 - x0) + c * (y1 - y0)
    names, scale, found, largest = before.anchors, 1 + model.scale, [], 0.0
    for index, name in enumerate(new.anchors):
        if name in names and name not in old.doubtful:
            (ax, ay, az), earlier = model.place(site, name)[0], names.index(name)
            dx, dy = x + step_x - ax, y + step_y - ay
            now = math.hypot(dx, dy, z - az) + 1e-9
            change = new.ranges[index] - before.ranges[earlier]
            change = change / scale - now + math.hypot(x - ax, y - ay, z - az)
            found.append((name, dx / now, dy / now, change, new.variances[index] + before.variances[earlier]))
            largest = max(largest, abs(change))
    length = math.hypot(step_x, step_y)
    allowed = MIN_SLIP + (SLIP_SHARE + 2 * old.turn_sigma) * length
    # Where paths are blocked, two that end and begin together look like a slip. It takes more ranges to tell.
    if len(found) < (4 if old.doubtful else 2) or not 0.5 * allowed < largest < JUMP + length:
        return None
    rows = [(*row, math.sqrt(variance + slow_sigma(site, name) ** 2)) for name, *row, variance in found]
    miss = _common_miss(rows, old.turn + odometry.at(new.t).yaw)
    return WheelSlip(length, miss, before.t) if miss >= allowed else None


def _common_miss(rows: list[tuple[float, ...]], heading: float) -> float:
    """The displacement that explains the ranges' changes, or zero. A row is a range's two slopes, change and sigma."""
    scores = [change / sigma for _, _, change, sigma in rows]
    if min(scores) > -1.5 or max(scores) < 1.5:  # one sign alone is a blockage that begins or ends
        return 0.0
    table = np.array(rows)
    slopes, changes = table[:, :2] / table[:, 3:], np.array(scores)
    if len(rows) < 4:  # too few to check two axes: wheels slip along their heading
        along = np.array([math.cos(heading), math.sin(heading)])
        slopes = np.outer(slopes @ along, along)
    miss = np.linalg.lstsq(slopes, changes, rcond=0.05)[0]
    explained = slopes @ miss
    rest = float((changes - explained) @ (changes - explained))
    is_clear = explained @ explained >= max(SLIP_SIGMAS**2, 10 * rest / (len(rows) - 1))
    return math.hypot(miss[0], miss[1]) if is_clear else 0.0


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
    return _interpolated(*odometry.history(), times, lever, mirrored)


def _interpolated(stamps: Array, poses: Array, times: Array, lever: Vector, mirrored: bool) -> Path:
    path = np.asarray(np.interp(times, stamps, poses[:, 0] + 1j * poses[:, 1], np.nan, np.nan), complex)
    if lever[0] or lever[1]:
        yaw = np.interp(times, stamps, poses[:, 2])
        path += np.exp(1j * yaw) * complex(lever[0], -lever[1] if mirrored else lever[1])
    return path.conj() if mirrored else path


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
    usable = np.abs(theirs) > 0.5
    theirs = np.where(usable, theirs, 1)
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
    stamps, poses = odometry.history()
    delayed = _interpolated(stamps, poses, times - offsets[:, None], lever, False)
    shifted = np.vstack([delayed, _interpolated(stamps, poses, times, lever, True)])
    costs = _costs(path[second] - path[first], shifted[:, second] - shifted[:, first])
    costs *= median(np.diff(times)) / 0.5  # as if there were two chords a second
    known = np.isfinite(costs)
    gains = np.where(known & known[count], costs[count] - costs, 0.0).sum(axis=1)
    worst = np.where(known, costs, 0.0).max(axis=1)
    explains = (worst < 0.55 * worst[count]) & (known.sum(axis=1) >= 6)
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
    products, lengths, sizes = reported.conj() * measured, np.abs(reported) ** 2, np.abs(measured) ** 2
    along, across, precision = products.real.copy(), products.imag.copy(), 1 / (CHORD_SIGMA**2 + 0.05**2 * sizes)
    for _ in range(3):
        c, s, length = (np.einsum("ij,ij->i", weights, terms)[:, None] for terms in (along, across, lengths))
        turn, scale = np.arctan2(s, c), (np.hypot(c, s) / (length + 1e-9)).clip(0.85, 1.15)
        c, s = 2 * scale * np.cos(turn), 2 * scale * np.sin(turn)
        squares = (sizes + scale**2 * lengths - c * along - s * across) * precision  # of what the fit leaves
        weights = 1 / (1 + squares)
    return np.where(known, np.log1p(squares), np.nan)


def _is_pinned(costs: Array, best: int) -> bool:
    """Wheels that have just stalled look like a late clock too, but like any that is late enough."""
    steps = round(0.8 / CLOCK_STEP)
    neighbours: Sequence[int] = (best - steps, best + steps)
    return all(0 <= k < len(costs) and np.nansum(costs[k] - costs[best]) > PROOF / 3 for k in neighbours)
