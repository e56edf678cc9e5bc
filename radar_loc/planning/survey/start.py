"""The priors of a survey, and a first solution near enough for least squares."""

from dataclasses import replace

import numpy as np

from radar_loc.core.geometry import Array, Pose, wrap_all
from radar_loc.planning.survey.evidence import AZIMUTH, ELEVATION, Drive, Rows
from radar_loc.planning.survey.locating import AnchorFix, locate_all
from radar_loc.planning.survey.model import TERMS, State, extended, turned
from radar_loc.planning.survey.solver import Prior, Problem
from radar_loc.site import Site
from radar_loc.site.tuning import FREE_PRIORS, PRIORS

UNKNOWN = 300.0  # m or rad: a sigma that says nothing, but keeps the equations solvable
HEIGHT_SIGMA, TILT_SIGMA = 2.0, 0.5  # m and rad, about what the site gives
EXACT, STATED = np.full(3, 1e-4), np.array([0.1, 0.1, 0.03])  # sigmas of a start that is the frame, or helps to fix it
_STAGE_DRIFT, _MAX_STAGES, _STAGE_ROWS = 0.2, 40, 4000  # rad of heading lost per stage


def guesses_of(site: Site) -> dict[int, Array]:
    """The stated positions, by anchor. An unsurveyed one at the origin has none."""
    anchors = enumerate(site.anchors.values())
    return {index: np.array(a.pose.position) for index, a in anchors if a.surveyed or any(a.pose.position)}


def prior_of(site: Site, drive: Drive, rows: Rows, known: set[int], start_sigma: Array) -> Prior:
    """Every anchor but the `known` is free."""
    defaults = PRIORS if drive.exists else PRIORS | FREE_PRIORS

    def term(name: str, owner: str = "") -> tuple[float, float]:
        return site.calibration.get(f"{name}/{owner}") or site.calibration.get(name) or (0.0, defaults[name])

    entries, start = [term(name) for name in TERMS], site.initial_pose or Pose()
    for index, (name, station) in enumerate({**site.anchors, **site.radios}.items()):
        fixed = name in site.anchors
        free = fixed and index not in known and rows.of(index).any()
        pans, tilts = (((rows.observer == index) & (rows.quantity == q)).any() for q in (AZIMUTH, ELEVATION))
        sigma = free * np.array(
            [UNKNOWN, UNKNOWN, HEIGHT_SIGMA, tilts * TILT_SIGMA, tilts * TILT_SIGMA, pans * UNKNOWN]
        )
        x, y, z = station.pose.position
        entries += zip((x, y, z if fixed else z + start.position[2], *station.pose.rpy), sigma.tolist(), strict=True)
        entries.append(term("anchor_range_offset", name) if fixed else (0.0, 0.0))
        for offset, used in (("azimuth_offset", pans), ("elevation_offset", tilts)):
            value, spread = term(offset, name)
            entries.append((value, spread * (used and not free)))  # a free anchor's attitude takes its offsets up
    mean, sigmas = np.array(entries).T.copy()
    return Prior(mean, sigmas, np.array(start.planar), start_sigma)


def first_state(site: Site, drive: Drive, rows: Rows, known: set[int], prior: Prior) -> State:
    """Map the drive in its own frame, move that onto the site, and find the anchors there."""
    state = State(prior.start[None].copy(), prior.mean.copy(), len(site.anchors))
    if drive.exists:
        state, fixes = _grow(site, drive, rows.thinned(_STAGE_ROWS).weighted(0.3), state)
        if known and fixes:
            state = _aligned(site, state, fixes, known)
        state.fixed[len(TERMS) :] = prior.mean[len(TERMS) :]
    locate_all(state, drive, rows, known, guesses_of(site))
    return state


def _grow(site: Site, drive: Drive, rows: Rows, state: State) -> tuple[State, dict[int, AnchorFix]]:
    """Take the drive in stages so short that dead reckoning cannot bend one far, seeking every anchor anew in each."""
    prior = prior_of(site, drive, rows, set(), EXACT)
    doubt = np.r_[0.0, np.cumsum(drive.sigma[:, 2] ** 2)]
    stages = int(np.clip(doubt[-1] / _STAGE_DRIFT**2, 2, _MAX_STAGES))
    guesses = guesses_of(site)
    fixes: dict[int, AnchorFix] = {}
    for nodes in [*np.searchsorted(doubt, np.arange(1, stages) * doubt[-1] / stages).tolist(), len(drive.t)]:
        state = extended(state, drive, max(nodes, len(state.path)))
        seen = rows.take(rows.t <= drive.t[len(state.path) - 1])
        fixes = locate_all(state, drive, seen, set(), guesses)
        sure = np.arange(len(state.stations)) >= state.anchors
        sure[[anchor for anchor, fix in fixes.items() if fix.rival is None]] = True
        seen = seen.take(sure[seen.observer] & sure[seen.target])
        if len(seen):
            state = Problem(drive, seen, centred(prior, state)).solve(state, 6)
    return state, locate_all(state, drive, rows, set(), guesses)


def centred(prior: Prior, state: State) -> Prior:
    """Move the priors that say nothing to the `state`, lest they pull from far off."""
    start = state.path[0].copy() if prior.start_sigma[0] == UNKNOWN else prior.start
    return replace(prior, mean=np.where(prior.sigma == UNKNOWN, state.fixed, prior.mean), start=start)


def _aligned(site: Site, state: State, fixes: dict[int, AnchorFix], known: set[int]) -> State:
    """The turn and shift that best lay the anchors, or their rivals, on their stated places."""
    stated = {anchor: place for anchor, place in guesses_of(site).items() if anchor in fixes}
    if not stated:
        return state
    found = np.array([[fixes[a].pose, fixes[a].pose if fixes[a].rival is None else fixes[a].rival] for a in stated])
    goals, weights = np.array(list(stated.values()))[:, :2], np.array([1.0 if a in known else 0.2 for a in stated])
    angles = np.radians(np.arange(0, 360, 0.5))
    shifts = goals[:, None] - turned(np.tile(found[..., :2], (len(angles), 1, 1, 1)), angles[:, None, None])
    tried = shifts[:, np.argsort(-weights)[:6]].reshape(len(angles), -1, 2)
    cost = np.log1p(((tried[:, :, None, None] - shifts[:, None]) ** 2).sum(axis=-1).min(axis=-1)) @ weights
    for index, (anchor, place) in enumerate(zip(stated, found, strict=True)):
        if anchor in known and state.stations[anchor, 5] != (yaw := list(site.anchors.values())[anchor].pose.rpy[2]):
            cost += weights[index] * np.log1p(4 * wrap_all(place[0, 3] + angles - yaw) ** 2)[:, None]
    if site.initial_pose:  # the path starts there now, so it should move little
        origin = state.path[0, :2]
        moved = turned(np.tile(origin, (len(angles), 1)), angles)[:, None] + tried - origin
        cost += 0.1 * np.log1p((moved**2).sum(axis=-1) + 4 * wrap_all(angles)[:, None] ** 2)
    turn, shift = np.unravel_index(cost.argmin(), cost.shape)
    return replace(state, path=turned(state.path, angles[turn]) + np.r_[tried[turn, shift], angles[turn]])
