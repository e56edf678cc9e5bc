import math
from dataclasses import replace

import numpy as np
import pytest

from radar_loc.core.errors import InputError
from radar_loc.core.estimate import Status
from radar_loc.core.geometry import Pose, Pose2
from radar_loc.core.measurements import ClockReset, Motion, Radio
from radar_loc.estimation.methods.particles.localizer import ParticleLocalizer
from radar_loc.estimation.methods.registry import make_localizer
from radar_loc.offline.smoothing import SmoothReplay
from radar_loc.sensing.walls.grid import OCCUPIED, Grid
from radar_loc.simulation.route import Kidnapping
from radar_loc.simulation.scenario import load_scenario
from radar_loc.site import Site, Station
from radar_loc.site.tuning import Tuning
from simulated import localize, record, scenario

SQUARE = [(0, 0, 0), (10, 0, 0), (10, 10, 0), (0, 10, 0)]


def site_of(positions, **changes):
    anchors = {str(index): Station(Pose(position)) for index, position in enumerate(positions)}
    return Site(anchors, {"tag": Station()}, noise={"range": 0.05}, **changes)


def ranges(site, place, start=0.0, rounds=20, error=lambda name, distance: 0.0):
    """Exact ranges, 0.05 s apart, from `place(t)`."""
    for index, name in enumerate(list(site.anchors) * rounds):
        t = start + 0.05 * index
        distance = math.dist(place(t), site.anchors[name].pose.position)
        yield Radio(t, "tag", name, distance + error(name, distance))


def fed(localizer, measurements):
    for measurement in measurements:
        localizer.process(measurement)
    return localizer.estimate()


def test_it_finds_and_follows_a_train_with_no_odometry():
    run = localize(replace(load_scenario("train"), duration=20), estimator="particle", initial_pose=None)
    assert run.last_error_above(0.4) < 1.0
    assert run.metrics(since=5).mean < 0.08
    assert run.replay.localizer.particles(300).shape == (250, 4)


@pytest.mark.parametrize("name", ["ranges", "hall"])
def test_with_odometry_it_finds_the_heading_and_recovers_from_a_kidnapping(name):
    world = scenario(name, radio={"outliers": 0.05}, duration=14, kidnappings=(Kidnapping(5.0, by=(4.0, 5.0, 2.0)),))
    run = localize(world, estimator="particle", initial_pose=None)
    assert 5 <= run.last_error_above(0.5) < 8
    assert run.metrics(since=10).heading_rms < 0.1
    assert "searching anew" in run.said()


def test_a_free_body_gets_a_height_a_velocity_and_no_attitude():
    site = site_of([(0, 0, 0), (10, 0, 5), (10, 10, 0), (0, 10, 5), (5, 5, 8)], motion="free")
    localizer = make_localizer(site, "particle")
    estimate = fed(localizer, ranges(site, lambda t: (2 + 0.5 * t, 4, 1 + 0.2 * t), rounds=30))
    assert estimate.position == pytest.approx((2 + 0.5 * estimate.t, 4, 1 + 0.2 * estimate.t), abs=0.15)
    assert localizer.rates()[0][:3] == pytest.approx((0.5, 0, 0.2), abs=0.15)
    assert localizer.summary()["unknown"] == ["roll", "pitch", "yaw"]


def test_under_coplanar_anchors_it_keeps_to_one_side_and_says_so():
    site = site_of([(x, y, 4) for x, y, _ in SQUARE], motion="free")
    estimate = fed(ParticleLocalizer(site), ranges(site, lambda t: (3, 4, 1)))
    assert estimate.position == pytest.approx((3, 4, 1), abs=0.5)
    assert estimate.status is Status.AMBIGUOUS


