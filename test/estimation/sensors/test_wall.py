import math
from dataclasses import replace

import numpy as np
import pytest

from radar_loc.core.estimate import Status
from radar_loc.core.geometry import Pose, Pose2
from radar_loc.core.measurements import Motion, Radio, WallTag
from radar_loc.estimation.filter.gating import ProbabilityGate
from radar_loc.estimation.methods.kalman import Localizer
from radar_loc.estimation.motion.odometry_buffer import OdometryBuffer
from radar_loc.estimation.motion.planar import planar_filter
from radar_loc.estimation.sensors.wall import WallModel
from radar_loc.evaluation.metrics import measure
from radar_loc.pipeline.replay import Replay
from radar_loc.sensing.walls.grid import OCCUPIED, Grid
from radar_loc.simulation.simulator import Simulator
from radar_loc.site import Site, Station
from radar_loc.site.file import load_site
from simulated import record, scenario

LEFT = Pose((0.2, 0.25, 0.3), (0, 0, math.pi / 2))
SITE = Site({"a": Station(Pose((0.2, 1, 1)))}, {"r": Station(Pose((0, 0, 1)))}, wall_sensors={"left": LEFT})


def drive_along_a_wall(sigma, reading, steps=100, wobble=0.0):
    """Along y = 1 at 1 m/s, with a wall at y = 2."""
    localizer, rng, estimates = Localizer(SITE), np.random.default_rng(0), []
    localizer.set_pose(Pose((0, 1, 0)), np.diag([1.0, sigma**2, 0, 0, 0, 1e-4]).ravel())
    for step in range(steps):
        t = step / 10
        localizer.process(Motion(t, Pose2(t, 0, 0), 0.0))
        normal = math.pi / 2 + wobble * rng.normal()
        localizer.process(WallTag(t, "left", reading(t), 0.0, t + 0.2, 2.0, normal, 0.01, wobble))
        estimates.append(localizer.estimate())
    return estimates


def test_jacobian_matches_finite_differences():
    ekf = planar_filter(SITE, OdometryBuffer(), ProbabilityGate(1.0))
    model, tag = WallModel(SITE, ekf), WallTag(0, "left", 1.0, 0.1, 2.0, 3.0, 1.9)

    def rows(pose):
        ekf.motion.place(0.0, pose, np.eye(3))
        return model.residuals(tag, LEFT, ekf.motion.frame(0.0))

    pose = np.array([1.5, 1.0, 0.3])
    numeric = [
        [(low.innovation - high.innovation) / 2e-6 for low, high in zip(rows(pose - d), rows(pose + d), strict=True)]
        for d in 1e-6 * np.eye(3)
    ]
    np.testing.assert_allclose(np.array([row.jacobian for row in rows(pose)])[:, [0, 1, 5]].T, numeric, atol=1e-6)


def test_a_ragged_wall_never_shrinks_the_uncertainty_along_itself():
    estimates = drive_along_a_wall(0.3, lambda t: 0.75, wobble=0.01)
    assert min(estimate.covariance[0] for estimate in estimates) > 0.99
    assert estimates[-1].covariance[7] < 0.03**2


def test_a_parked_bed_does_not_drag_the_pose():
    estimates = drive_along_a_wall(0.05, lambda t: 0.25 if 4 < t < 6.2 else 0.75)
    assert max(abs(estimate.position[1] - 1) for estimate in estimates) < 0.01


def test_a_bed_taken_for_the_wall_is_undone_once_the_wall_shows():
    estimates = drive_along_a_wall(0.5, lambda t: 0.25 if t < 2 else 0.75)
    assert estimates[15].position[1] == pytest.approx(1.5, abs=0.02)
    assert estimates[-1].position[1] == pytest.approx(1.0, abs=0.02)


def test_a_pose_inside_a_wall_is_called_lost_and_found_again():
    cells = np.full((100, 400), OCCUPIED, np.int8)
    cells[:20] = 0  # a corridor of 2 x 40 m
    localizer = Localizer(replace(SITE, initial_pose=Pose((30, 3, 0))))
    localizer.set_map(Grid(cells, 0.1))
    for step in range(40):
        t = step / 10
        localizer.process(Motion(t, Pose2(), 0.0))
        localizer.process(Radio(t, "a", "r", 29.8, 0.0))
        localizer.process(Radio(t, "r", "a", 29.8, math.pi))
        localizer.estimate()
    assert "inside a wall" in " ".join(notice.text for notice in localizer.take_notices())
    assert localizer.status is Status.TRACKING
    assert 0 < localizer.estimate().position[1] < 2


@pytest.mark.parametrize("name", ["university", "hospital"])
def test_walls_make_a_corridor_accurate(name, tmp_path):
    world = scenario(name, duration=35)
    site, readings, truth = record(world)
    mapped = load_site(Simulator(world).write_site(tmp_path))
    with_walls, without = (measure([e for e in Replay(readings, s) if e.t > 10], truth) for s in (mapped, site))
    assert with_walls.p68 < 0.08
    assert with_walls.rmse < 0.7 * without.rmse
