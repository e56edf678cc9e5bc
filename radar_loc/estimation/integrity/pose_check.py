"""Sets one epoch of raw ranges against the estimator's pose, and against a fix from those ranges alone."""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from radar_loc.core.estimate import Estimate
from radar_loc.core.geometry import Array, Vector
from radar_loc.core.records import quick
from radar_loc.estimation.integrity.epochs import Epoch
from radar_loc.estimation.integrity.range_fit import RangeModel, RangeProblem, limit, slow_sigma
from radar_loc.site import Site

RESTLESS = 2.5  # sigmas: a residual that is no misfit yet, but worth an audit of the site
MAX_DOUBT = 1.0  # m


@quick
class PoseCheck(NamedTuple):
    is_judged: bool = False  # there are more ranges than axes
    restless: bool = False
    residuals: Mapping[str, float] = {}  # by anchor, measured minus predicted
    misfits: Mapping[str, float] = {}  # those beyond their limits
    contradicted: bool = False  # blocked or faulty anchors do not explain the misfits
    fix: Array | None = None  # the antenna's position, if all the ranges agree on another
    covariance: Array | None = None  # to add to the position's

    @property
    def all_fit(self) -> bool:
        return self.is_judged and not self.misfits


def check_pose(
    site: Site,
    model: RangeModel,
    epoch: Epoch,
    antenna: Vector,
    estimate: Estimate,
    verified: bool,
    excluded: Collection[str],
) -> PoseCheck:
    """`verified` says that the site and the pose have fitted all ranges before. The `excluded` anchors are faulty."""
    axes, count = 3 if site.motion == "free" else 2, len(epoch.anchors)
    found, misfits, restless, c, doubt = {}, {}, False, estimate.covariance, None
    for name, distance, variance in zip(epoch.anchors, epoch.ranges, epoch.variances, strict=True):
        (x, y, z), offset = model.place(site, name)
        x, y, z = antenna[0] - x, antenna[1] - y, antenna[2] - z
        expected = math.hypot(x, y, z) + 1e-9
        residual, variance = distance - expected * (1 + model.scale) - offset, variance + slow_sigma(site, name) ** 2
        found[name] = residual
        if residual * residual > RESTLESS**2 * variance:
            x, y, z = x / expected, y / expected, z / expected
            own = x * x * c[0] + y * y * c[7] + z * z * c[14] + 2 * (x * y * c[1] + x * z * c[2] + y * z * c[8])
            restless = True
            if residual * residual > limit(variance) ** 2 + 4 * own:
                misfits[name] = residual
            if residual < 0 and name not in excluded:  # no detour is a short cut, so the pose may be off that way
                step = np.array([x, y, z][:axes]) * min(-residual, MAX_DOUBT)
                doubt = np.outer(step, step) / 4 + (0 if doubt is None else doubt)
    if count <= axes or not misfits:
        return PoseCheck(count > axes, restless, found, misfits, covariance=doubt)
    good, short = count - len(misfits), sum([misfit < 0 for misfit in misfits.values()])
    outvoted = good >= axes + 2 and good > 2 * short
    blocked = not short and good > axes
    if outvoted or blocked or (verified and good >= 2 and (not short or len(misfits) == 1)):
        return PoseCheck(True, True, found, misfits, covariance=doubt)
    problem = RangeProblem(site, [epoch])
    vector = problem.vector(model)
    fix = problem.locate(vector)
    residuals = problem.residuals(fix, vector)
    step = fix[0] - antenna[:axes]
    covariance = np.outer(step, step) / 2 + np.eye(axes) * float(np.mean(residuals**2))
    agree = bool((np.abs(residuals) < 0.7 * problem.limits).all())
    if good and not short and not agree:  # detours explain it, and no other position does
        return PoseCheck(True, True, found, misfits, covariance=doubt)
    return PoseCheck(True, True, found, misfits, True, fix[0] if agree else None, covariance)
