"""Each kind of field fault, from the simulator's readings to the poses and the findings."""

from dataclasses import replace

import numpy as np
import pytest

from radar_loc.core.estimate import Status
from radar_loc.core.geometry import Pose
from radar_loc.core.measurements import Radio
from radar_loc.evaluation.claims import shares
from radar_loc.offline.smoothing import SmoothReplay
from radar_loc.pipeline.replay import Replay
from radar_loc.simulation.random_rooms import CASES, faulty_room
from radar_loc.simulation.route import Route, Waypoint
from radar_loc.site import Station
from simulated import localize, record

SEED = 101
FINDINGS = {
    "none": None,
    "wheels_spin": "wheel_slip",
    "wheels_stall": "wheel_slip",
    "frozen_link": "frozen_link",
    "one_blocked": "blocked_anchor",
    "two_blocked": "blocked_anchor",
    "range_offsets": "range_offsets",
    "misplaced_anchor": "anchor_position",
    "clock_offset": "clock_offset",
    "upper_floor": "floor_height",
    "no_odometry": None,
    "all_frozen": "frozen_link",
    "swapped_anchors": "swapped_anchors",
    "zero_heights": "floor_height",
    "mirrored_odometry": "odometry_sign",
    "one_wall": "geometry",
}


def findings(run):
    return run.replay.summary()["findings"]


@pytest.mark.parametrize("kind", CASES)
def test_a_fault_is_named_and_does_not_mislead(kind):
    run = localize(faulty_room(kind, SEED), SEED)
    _, good, misleading = shares(run.estimates, run.truth, CASES[kind].settling)
    assert misleading < 0.05
    assert good > 0.9 or not CASES[kind].ridden_out
    kinds = {finding["kind"].replace("anchor_heights", "floor_height") for finding in findings(run)}
    assert kinds == {FINDINGS[kind]} - {None}


@pytest.mark.parametrize("kind", ["frozen_link", "two_blocked", "misplaced_anchor", "swapped_anchors"])
def test_only_the_faulty_anchors_are_blamed(kind):
    world = faulty_room(kind, SEED + 1)
    errors = world.site_errors
    faulty = {fault.anchor for fault in world.radio.faults} | {*errors.misplaced, *errors.swapped}
    assert {name for finding in findings(localize(world, SEED + 1)) for name in finding["anchors"]} == faulty


@pytest.mark.parametrize("estimator", ["thesis", "particle"])
def test_other_estimators_stop_claiming_when_all_ranges_freeze(estimator):
    world = faulty_room("all_frozen", SEED)
    start = world.radio.faults[0].start
    run = localize(replace(world, duration=start + 6), SEED, estimator=estimator)
    assert {e.status for e in run.estimates if start - 2 < e.t < start} == {Status.TRACKING}
    assert {e.status for e in run.estimates if e.t > start + 2.5} == {Status.LOST}


def test_a_wheel_spin_leaves_the_calibration_as_it_was():
    world = faulty_room("wheels_spin", SEED)
    true_scale = 1 / world.odometry.distance_scale - 1
    assert localize(world, SEED).calibration("distance_scale") == pytest.approx(true_scale, abs=0.025)


def test_anchors_along_a_wall_leave_both_sides_open_until_a_pose_is_given():
    world = replace(faulty_room("one_wall", SEED), duration=20)
    start = world.route.waypoints[0]
    last = localize(world, SEED).estimates[-1]
    assert last.status is Status.AMBIGUOUS
    assert last.position_variances[1] > start.y**2
    told = localize(world, SEED, initial_pose=Pose((start.x, start.y, 0.0))).estimates[-1]
    assert told.status is Status.TRACKING
    assert told.position[1] == pytest.approx(start.y, abs=0.3)


def test_anchors_only_nearly_in_line_settle_the_side():
    world = faulty_room("one_wall", SEED)
    places = {"A": (0.0, 0.0, 2.5), "B": (7.0, 0.1, 2.5), "C": (14.0, 0.0, 2.5), "D": (21.0, 2.4, 2.5)}
    site = replace(world.site, anchors={name: Station(Pose(place)) for name, place in places.items()})
    route = Route((Waypoint(8, 1.5), Waypoint(20, 1.5)), 0.4)
    run = localize(replace(world, site=site, route=route, duration=30), SEED)
    assert shares(run.estimates, run.truth, 20.0)[1] > 0.9


def test_ranges_in_millimetres_are_named():
    site, readings, _ = record(replace(faulty_room("none", SEED), duration=10))
    replay = Replay([r._replace(range=r.range * 1000) if isinstance(r, Radio) else r for r in readings], site)
    assert Status.TRACKING not in {estimate.status for estimate in replay}
    assert "millimetres" in replay.summary()["findings"][0]["message"]


@pytest.mark.parametrize("skew", [-3.0, 4.0])
def test_radios_on_another_clock_keep_their_ranges(skew):
    """They arrive in time, as in a bag or live. Only their stamps are off."""
    site, readings, truth = record(replace(faulty_room("none", SEED), duration=20))
    replay = Replay([r._replace(t=r.t + skew) if isinstance(r, Radio) else r for r in readings], site)
    assert shares(list(replay), truth, 10.0)[1] > 0.95
    (finding,) = replay.summary()["findings"]
    assert f"{abs(skew):.1f} s {'ahead of' if skew > 0 else 'behind'} the odometry's" in finding["message"]


@pytest.mark.parametrize("kind", ["misplaced_anchor", "upper_floor"])
def test_the_smoother_corrects_the_site_from_the_first_pose(kind):
    world = replace(faulty_room(kind, SEED), duration=40)
    run = localize(world, SEED, kind=SmoothReplay)
    assert shares(run.estimates, run.truth, 2.0)[1] > 0.95
    heights = [estimate.position[2] for estimate in run.estimates]
    assert np.median(heights) == pytest.approx(world.site_errors.floor_height, abs=0.3)


@pytest.mark.parametrize("error", [0.6, 0.9, 3.0])
def test_a_wrong_initial_pose_does_not_pass_for_calibration(error):
    world = replace(faulty_room("none", SEED), duration=6)
    first = record(world, SEED)[2][0]
    run = localize(world, SEED, initial_pose=Pose((first.x + error, first.y, 0.0), (0.0, 0.0, first.yaw)))
    assert run.metrics(since=3).max < 0.15
