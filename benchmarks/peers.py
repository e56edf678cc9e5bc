"""What an engineer would build on FilterPy and on GTSAM. Each gives the path that `scoring.score` takes."""

import math
from collections.abc import Iterator

import numpy as np
from baseline import START_SIGMA, Settings
from scoring import Case

from radar_loc.core.geometry import Array, Pose2, wrap
from radar_loc.core.measurements import Odometry, Radio
from radar_loc.pipeline.replay import replay

NODE_SPACING = 0.25  # s between the graph's poses where the radios are silent
ROUNDS = 4  # of the batch solution, with the range scale fitted before each
MARGINALS = 400  # poses whose covariance is computed; the rest are interpolated


def _inputs(case: Case) -> tuple[list[Odometry], list[Radio], Pose2]:
    """The odometry, the usable measurements of anchors, and the start."""
    assert case.site.initial_pose, "the peers cannot find the robot themselves"
    odometry = [r for r in case.readings if isinstance(r, Odometry)]
    radios = [r for r in case.readings if isinstance(r, Radio) and r.target in case.site.anchors and (r.range or 0) > 0]
    return odometry, radios, case.site.initial_pose.planar


def filterpy_ekf(case: Case, settings: Settings) -> Array:
    """x, y and yaw; white noise; one gated scalar update per range and per bearing."""
    from filterpy.kalman import ExtendedKalmanFilter

    odometry, radios, start = _inputs(case)
    ekf = ExtendedKalmanFilter(dim_x=3, dim_z=1)
    ekf.x, ekf.P = np.array(start), START_SIGMA**2 * np.eye(3)

    def move(before: Odometry, after: Odometry) -> None:
        step, pose = Pose2(*before[1:]).step_to(Pose2(*after[1:])), Pose2(*ekf.x)
        moved = pose.compose(step)
        ekf.F[:2, 2] = pose.y - moved.y, moved.x - pose.x
        ekf.Q = np.diag(settings.step_variances(step, after.t - before.t))
        ekf.predict()
        ekf.x = np.array(moved)

    def residuals(radio: Radio) -> Iterator[tuple[str, float, Array]]:
        """Lazy, so that the bearing is linearized after the range's update."""
        mount, anchor = case.site.radios[radio.observer].pose, case.site.anchors[radio.target].pose.position
        for kind in ("range", "azimuth"):
            if (measured := getattr(radio, kind)) is None:
                continue
            antenna = Pose2(*ekf.x).compose(mount.planar)
            antenna_by_state = np.array([[1, 0, ekf.x[1] - antenna.y], [0, 1, antenna.x - ekf.x[0]]])
            east, north = anchor[0] - antenna.x, anchor[1] - antenna.y
            if kind == "range":
                distance = math.hypot(east, north, anchor[2] - mount.position[2])
                yield kind, measured - distance, np.array([[-east, -north]]) @ antenna_by_state / distance
            else:
                slope = np.array([[north, -east]]) @ antenna_by_state / (east**2 + north**2) - [0, 0, 1]
                yield kind, wrap(measured + antenna.yaw - math.atan2(north, east)), slope

    rows, last = {}, odometry[0]
    for reading in sorted([*odometry[1:], *radios], key=lambda r: r.t):
        if isinstance(reading, Odometry):
            move(last, reading)
            last = reading
        else:
            for kind, residual, slope in residuals(reading):
                variance = (settings.noise_factor * case.site.sigma(kind)) ** 2
                if residual**2 <= settings.gate * ((slope @ ekf.P @ slope.T).item() + variance):
                    ekf.update(np.array([residual]), lambda _, slope=slope: slope, lambda _: 0.0, variance)
        rows[reading.t] = reading.t, *ekf.x[:2], *ekf.P[0, :2], ekf.P[1, 1]
    return np.array(list(rows.values()))


def _poses_at(t: Array, table: Array) -> list[Pose2]:
    """Interpolate rows of t, x, y, yaw."""
    columns = table[:, 1], table[:, 2], np.unwrap(table[:, 3])
    return [Pose2(*row) for row in np.transpose([np.interp(t, table[:, 0], column) for column in columns]).tolist()]


