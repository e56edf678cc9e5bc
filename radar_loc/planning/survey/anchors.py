"""The survey itself: fit, judge what the data determined, and put that into the site."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from radar_loc.calibration.tune import TooLittleDataError
from radar_loc.core.geometry import Array, Pose, wrap_all
from radar_loc.core.measurements import Reading
from radar_loc.planning.survey import model
from radar_loc.planning.survey.evidence import Drive, gather
from radar_loc.planning.survey.locating import AnchorFix, locate_all
from radar_loc.planning.survey.model import RANGE_SCALE, TERMS, State, per_station
from radar_loc.planning.survey.solver import Problem
from radar_loc.planning.survey.start import EXACT, STATED, UNKNOWN, centred, first_state, guesses_of, prior_of
from radar_loc.site import Site

Progress = Callable[[float], object]  # takes the share that is done

MAX_ROWS = 30_000  # neighbours share their errors, so more would add little
MAX_SIGMA, MAX_SIGMA_SHARE = 0.5, 0.05  # of a surveyed anchor: m, or of its usual distance if that is more
MAX_HEIGHT_SIGMA, MAX_ANGLE_SIGMA = 0.2, 0.1  # m and rad
MAX_MISFITS = 0.4  # the share of an anchor's measurements that may be three sigmas off


@dataclass(frozen=True)
class Finding:
    """What became of one unsurveyed anchor."""

    pose: Pose
    sigma: tuple[float, ...]  # of x, y, z, roll, pitch and yaw; NaN for what was not estimated
    doubt: str = ""  # why it stays unsurveyed, and what to do about it


@dataclass(frozen=True)
class Survey:
    site: Site
    findings: dict[str, Finding]
    calibration: dict[str, tuple[float, float]]  # value and sigma; the site keeps its own
    notes: list[str]


def survey(
    readings: Sequence[Reading], site: Site, progress: Progress = lambda done: None, in_map: bool = False
) -> Survey:
    """Find the anchors marked `surveyed: false`. Raises `TooLittleDataError` if nothing measures any of them.

    With `in_map`, the site's initial pose is exact.
    """
    drive, names = Drive(readings, site), list(site.anchors)
    rows, skipped = gather(readings, site, drive)
    wanted = [index for index, name in enumerate(names) if not site.anchors[name].surveyed]
    if not any(rows.of(anchor).any() for anchor in wanted):
        raise TooLittleDataError(_why_nothing(site, drive))
    notes = [f"Skipped {count} measurements with {cause}." for cause, count in skipped.items()]
    rows, known = rows.thinned(MAX_ROWS), set(range(len(names))) - set(wanted)
    heard = sum(bool(rows.of(anchor).any()) for anchor in known)
    start_sigma = STATED if site.initial_pose and heard < 2 else np.full(3, UNKNOWN)
    if in_map:
        start_sigma = EXACT
        notes.append("The frame is that of the poses.")
    elif not known and drive.exists:
        start_sigma = EXACT
        place = "initial_pose" if site.initial_pose else "the origin"
        notes.append(f"No anchor is surveyed: the frame is that in which the drive starts at {place}.")
    elif not known:
        known = {next(anchor for anchor in wanted if rows.of(anchor).any())}
        notes.append(f"No anchor is surveyed and there is no drive: the pose of {names[min(known)]} fixes the frame.")
    prior = prior_of(site, drive, rows, known, start_sigma)
    state = first_state(site, drive, rows, known, prior)
    progress(0.4)
    problem = Problem(drive, rows.weighted(0.3), centred(prior, state))
    state = problem.solve(state, 15)
    progress(0.6)
    problem = problem.reweighted(state, rows)
    state = problem.solve(state)
    progress(0.8)
    covariance = problem.covariance(state)
    state, kept = _hold_heights(problem, state, covariance, set(guesses_of(site)))
    sigma = np.sqrt(np.abs(covariance.diagonal()))
    shape = _shape_sigma(state, covariance, own_frame=not (known or in_map))
    fixes = locate_all(replace(state, fixed=state.fixed.copy()), drive, problem.rows, known, guesses_of(site))
    findings, anchors = {}, dict(site.anchors)
    for anchor in wanted:
        name, spread = names[anchor], per_station(sigma)[anchor, :6]
        spread = np.where(spread > 0, spread, np.nan)
        spread[2] = np.nan if anchor in kept else spread[2]
        x, y, z = state.stations[anchor, :3].round(4).tolist()
        fitted = wrap_all(state.stations[anchor, 3:6]).round(5)
        roll, pitch, yaw = np.where(np.isnan(spread[3:]), anchors[name].pose.rpy, fitted).tolist()
        judged = np.where(np.isnan(spread), 0.0, per_station(shape)[anchor, :6])
        doubt = "" if anchor in known else _doubt(problem, state, anchor, fixes.get(anchor), judged)
        findings[name] = Finding(Pose((x, y, z), (roll, pitch, yaw)), tuple(spread.tolist()), doubt)
        if not doubt:
            anchors[name] = replace(anchors[name], pose=findings[name].pose, surveyed=True)
    if kept:
        notes.append(
            f"The data does not determine the height of {', '.join(names[a] for a in kept)}, so the site's is kept. "
            "Measure it with a tape, or drive close by and far off."
        )
    if heard < 2 and drive.exists and not in_map and sigma[RANGE_SCALE] > 0.005:
        notes.append(
            f"The map's scale is known to {sigma[RANGE_SCALE]:.1%} only, from odometry and ranges together. "
            "Survey two anchors, or give distance_scale or range_scale a small sigma under calibration."
        )
    shown = [i for i in range(len(TERMS)) if sigma[i] < 0.99 * prior.sigma[i]]
    calibration = {TERMS[i]: (float(state.fixed[i]), float(sigma[i])) for i in shown}
    return Survey(replace(site, anchors=anchors), findings, calibration, notes)


def _why_nothing(site: Site, drive: Drive) -> str:
    if drive.exists:
        return "no measurement during the drive involves an anchor marked `surveyed: false`; check the ids"
    cause = "a drive with `motion: free` cannot be surveyed" if site.motion == "free" else "there is no odometry"
    return f"{cause}, and no unsurveyed anchor is measured by or measures another; record either that or a planar drive"


def _shape_sigma(state: State, covariance: Array, own_frame: bool) -> Array:
    """The sigmas if the scale were known, and in a frame of the drive's own, how the whole map is turned in it.

    A robot localizes as well in a map that is a little too large or turned, so neither counts against an anchor.
    """
    gauges = np.zeros((2, len(state.fixed)))
    gauges[0, RANGE_SCALE] = 1.0
    if own_frame:
        variance = per_station(covariance.diagonal())[:, :2].sum(axis=1, keepdims=True)
        sideways = model.turned(state.stations[:, :2] - state.path[0, :2], np.pi / 2)
        per_station(gauges[1])[:, :2] = sideways / np.where(variance > 0, variance, np.inf)
    for gauge in gauges:
        shared = covariance @ gauge
        covariance = covariance - np.outer(shared, shared) / max(float(gauge @ shared), 1e-18)
    return np.asarray(np.sqrt(np.abs(covariance.diagonal())))


def _hold_heights(problem: Problem, state: State, covariance: Array, stated: set[int]) -> tuple[State, list[int]]:
    """Put back the heights that are poorly known and agree with the site's, and fit the rest again.

    An anchor with no position has no height to put back, unless the whole site is drawn flat.
    """
    spread = per_station(np.sqrt(np.abs(covariance.diagonal())))[:, 2]
    given, rows = per_station(problem.prior.mean)[:, 2], problem.rows
    link = model.ends(state, problem.drive, rows)
    kept = []
    for anchor in np.flatnonzero(spread).tolist():
        if given.any() and anchor not in stated:
            continue
        level = np.r_[link.target[rows.observer == anchor, 2], link.observer[rows.target == anchor, 2]].mean()
        height, sigma = state.stations[anchor, 2], spread[anchor]
        flat = abs(height - level) < 5 * sigma and sigma > MAX_HEIGHT_SIGMA / 4  # ranges show only the rise's square
        if (flat or sigma > MAX_HEIGHT_SIGMA) and abs(height - given[anchor]) < (5 if flat else 3) * sigma:
            kept.append(anchor)
    sigmas, fixed = problem.prior.sigma.copy(), state.fixed.copy()
    per_station(sigmas)[kept, 2], per_station(fixed)[kept, 2] = 0.0, given[kept]
    return replace(problem, prior=replace(problem.prior, sigma=sigmas)).solve(replace(state, fixed=fixed)), kept


def _doubt(problem: Problem, state: State, anchor: int, fix: AnchorFix | None, sigma: Array) -> str:
    rows = problem.rows.take(problem.rows.of(anchor))
    if not len(rows):
        return "never measured. Check its id and its power, and drive within its reach"
    if fix is None:
        return "linked neither to the drive nor to a surveyed anchor. Drive within its reach"
    link = model.ends(state, problem.drive, rows)
    limit = max(MAX_SIGMA, MAX_SIGMA_SHARE * float(np.median(np.linalg.norm(link.target - link.observer, axis=1))))
    if fix.rival is fix.pose:
        return "placed only by anchors that are in doubt themselves. Settle those, or drive round it"
    if fix.rival is not None:
        places = " and ".join(f"({pose[0]:.1f}, {pose[1]:.1f})" for pose in (fix.pose, fix.rival))
        return (
            f"fits both {places}, as a mirror image does when measured from along one line. "
            "Drive an L or a loop near it, or let it measure a surveyed anchor off that line"
        )
    if np.hypot(*sigma[:2]) > limit:
        return "poorly placed. Drive nearer and round it; if all anchors are, survey a second one or give initial_pose"
    misfits = np.mean(np.abs(model.radio_errors(state, rows, link)) > 3 * rows.sigma)
    if misfits > MAX_MISFITS or np.linalg.norm(fix.pose[:2] - state.stations[anchor, :2]) > 2 * limit:
        return "its measurements disagree. Check that it stood still and has its own id, and drive in plain sight of it"
    if sigma[2] > MAX_SIGMA:
        return "its height is open. Measure it and give it with a rough position, or drive close by and far off"
    if sigma[3:].max() > MAX_ANGLE_SIGMA:
        return "its attitude is open. Drive across its whole field of view, near and far"
    return ""