def test_walls_settle_what_two_anchors_leave_open():
    site, cells = site_of([(0, 5, 0), (10, 5, 0)]), np.zeros((100, 100), np.int8)
    assert fed(ParticleLocalizer(site), ranges(site, lambda t: (4, 7, 0), rounds=3)).status is Status.AMBIGUOUS
    cells[:50] = OCCUPIED
    localizer = ParticleLocalizer(site)
    localizer.set_map(Grid(cells, 0.1))
    estimate = fed(localizer, ranges(site, lambda t: (4, 7, 0), rounds=3))
    assert estimate.status is Status.TRACKING
    assert estimate.position[:2] == pytest.approx((4, 7), abs=0.5)


def test_particles_that_drive_into_a_wall_die_out():
    localizer, cells = ParticleLocalizer(site_of(SQUARE)), np.full((100, 100), OCCUPIED, np.int8)
    cells[45:55] = 0  # a corridor along x
    localizer.set_map(Grid(cells, 0.1))
    localizer.set_pose(Pose((1, 5, 0), (0, 0, 0.3)), np.diag([0.01, 0.01, 0, 0, 0, 0.1]).ravel())
    estimate = fed(localizer, (Motion(0.125 * step, Pose2(0.125 * step, 0, 0), 0.0) for step in range(56)))
    assert (estimate.position[1], estimate.rpy[2]) == pytest.approx((5, 0), abs=0.2)


def test_it_learns_a_range_bias():
    site = site_of(SQUARE, calibration={"range_scale": (0.0, 0.04)})
    localizer = ParticleLocalizer(site)
    estimate = fed(localizer, ranges(site, lambda t: (2, 3, 0), error=lambda name, distance: 0.05 * distance))
    assert estimate.position[:2] == pytest.approx((2, 3), abs=0.1)
    assert localizer.summary()["calibration"]["range_scale"]["value"] == pytest.approx(0.05, abs=0.02)


def test_ranges_that_no_particle_explains_isolate_their_anchor():
    site = site_of(SQUARE, initial_pose=Pose((2, 3, 0)))
    localizer = ParticleLocalizer(site)
    estimate = fed(localizer, ranges(site, lambda t: (2, 3, 0), error=lambda name, distance: 30.0 * (name == "2")))
    assert estimate.position[:2] == pytest.approx((2, 3), abs=0.1)
    assert np.isfinite(estimate.covariance).all()
    assert {(r.target, r.reason) for r in localizer.take_rejections()} == {("2", "unexplained"), ("2", "isolated")}


def test_it_recovers_from_a_wild_first_range():
    site = site_of(SQUARE)
    readings = [Radio(0.0, "tag", "0", 900.0), *ranges(site, lambda t: (2, 3, 0), start=0.1, rounds=30)]
    assert fed(ParticleLocalizer(site), readings).position[:2] == pytest.approx((2, 3), abs=0.2)


def test_one_seed_gives_one_result():
    site = site_of(SQUARE, tuning=Tuning(particles=100))
    readings = list(ranges(site, lambda t: (2, 3, 0), rounds=4))
    first, again, other = (fed(ParticleLocalizer(site, seed), readings) for seed in (1, 1, 2))
    assert first == again != other


def test_a_clock_reset_starts_over_and_bad_input_is_refused():
    site = site_of(SQUARE)
    localizer = ParticleLocalizer(site)
    before = fed(localizer, ranges(site, lambda t: (2, 3, 0), start=100, rounds=3))
    assert fed(localizer, [Radio(101.0, "tag", "0", math.nan), Radio(5.0, "tag", "0", 1.0)]) == before
    with pytest.raises(InputError, match="must be finite"):
        localizer.set_pose(Pose((math.nan, 0, 0)))
    assert fed(localizer, [ClockReset(0.0)]) is None
    assert fed(localizer, ranges(site, lambda t: (7, 7, 0), rounds=5)).position[:2] == pytest.approx((7, 7), abs=0.2)


def test_particles_cannot_smooth():
    site, readings, _ = record(replace(load_scenario("train"), duration=1))
    with pytest.raises(InputError, match="'particle' cannot smooth"):
        SmoothReplay(readings, site, "particle")
