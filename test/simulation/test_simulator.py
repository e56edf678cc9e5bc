import itertools
import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from radar_loc.core.geometry import Pose, Pose2, wrap_all
from radar_loc.core.measurements import Odometry, Radio, Truth, defect
from radar_loc.simulation.floor import draw_floor
from radar_loc.simulation.odometry import OdometrySettings
from radar_loc.simulation.radio import Fault, RadioSettings
from radar_loc.simulation.route import GroundTrack, Kidnapping, Route, Waypoint
from radar_loc.simulation.scenario import built_in_scenarios, load_scenario
from radar_loc.simulation.simulator import Simulator
from radar_loc.site import Station

HALL = replace(load_scenario("hall"), floor=None)
PERFECT_RADIO = RadioSettings(noise_scale=0, far_angle_sigma=0)
PERFECT_WHEELS = OdometrySettings(distance_noise=0, lateral_noise=0, heading_noise=0, turn_noise=0)
STRAIGHT = Route((Waypoint(0, 0), Waypoint(25, 0)), speed=5)


def run(kind, seed=0, scenario=HALL, **changes):
    return [event for event in Simulator(replace(scenario, **changes), seed).events() if isinstance(event, kind)]


def values(rows):
    return np.array([row[3:6] for row in rows], float)


@pytest.mark.parametrize("name", built_in_scenarios())
def test_built_in_scenarios_are_ordered_sound_and_clear_of_walls(name):
    scenario = load_scenario(name)
    blind = replace(scenario.site, laser=None, wall_sensors={})  # they are slow, and have tests of their own
    simulator = Simulator(replace(scenario, site=blind, duration=130))
    events = list(simulator.events(radio=simulator.scenario.radio.level in ("measurements", "timestamps")))
    order = [(event.t, not isinstance(event, Odometry)) for event in events]
    assert order == sorted(order)
    assert not any(map(defect, events))
    x, y = np.array([event[1:3] for event in events if isinstance(event, Truth)]).T
    if name not in ("drone", "loco"):  # which fly in the open
        assert simulator.grid.cast(x[::10, None], y[::10, None], np.arange(8) * math.pi / 4).min() > 0.4
    assert simulator.site.initial_pose is None


def test_a_seed_fixes_the_run_whatever_its_length():
    short, long = run(tuple, duration=30), run(tuple, duration=50)
    assert short == long[: len(short)]
    assert short != run(tuple, seed=1, duration=30)


def test_perfect_radios_match_an_independent_geometry():
    site = replace(HALL.site, radios={"robot": Station(Pose((0.3, -0.2, 1.0), (0.2, -0.3, 1.0)))})
    radio = replace(PERFECT_RADIO, robot_measures=("range", "azimuth", "elevation"), latency=0.07)
    for row in run(Radio, site=site, radio=radio)[::37]:
        x, y, yaw = (column[0] for column in GroundTrack(HALL.route).poses(np.array([row.t - 0.07])))
        base, mount = Rotation.from_euler("z", yaw), site.radios["robot"].pose
        frames = {name: (a.pose.position, Rotation.from_euler("xyz", a.pose.rpy)) for name, a in site.anchors.items()}
        frames["robot"] = np.add(base.apply(mount.position), (x, y, 0)), base * Rotation.from_euler("xyz", mount.rpy)
        origin, attitude = frames[row.observer]
        ray = Rotation.from_euler("yz", (-row.elevation, row.azimuth)).apply((row.range, 0, 0))
        assert origin + attitude.apply(ray) == pytest.approx(frames[row.target][0])


def test_errors_have_the_stated_size_and_far_angles_are_distorted():
    rows, true = run(Radio), values(run(Radio, radio=replace(PERFECT_RADIO, anchor_field_of_view=2.8)))
    error, anchors = wrap_all(values(rows) - true), np.array([row.target == "robot" for row in rows])
    assert error[:, 0].std() == pytest.approx(0.07, rel=0.12)
    assert error[anchors & (true[:, 0] < 10), 1].std() == pytest.approx(0.017, rel=0.12)
    assert error[anchors & (true[:, 0] > 15), 1].std() > 0.1
    assert error[~anchors & (true[:, 0] < 10), 1].std() == pytest.approx(0.26, rel=0.12)
    along = error[[row.observer == "1" for row in rows], 0]
    assert 0.15 < np.corrcoef(along[1:], along[:-1])[0, 1] < 0.45


def test_outliers_change_nothing_else():
    pairs = zip(run(tuple), run(tuple, radio=replace(HALL.radio, outliers=0.1)), strict=True)
    changed = [(clean, dirty) for clean, dirty in pairs if clean != dirty]
    assert len(changed) / len(run(Radio)) == pytest.approx(0.1, abs=0.02)
    assert np.median([abs(clean.range - dirty.range) for clean, dirty in changed]) > 3


