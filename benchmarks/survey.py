"""Surveys the anchors of real recordings, and compares with a range-only SLAM built on GTSAM."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from baseline import Settings
from peers import _inputs, _poses_at, _range_scale
from scoring import Case, planar_cases, print_header, print_row

from radar_loc.core.geometry import Array, Pose
from radar_loc.planning.survey.anchors import survey
from radar_loc.site import Site


def places(site: Site) -> Array:
    return np.array([anchor.pose.position[:2] for anchor in site.anchors.values()])


def unsurveyed(site: Site, keep: list[int], rng: np.random.Generator, shift: float | None) -> Site:
    """All anchors but those in `keep` are moved by `shift` in a random direction, or lose their position."""
    anchors = dict(site.anchors)
    for index, (name, anchor) in enumerate(site.anchors.items()):
        if index not in keep:
            (x, y, z), angle = anchor.pose.position, rng.uniform(0, 2 * np.pi)
            pose = Pose() if shift is None else Pose((x + shift * np.cos(angle), y + shift * np.sin(angle), z))
            anchors[name] = replace(anchor, pose=pose, surveyed=False)
    return replace(site, anchors=anchors)


def aligned_rms(found: Array, true: Array, scale: bool) -> float:
    """After the best turn and shift, and if asked the best scale; never a reflection."""
    a, b = ((points - points.mean(axis=0)) @ [1, 1j] for points in (found, true))
    factor = np.vdot(a, b) / np.vdot(a, a)
    return float(np.sqrt(np.mean(np.abs(a * (factor if scale else factor / abs(factor)) - b) ** 2)))


def gtsam_slam(case: Case, settings: Settings, calibrate: bool) -> Array:
    """Cauchy range factors. It starts at the true path and anchors, so that no local minimum counts against it.

    With `calibrate` it fits a range offset, and a range scale against the odometry.
    """
    import gtsam
    from gtsam.symbol_shorthand import B, L, X

    odometry, radios, start = _inputs(case)
    t, ranges = np.array([(radio.t, radio.range) for radio in radios]).T
    which = [list(case.site.anchors).index(radio.target) for radio in radios]
    driven, fixed, values = _poses_at(t, np.array(odometry)), gtsam.NonlinearFactorGraph(), gtsam.Values()
    x, y = (np.interp(t, case.truth[:, 0], column) for column in case.truth.T[1:])
    for node, pose in enumerate(driven):
        ahead = min(node + 3, len(t) - 1)
        moves = np.hypot(x[ahead] - x[node], y[ahead] - y[node]) > 0.5
        last = values.atPose2(X(node - 1)).theta() if node else start.yaw
        yaw = np.arctan2(y[ahead] - y[node], x[ahead] - x[node]) if moves else last
        values.insert(X(node), gtsam.Pose2(x[node], y[node], yaw))
        if node:
            step = driven[node - 1].step_to(pose)
            variances = settings.step_variances(step, max(t[node] - t[node - 1], 1e-3))
            noise = gtsam.noiseModel.Diagonal.Variances(variances, False)
            fixed.add(gtsam.BetweenFactorPose2(X(node - 1), X(node), gtsam.Pose2(*step), noise))
    fixed.addPriorPose2(X(0), gtsam.Pose2(*start), gtsam.noiseModel.Isotropic.Sigma(3, 0.01))
    values.insert(B(0), 0.0)
    fixed.add(gtsam.PriorFactorDouble(B(0), 0.0, gtsam.noiseModel.Isotropic.Sigma(1, 0.2 if calibrate else 1e-4)))
    found, sigma = places(case.site), case.site.sigma("range")
    for index, point in enumerate(found):
        values.insert(L(index), point)
    white = gtsam.noiseModel.Isotropic.Sigma(1, settings.noise_factor * sigma)
    robust = gtsam.noiseModel.Robust.Create(gtsam.noiseModel.mEstimator.Cauchy.Create(2.385), white)
    travel, scale = np.linalg.norm(np.diff(np.array(driven)[:, :2], axis=0), axis=1).sum(), 1.0
    for _ in range(4 if calibrate else 1):
        graph = gtsam.NonlinearFactorGraph(fixed)
        for node, (index, distance) in enumerate(zip(which, ranges / scale, strict=True)):
            graph.add(gtsam.RangeFactorWithTransformBias2D(X(node), L(index), B(0), distance, robust, gtsam.Pose2()))
        values = gtsam.LevenbergMarquardtOptimizer(graph, values).optimize()
        found = np.array([values.atPoint2(L(index)) for index in range(len(found))])
        path = gtsam.utilities.extractPose2(values)[:, :2]
        shrink = travel / np.linalg.norm(np.diff(path, axis=0), axis=1).sum()
        scale = _range_scale(shrink * np.linalg.norm(path - found[which], axis=1), ranges, sigma)
    return found


def print_woods(case: Case, draws: int) -> None:
    print_header("woods_a: surveyed", "Guess", "Found", "RMS, m", "Stated, m")
    for seed in range(draws):
        rng = np.random.default_rng(seed)
        keep = sorted(rng.choice(len(case.site.anchors), 3, replace=False).tolist())
        for shift in (0.5, None) if seed == 0 else (0.5,):
            result = survey(case.readings, unsurveyed(case.site, keep, rng, shift))
            error = np.delete(places(result.site) - places(case.site), keep, axis=0)
            stated = np.array([finding.sigma[:2] for finding in result.findings.values()])
            print_row(
                ", ".join(list(case.site.anchors)[index] for index in keep),
                f"{shift} m off" if shift else "none",
                str(sum(not finding.doubt for finding in result.findings.values())),
                *(f"{np.sqrt(2 * np.mean(values**2)):.3f}" for values in (error, stated)),
            )


def print_plaza(case: Case) -> None:
    def row(name: str, found: Array) -> None:
        print_row(name, *(f"{aligned_rms(found, places(case.site), scale):.3f}" for scale in (False, True)))

    print_header("plaza2: method", "RMS after turn and shift, m", "After scaling too, m")
    site = unsurveyed(case.site, [], np.random.default_rng(0), None)
    row("survey", places(survey(case.readings, site).site))
    trusting = replace(site, calibration={"distance_scale": (0.0, 0.0), "turn_slip": (0.0, 0.0)})
    row("survey, odometry as the yardstick", places(survey(case.readings, trusting).site))
    for name, settings in (("default", Settings()), ("truth-tuned", case.baseline[1])):
        row(f"GTSAM, {name}", gtsam_slam(case, settings, False))
        row(f"GTSAM, {name}, odometry as the yardstick", gtsam_slam(case, settings, True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with recordings/")
    parser.add_argument("--draws", type=int, default=5, help="random choices of the surveyed anchors")
    args = parser.parse_args()
    cases = {case.name: case for case in planar_cases(args.data)}
    print_plaza(cases["plaza2"])
    print()
    print_woods(cases["woods_a"], args.draws)


if __name__ == "__main__":
    main()