def gtsam_batch(case: Case, settings: Settings) -> Array:
    """Levenberg-Marquardt over the antenna's poses, with Cauchy losses on the radio, and a range offset and scale.

    It starts from radar_loc's causal path, so that no local minimum counts against it.
    """
    import gtsam
    from gtsam.symbol_shorthand import B, L, X

    odometry, radios, start = _inputs(case)
    (radio_on_robot,) = case.site.radios.values()
    arm, height = radio_on_robot.pose.planar, radio_on_robot.pose.position[2]
    stamps = np.round([radio.t for radio in radios], 2)
    t = np.unique(np.round([*stamps, *np.arange(odometry[0].t, odometry[-1].t, NODE_SPACING), odometry[-1].t], 2))
    nodes = np.searchsorted(t, stamps).tolist()
    driven = [pose.compose(arm) for pose in _poses_at(t, np.array(odometry))]
    guess = np.array([(e.t, *e.position[:2], e.rpy[2]) for e in replay(case.readings, case.site)])

    def robust(kind: str) -> gtsam.noiseModel.Base:
        loss = gtsam.noiseModel.mEstimator.Cauchy.Create(2.385)  # 95 % efficient on Gaussian noise
        white = gtsam.noiseModel.Isotropic.Sigma(1, settings.noise_factor * case.site.sigma(kind))
        return gtsam.noiseModel.Robust.Create(loss, white)

    fixed, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    for node, pose in enumerate(_poses_at(t, guess)):
        values.insert(X(node), gtsam.Pose2(*pose.compose(arm)))
        if node:
            step = driven[node - 1].step_to(driven[node])
            noise = gtsam.noiseModel.Diagonal.Variances(settings.step_variances(step, t[node] - t[node - 1]), False)
            fixed.add(gtsam.BetweenFactorPose2(X(node - 1), X(node), gtsam.Pose2(*step), noise))
    fixed.addPriorPose2(X(0), gtsam.Pose2(*start.compose(arm)), gtsam.noiseModel.Isotropic.Sigma(3, START_SIGMA))
    values.insert(B(0), 0.0)
    fixed.add(gtsam.PriorFactorDouble(B(0), 0.0, gtsam.noiseModel.Isotropic.Sigma(1, 0.15)))
    keys = {name: L(number) for number, name in enumerate(case.site.anchors)}
    for name, key in keys.items():
        point = np.array(case.site.anchors[name].pose.position[:2])
        values.insert(key, point)
        fixed.addPriorPoint2(key, point, gtsam.noiseModel.Isotropic.Sigma(2, 1e-4))
    range_noise, azimuth_noise = robust("range"), robust("azimuth")
    for node, radio in zip(nodes, radios, strict=True):
        if radio.azimuth is not None:
            fixed.add(gtsam.BearingFactor2D(X(node), keys[radio.target], gtsam.Rot2(radio.azimuth), azimuth_noise))

    anchors = np.array([case.site.anchors[radio.target].pose.position for radio in radios])
    ranges, rise = np.array([radio.range for radio in radios]), anchors[:, 2] - height
    for _ in range(ROUNDS):
        flat = np.linalg.norm(gtsam.utilities.extractPose2(values)[nodes, :2] - anchors[:, :2], axis=1)
        scale = _range_scale(np.hypot(flat, rise), ranges, case.site.sigma("range"))
        graph, level = gtsam.NonlinearFactorGraph(fixed), np.sqrt(np.maximum((ranges / scale) ** 2 - rise**2, 0))
        for node, radio, distance in zip(nodes, radios, level, strict=True):
            ends = X(node), keys[radio.target], B(0)
            graph.add(gtsam.RangeFactorWithTransformBias2D(*ends, distance, range_noise, gtsam.Pose2()))
        values = gtsam.LevenbergMarquardtOptimizer(graph, values).optimize()

    antennas = [Pose2(*row) for row in gtsam.utilities.extractPose2(values)]
    bases = np.array([antenna.compose(arm.inverse()) for antenna in antennas])
    marginals, spreads = gtsam.Marginals(graph, values), []
    some = np.unique(np.linspace(0, len(t) - 1, MARGINALS).astype(int))
    for node in some.tolist():  # GTSAM's covariance is the antenna's, in its own frame
        x, y, yaw = antennas[node]
        c, s = math.cos(yaw), math.sin(yaw)
        to_map = np.array([[c, -s, y - bases[node, 1]], [s, c, bases[node, 0] - x]])
        spreads.append((to_map @ marginals.marginalCovariance(X(node)) @ to_map.T)[[0, 0, 1], [0, 1, 1]])
    return np.column_stack([t, bases[:, :2], *(np.interp(t, t[some], column) for column in np.transpose(spreads))])


def _range_scale(distances: Array, ranges: Array, sigma: float) -> float:
    """The slope of a robust line. GTSAM has a factor with a range offset, but none with a scale."""
    from scipy.optimize import least_squares

    first = np.median(ranges / distances), 0.0
    return least_squares(lambda p: p[0] * distances + p[1] - ranges, first, loss="cauchy", f_scale=sigma).x[0]
