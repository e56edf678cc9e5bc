"""The findings in words: what is wrong, the evidence, and the remedy."""

import math
from collections.abc import Iterable, Sequence

from radar_loc.core.geometry import Pose
from radar_loc.estimation.integrity.odometry_check import WheelSlip
from radar_loc.estimation.integrity.site_audit import Audit
from radar_loc.site import Site


def _names(names: Iterable[str]) -> str:
    return ", ".join(map(repr, names))


def site_fault(site: Site, audit: Audit, corrected: bool) -> str:
    kind, anchors, fit, _, _ = audit.best
    model, names = fit.model, audit.problem.names
    evidence = f"the ranges miss the site file by {audit.misfit:.2f} m rms, and fit"
    if kind == "swapped_anchors":
        rivals = [h.anchors for h in audit.hypotheses[1:] if h.kind == kind and h.weight > 0.1]
        pairs = " or ".join(f"{one!r} and {other!r}" for one, other in (anchors, *rivals))
        return f"anchors {pairs} are swapped: {evidence} once they are exchanged; exchange them in the site file"
    if kind == "anchor_position":
        place, shift = model.place(site, anchors[0])[0], math.hypot(*model.anchors[anchors[0]][1:])
        text = f"anchor {anchors[0]!r} is {shift:.1f} m from its stated place: {evidence} with it at "
        text += f"[{', '.join(f'{value:.2f}' for value in place)}]; measure it again"
    elif kind == "range_offsets":
        offsets = ", ".join(f"{name!r} {model.place(site, name)[1]:+.2f}" for name in names)
        text = (
            f"the anchors' ranges have offsets: {evidence} with {offsets} m; calibrate the antenna delays, or run tune"
        )
    elif kind == "floor_height":
        text = f"the floor is not where the heights count from: {evidence} with it at z = {model.floor:.2f} m; "
        text += "check the anchors' heights, or give that z in initial_pose"
    else:
        heights = ", ".join(f"{name!r} {model.place(site, name)[0][2] - model.floor:.1f}" for name in names)
        text = f"the anchors' heights are wrong: {evidence} with {heights} m; measure the heights of anchors and radios"
    return text + " (corrected for now)" * corrected


def range_unit(unit: str) -> str:
    return (
        f"the ranges seem to be in {unit}: they differ by far more than the anchors are apart; convert them to metres"
    )


def inconsistent(t: float, misfit: float, anchors: Sequence[str]) -> str:
    return (
        f"the ranges contradict each other or the pose at {t:.1f} s: those of {_names(anchors)} miss by up to "
        f"{misfit:.2f} m, and no single cause explains it; check the anchors' ids, positions and line of sight"
    )


def frozen(anchor: str, since: float) -> str:
    return (
        f"the link to anchor {anchor!r} is frozen: it has repeated one reading exactly since {since:.1f} s, so is left "
        "out; check that anchor, and that the driver publishes no stale values"
    )


def all_frozen(since: float) -> str:
    return (
        f"all ranges are frozen: each has repeated one reading exactly since {since:.1f} s, so the pose has no radio "
        "behind it; restart the robot's radio or its driver"
    )


def anchor_fault(anchor: str, since: float, long: bool, residual: float | None) -> str:
    size = "" if residual is None else f" by {abs(residual):.2f} m"
    if long:
        return (
            f"anchor {anchor!r} is blocked: it has read long{size} since {since:.1f} s, so counts for little; "
            "clear its line of sight"
        )
    return (
        f"anchor {anchor!r} isolated: it has missed the pose{size} since {since:.1f} s while the others agree, so "
        "counts for little; check whether it has been moved or turned"
    )


def wheel_slip(t: float, slip: WheelSlip, corrected: bool) -> str:
    return (
        f"the wheels slip or stall at {t:.1f} s: the odometry reports {slip.reported:.2f} m in {t - slip.since:.1f} s, "
        f"and the ranges put the robot {slip.miss:.2f} m from there{', so it is left out' * corrected}; "
        "check whether the robot is stuck or pushed"
    )


def clock_offset(offset: float, corrected: bool) -> str:
    return (
        f"the radios' clock is {abs(offset):.1f} s {'ahead of' if offset > 0 else 'behind'} the odometry's: the two "
        f"paths match only with that shift; synchronize the computers, or add {offset:.1f} to the site's latency.radio"
    ) + " (corrected for now)" * corrected


def mirrored_odometry() -> str:
    return (
        "the odometry is mirrored: it turns left where the ranges show a right turn; check the sign of its yaw, "
        "and that the site's frame is right-handed with no two anchors swapped"
    )


def mirror(image: Pose, axes: int, ring: bool) -> str:
    place = ", ".join(f"{value:.2f}" for value in image.position[:axes])
    if ring:
        return (
            f"the anchors in reach are in a line, so any place round it fits, such as ({place}); move one off the line"
        )
    shape, remedy = ("line", "turn, give a pose or a map") if axes == 2 else ("plane", "give a pose")
    return (
        f"the anchors in reach lie in one {shape}, so the mirror position ({place}) fits as well; "
        f"{remedy}, or move an anchor out of the {shape}"
    )