def test_biases_and_faults():
    faults = (Fault("2", 10, 20, range_offset=3, azimuth_offset=0.1),)
    radio = replace(PERFECT_RADIO, range_scale=1.1, range_offset=0.2, faults=faults)
    for clean, row in zip(run(Radio, radio=PERFECT_RADIO), run(Radio, radio=radio), strict=True):
        faulty = "2" in row[1:3] and 10 <= row.t < 20
        assert row.range == pytest.approx(1.1 * clean.range + 0.2 + 3 * faulty)
        assert row.azimuth == pytest.approx(clean.azimuth + 0.1 * (faulty and row.observer == "2"))
    rows = run(Radio, radio=RadioSettings(faults=(Fault("2", start=10, silent=True),)))
    assert 9.7 < max(row.t for row in rows if "2" in row[1:3]) < 10


def test_reach_field_of_view_and_turns():
    rows = run(Radio, radio=replace(PERFECT_RADIO, reach=12, robot_field_of_view=2, bilateral=False))
    assert 11 < max(row.range for row in rows) <= 12
    assert 0.9 < max(abs(row.azimuth) for row in rows if row.observer == "robot") <= 1
    assert len({row.t for row in rows}) == len(rows)


def test_walls_block_or_lengthen():
    boxed = replace(HALL, floor=draw_floor([(0, 0, 20, 12)], [(0, 10.5, 20, 10.6)]))
    assert {row.observer for row in run(Radio, scenario=boxed)} == {"1", "2", "robot"}
    rows = run(Radio, scenario=boxed, radio=replace(PERFECT_RADIO, through_walls=1))
    excess = (values(rows) - values(run(Radio, radio=PERFECT_RADIO)))[:, 0]
    behind = np.array(["3" in row[1:3] for row in rows])
    assert not excess[~behind].any() and excess[behind].min() > 0
    assert excess[behind].mean() == pytest.approx(1, abs=0.2)


def test_perfect_odometry_follows_the_truth_from_any_origin_and_resets():
    odometry = run(Odometry, odometry=replace(PERFECT_WHEELS, origin=(50, -9, 3), resets=(25,)))
    steps = [Pose2(*a[1:]).step_to(Pose2(*b[1:])) for a, b in itertools.pairwise(odometry)]
    true = [Pose2(a.x, a.y, a.yaw).step_to(Pose2(b.x, b.y, b.yaw)) for a, b in itertools.pairwise(run(Truth))]
    assert np.flatnonzero(np.abs(np.subtract(steps, true)).max(axis=1) > 1e-9).tolist() == [498]
    assert odometry[499] == (25, 0, 0, 0)
    assert odometry[0][1:] == pytest.approx((50, -9, 3), abs=0.05)
    assert min(step.x for step in steps[:498] + steps[499:]) == pytest.approx(-0.4 / 20)  # it reverses
    assert steps.count((0, 0, 0)) >= 38  # and pauses


@pytest.mark.parametrize("rate", [2, 50])
def test_odometry_noise_grows_with_distance_at_any_rate(rate):
    wheels = replace(PERFECT_WHEELS, rate=rate, distance_noise=0.02, distance_scale=1.1)
    scenario = replace(HALL, route=STRAIGHT, duration=5, odometry=wheels, radio=RadioSettings(5, (), ()))
    ends = [run(Odometry, seed, scenario)[-1].x for seed in range(100)]
    assert np.mean(ends) == pytest.approx(27.5, abs=0.03)
    assert np.std(ends) == pytest.approx(0.02 * math.sqrt(25), rel=0.2)


def test_heading_drift():
    wheels = replace(PERFECT_WHEELS, heading_drift=0.01, gyro_bias=0.002)
    assert run(Odometry, route=STRAIGHT, duration=10, odometry=wheels)[-1].yaw == pytest.approx(0.27)


def test_wheels_do_not_feel_a_kidnapping():
    scenario = load_scenario("kidnap")
    for kind, longest in ((Truth, 8), (Odometry, 0)):
        steps = np.diff([row[1:3] for row in run(kind, scenario=scenario)], axis=0)
        assert np.linalg.norm(steps, axis=1).max() == pytest.approx(longest, abs=0.07)
    truth = run(Truth, kidnappings=(Kidnapping(10, to=(5, 6, 1)),))
    assert truth[199] == pytest.approx(Truth(10, 5, 6, yaw=1))


def test_a_loop_that_goes_nowhere_stands_still():
    assert {row[1:3] for row in run(Truth, route=Route((Waypoint(4, 5),), loop=True))} == {(4, 5)}


def test_memory_does_not_grow_with_the_duration():
    def peak(duration):
        slow = {"odometry": OdometrySettings(rate=1), "radio": RadioSettings(1, (), ()), "truth_rate": 1}
        tracemalloc.start()
        sum(1 for _ in Simulator(replace(HALL, duration=duration, **slow)).events())
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(3000) < peak(300) + 100_000
