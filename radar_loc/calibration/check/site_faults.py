"""Audits the site on places from the whole drive, and says what to correct."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from radar_loc.calibration.check.mistake import Mistake
from radar_loc.estimation.integrity import messages
from radar_loc.estimation.integrity.epochs import Epoch
from radar_loc.estimation.integrity.range_fit import RangeModel, RangeProblem
from radar_loc.estimation.integrity.recovery import OFFSET_SIGMA
from radar_loc.estimation.integrity.site_audit import MAX_ANCHORS, PENALTIES, SOUND, Audit, SiteAuditor
from radar_loc.site import Site

PLACES, MIN_PLACES = 80, 4
CLEAN = 0.7  # of the places, in which every range must fit once the fault is corrected
PROOF = 10.0  # by which its cost must be lower than a sound site's
# The least that counts as a mistake, and not as a tape measure's or a radio's usual error; in m, at the usual noise.
LEAST = {"anchor_position": 0.3, "range_offsets": 0.2, "anchor_heights": 0.5, "floor_height": 0.5}
COMMON_OFFSET = 0.4  # m
UNITS = {"millimetres": 1e-3, "centimetres": 0.01, "inches": 0.0254, "decimetres": 0.1, "feet": 0.3048}

Places = Sequence[tuple[Epoch, complex]]


def audit_drive(site: Site, places: Places, floor: float) -> Audit | None:
    """On a large site, of the longest stretch that has few enough anchors for one audit."""
    stretches: list[list[tuple[Epoch, complex]]] = [[]]
    names: set[str] = set()
    for place in places:
        if len(names := names | set(place[0].anchors)) > MAX_ANCHORS:
            names = set(place[0].anchors)
            stretches.append([])
        stretches[-1].append(place)
    longest, auditor = max(stretches, key=len), SiteAuditor(site)
    # In runs of neighbours, since only those can be set against the odometry.
    runs = [longest[start : start + PLACES // 4] for start in range(0, len(longest), PLACES // 4)]
    chosen = np.unique(np.linspace(0, len(runs) - 1, 4).round().astype(int)).tolist() if runs else []
    auditor.take_places([place for index in chosen for place in runs[index]])
    return auditor.audit(auditor.stated(floor))


def wrong_unit(site: Site, places: Places, audit: Audit) -> Mistake | None:
    """Either the ranges are not in metres, or the site's positions are not."""
    if audit.best.clean >= CLEAN and not audit.unit:
        return None
    few = [epoch for epoch, _ in places[:: max(len(places) // 20, 1)]]
    factors = {f"the ranges are in {unit}": factor for unit, factor in UNITS.items()}
    factors |= {f"the site's positions are in {unit}": 1 / factor for unit, factor in UNITS.items()}
    misfits = {cause: _misfit(site, few, factor) for cause, factor in factors.items()}
    cause = min(misfits, key=misfits.__getitem__)
    if misfits[cause] < min(0.03, _misfit(site, few, 1.0) / 4):
        fix = (
            "state their `unit` under `inputs`, or in the column's header"
            if factors[cause] < 1
            else "type them in metres"
        )
        usual = float(np.median([distance for epoch in few for distance in epoch.ranges]))
        return Mistake("range_unit", f"{cause}: a usual range is {usual:.4g}, and they fit only when converted; {fix}")
    return Mistake("range_unit", messages.range_unit(audit.unit)) if audit.unit else None


def _misfit(site: Site, epochs: Sequence[Epoch], factor: float) -> float:
    """The usual residual as a share of the anchors' extent. The site is scaled to a room's size, as the fit expects."""
    positions = np.array([site.anchors[name].pose.position for name in {n for epoch in epochs for n in epoch.anchors}])
    size = max(float(np.linalg.norm(np.ptp(positions, axis=0))), 1e-6) / 15
    anchors = {
        name: replace(anchor, pose=anchor.pose._replace(position=tuple(np.divide(anchor.pose.position, size))))
        for name, anchor in site.anchors.items()
    }
    scaled = [
        Epoch(t, (0.0, 0.0, lever[2] / size), names, tuple(np.multiply(ranges, factor / size)), (0.0,) * len(ranges))
        for t, lever, names, ranges, _ in epochs
    ]
    problem = RangeProblem(replace(site, anchors=anchors), scaled)
    vector = problem.vector(RangeModel())
    return float(np.median(np.abs(problem.residuals(problem.locate(vector), vector))[problem.weights > 0])) / 15


def site_fault(site: Site, audit: Audit, stated: RangeModel) -> Mistake | None:
    best, names = audit.best, audit.problem.names
    sound = next(hypothesis for hypothesis in audit.hypotheses if hypothesis.kind in SOUND)
    coarseness, model, kind = max(site.sigma("range") / 0.1, 1.0), best.fit.model, best.kind
    lead = sound.fit.cost + PENALTIES[sound.kind] - best.fit.cost - PENALTIES[kind]
    if len(best.fit.positions) < MIN_PLACES or best.clean < CLEAN:
        return None
    offsets = np.array([model.place(site, name)[1] - stated.place(site, name)[1] for name in names])
    shifts = np.array([model.anchors[name][1:] for name in names])
    if kind in SOUND:
        if abs(offsets.mean()) < COMMON_OFFSET * coarseness or abs(model.scale) > 0.02:
            return None
        kind = "range_offsets"
    elif lead < PROOF * coarseness:
        return None
    size = {
        "anchor_position": np.linalg.norm(shifts, axis=1).max(),
        "range_offsets": max(np.ptp(offsets) / 2, abs(offsets.mean()) * LEAST["range_offsets"] / COMMON_OFFSET),
        "anchor_heights": np.abs(shifts[:, 2] - model.floor + stated.floor).max(),
        "floor_height": abs(model.floor - stated.floor),
    }
    if kind in size and size[kind] < LEAST[kind] * coarseness:
        return None
    found = audit._replace(hypotheses=[best._replace(kind=kind), *audit.hypotheses[1:]])
    text = messages.site_fault(site, found, False)

    def correct(site: Site) -> Site:
        anchors = dict(site.anchors)
        if kind == "swapped_anchors":
            one, other = best.anchors
            anchors[one] = replace(site.anchors[one], pose=site.anchors[other].pose)
            anchors[other] = replace(site.anchors[other], pose=site.anchors[one].pose)
        elif kind == "range_offsets":
            terms = {f"anchor_range_offset/{n}": (round(model.place(site, n)[1], 3), OFFSET_SIGMA) for n in names}
            return replace(site, calibration={**site.calibration, "range_offset": (0.0, OFFSET_SIGMA), **terms})
        for name in best.anchors if kind == "anchor_position" else () if kind == "swapped_anchors" else anchors:
            (x, y, z), (dx, dy, dz) = anchors[name].pose.position, model.anchors.get(name, (0.0,) * 4)[1:]
            moved = (
                (x + dx, y + dy, z + dz) if kind == "anchor_position" else (x, y, z + dz - model.floor + stated.floor)
            )
            x, y, z = (round(new, 2) if new != old else old for new, old in zip(moved, (x, y, z), strict=True))
            anchors[name] = replace(anchors[name], pose=anchors[name].pose._replace(position=(x, y, z)))
        return replace(site, anchors=anchors)

    return Mistake("anchor_heights" if kind == "floor_height" else kind, text, best.anchors, correct)
