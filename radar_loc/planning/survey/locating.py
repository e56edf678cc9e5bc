"""Finds one anchor with no guess, given the other ends of its links, and tells whether another place fits too."""

from typing import NamedTuple

import numpy as np

from radar_loc.core.geometry import Array, Pose
from radar_loc.planning.survey import model
from radar_loc.planning.survey.evidence import AZIMUTH, RANGE, Drive, Rows
from radar_loc.planning.survey.model import State
from radar_loc.planning.survey.solver import CAUCHY, robust_cost

_ROWS, _STARTS, _STEPS = 120, 8, 14
_WORTH = 20  # independent measurements at most: the other ends are uncertain too
_RIVAL = 12.0  # chi-squared within which another place fits as well
_THIN = 0.06  # width by length of a path that odometry's drift alone could have bent out of a line


class AnchorFix(NamedTuple):
    pose: Array  # x, y, z and yaw
    rival: Array | None  # another such pose that the data allows


def locate(state: State, drive: Drive, rows: Rows, anchor: int, guess: Array | None) -> AnchorFix:
    """Descend from a ring of starts. Of places that fit alike, the one nearer to the `guess` comes first."""
    rows = rows.thinned(_ROWS)
    link, sees, now = model.ends(state, drive, rows), rows.observer == anchor, state.stations[anchor]
    others, ranged = np.where(sees[:, None], link.target, link.observer), rows.quantity == RANGE
    tilt, aims = Pose(rpy=(now[3], now[4], 0.0)).rotation, sees & (rows.quantity == AZIMUTH)
    sigma = 1.5 * rows.sigma + 0.01 * rows.value * ranged
    weight = np.full(len(rows), min(1.0, _WORTH / len(rows)))
    level = others[:, 2].mean()
    height = level + 1.0 if guess is None else guess[2]

    def misfit(poses: Array) -> Array:
        sight = poses[..., None, :3] - others
        local = (sight[..., None, :] @ link.rotation)[..., 0, :]
        local[..., sees, :] = model.turned(-sight[..., sees, :], -poses[..., 3:]) @ tilt
        return np.concatenate([model.errors(state, rows, local) / sigma, (poses[..., 2:3] - height) / 2], axis=-1)

    middle = np.flatnonzero(ranged)[np.argsort(rows.value[ranged])[ranged.sum() // 4]] if ranged.any() else None
    centre = others.mean(axis=0) if middle is None else others[middle]
    radius = others[:, :2].std(axis=0).sum() + 1 if middle is None else rows.value[middle]
    angle = 0.3 + np.arange(_STARTS) * 2 * np.pi / _STARTS
    ring = centre[:2] + radius * np.c_[np.cos(angle), np.sin(angle)]
    poses = np.zeros((_STARTS + 1, 4))
    poses[:, :2], poses[:, 2] = np.vstack([ring, now[:2]]), height if abs(height - level) > 0.3 else level + 0.3
    toward = others[aims] - poses[:, None, :3]
    poses[:, 3] = np.angle(np.exp(1j * (np.arctan2(toward[..., 1], toward[..., 0]) - rows.value[aims])).sum(axis=1))
    weight, damping = np.r_[weight, 1.0], np.full(len(poses), 0.01)
    cost = robust_cost(misfit(poses)) @ weight
    for _ in range(_STEPS):
        near = misfit(poses[:, None] + np.vstack([np.zeros(4), 1e-5 * np.eye(4)]))
        slope = (near[:, 1:] - near[:, :1]) / 1e-5
        pull = slope * weight / (1 + (near[:, :1] / CAUCHY) ** 2)
        normal = pull @ slope.transpose(0, 2, 1) + damping[:, None, None] * np.eye(4)
        trial = poses - np.linalg.solve(normal, pull @ near[:, 0, :, None])[..., 0]
        new = robust_cost(misfit(trial)) @ weight
        better = new < cost
        poses[better], cost[better], damping = trial[better], new[better], damping * np.where(better, 0.3, 10)
    best, apart = poses[cost.argmin()].copy(), max(0.5, 0.1 * radius)
    if ranged.all():
        mean = others[:, :2].mean(axis=0)
        (width, length), axes = np.linalg.eigh((others[:, :2] - mean).T @ (others[:, :2] - mean))
        if width <= _THIN**2 * length:
            mirrored = best.copy()
            mirrored[:2] -= 2 * axes[:, 0] * ((best[:2] - mean) @ axes[:, 0])
            poses, cost = np.vstack([poses, mirrored]), np.r_[cost, cost.min()]
    rivals = (np.linalg.norm(poses[:, :2] - best[:2], axis=1) > apart) & (cost < cost.min() + _RIVAL)
    if not rivals.any():
        return AnchorFix(best, None)
    rival = poses[rivals][cost[rivals].argmin()]
    if guess is not None and np.linalg.norm(rival[:2] - guess[:2]) < np.linalg.norm(best[:2] - guess[:2]):
        return AnchorFix(rival, best)
    return AnchorFix(best, rival)


def locate_all(
    state: State, drive: Drive, rows: Rows, known: set[int], guesses: dict[int, Array]
) -> dict[int, AnchorFix]:
    """Spread out from the drive and the `known` anchors, moving each anchor in `state` as it is found.

    Doubtful anchors come last, and whatever rests on one is in doubt too: its rival is then its own pose.
    """
    sure = np.arange(len(state.stations)) >= state.anchors
    sure[list(known)] = True
    placed = sure.copy()
    fixes: dict[int, AnchorFix] = {}
    for trusted in (sure, placed):
        tried: dict[int, int] = {}
        while True:
            usable = trusted[rows.observer] | trusted[rows.target]
            counts = {a: int((usable & rows.of(a)).sum()) for a in np.flatnonzero(~placed).tolist()}
            waiting = [anchor for anchor, count in counts.items() if count > tried.get(anchor, 0)]
            if not waiting:
                break
            for anchor in waiting:
                mine = rows.take(usable & rows.of(anchor))
                tried[anchor], fix = counts[anchor], locate(state, drive, mine, anchor, guesses.get(anchor))
                if trusted is placed:
                    fix = AnchorFix(fix.pose, fix.pose if fix.rival is None else fix.rival)
                elif fix.rival is not None:
                    continue
                fixes[anchor], placed[anchor], sure[anchor] = fix, True, fix.rival is None
                state.stations[anchor, :3] = fix.pose[:3]
                if ((mine.observer == anchor) & (mine.quantity == AZIMUTH)).any():
                    state.stations[anchor, 5] = fix.pose[3]
                if trusted is placed:
                    break
    return fixes
