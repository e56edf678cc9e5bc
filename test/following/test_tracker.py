import math

import numpy as np
import pytest

from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.geometry import Pose, Pose2
from radar_loc.core.measurements import ClockReset, Motion, Radio
from radar_loc.following.pursuit import Pursuit
from radar_loc.following.tracker import BeaconTracker
from radar_loc.site import Site, Station

RADIOS = {"front": Station(Pose((0.2, 0, 0.4), (0, -0.2, 0))), "rear": Station(Pose((-0.2, 0, 0.4), (0, 0, math.pi)))}
SITE = Site({}, RADIOS, beacons=("ann", "bob"), noise={"range": 0.05, "azimuth": 0.02, "elevation": 0.02})
ORIGIN = Pose2(40, -7, 2)  # of the odometry


def robot(t):
    return Pose2(5 * math.sin(0.1 * t), 5 - 5 * math.cos(0.1 * t), 0.1 * t)


def relative(name, t, jump=0.0):
    x, y = (2 + 0.6 * t, 0.2 * t + jump) if name == "ann" else (-2, -1)
    return *robot(t).step_to(Pose2(x, y))[:2], 1.5


def walk(tracker, start, stop, change=lambda radio: radio, jump=0.0):
    random = np.random.default_rng(0)
    for t in np.arange(round(10 * start), round(10 * stop) + 1) / 10:
        tracker.process(Motion(t, ORIGIN.compose(robot(t)), 0.0))
        for radio, name in (("front", "ann"), ("rear", "bob")):
            mount = RADIOS[radio].pose
            x, y, z = np.subtract(relative(name, t, jump), mount.position) @ mount.rotation
            exact = math.hypot(x, y, z), math.atan2(y, x), math.atan2(z, math.hypot(x, y))
            if measured := change(Radio(t, radio, name, *random.normal(exact, (0.02, 0.01, 0.01)))):
                tracker.process(measured)
    return tracker.states(stop)


def error(state, jump=0.0):
    return math.dist(state.relative.position, relative(state.beacon, state.t, jump))


def test_two_beacons_of_unknown_height_with_no_pose():
    ann, bob = walk(BeaconTracker(SITE), 0, 5)
    assert ann.tracked and bob.tracked and ann.in_map is None
    assert max(error(ann), error(bob)) < 0.08
    assert bob.relative.velocity == pytest.approx((-0.5, 0), abs=0.1)


def test_the_error_of_the_pose_enters_the_map_once():
    tracker = BeaconTracker(SITE)
    before, _ = walk(tracker, 0, 5)
    x, y, yaw = robot(4.9)

    def seen(*variances):
        pose = Estimate(4.9, (x, y, 0), (0, 0, yaw), tuple(np.diag(variances).ravel()), Status.LOST)
        return tracker.states(5, pose)[0]

    sure, unsure = seen(0, 0, 0, 0, 0, 0), seen(4, 9, 0, 0, 0, 0.01)
    assert sure.in_map.position == pytest.approx((5, 1, 1.5), abs=0.08)
    assert sure.in_map.velocity == pytest.approx((0.6, 0.2), abs=0.1)
    dx, dy = np.subtract(sure.in_map.position[:2], (x, y))
    added = (4 + 0.01 * dy * dy, -0.01 * dx * dy, -0.01 * dx * dy, 9 + 0.01 * dx * dx)
    assert np.subtract(unsure.in_map.covariance, sure.in_map.covariance) == pytest.approx(added)
    assert unsure.relative == before.relative


def test_outliers_are_gated():
    tracker = BeaconTracker(SITE)
    ann, _ = walk(tracker, 0, 5, lambda r: r._replace(range=r.range + 3) if r.t % 1 == 0 else r)
    assert error(ann) < 0.1 and dict(tracker.counts["ann"]) == {"found": 1, "accepted": 42, "rejected": 5}


def test_a_beacon_that_measures_gives_only_its_range():
    def backward(radio):
        return Radio(radio.t, radio.target, radio.observer, radio.range, 2.0, 0.5)

    tracker = BeaconTracker(SITE)
    assert walk(tracker, 0, 1, backward) == [] and "an azimuth" in tracker.take_notices()[0].text
    walk(tracker, 1.1, 5)
    ann, _ = walk(tracker, 5.1, 7.5, backward)
    assert ann.tracked and error(ann) < 0.25 and not tracker.counts["ann"]["rejected"]


@pytest.mark.parametrize("silent", [True, False])
def test_loss_and_reacquisition_elsewhere(silent):
    tracker = BeaconTracker(SITE)
    walk(tracker, 0, 3)
    if silent:
        ann, bob = walk(tracker, 3.1, 5, lambda radio: radio.target == "bob" and radio)
        assert bob.tracked and not ann.tracked and tracker.counts["ann"]["lost"] == 1
    ann, _ = walk(tracker, 5.1 if silent else 3.1, 7, jump=3)
    assert ann.tracked and error(ann, 3) < 0.1 and tracker.counts["ann"]["found"] == 2


def test_bad_input_and_a_clock_reset():
    tracker = BeaconTracker(SITE)
    before = walk(tracker, 0, 1)
    for radio in (Radio(1, "front", "ann", math.nan), Radio(0, "front", "ann", 2), Radio(1, "front", "ann", -1)):
        tracker.process(radio)
    tracker.process(Radio(1, "front", "count_unknown", 2, 0))
    assert tracker.states(1) == before and "refused" in [notice.key for notice in tracker.take_notices()]
    tracker.process(ClockReset(0))
    assert tracker.states(0) == [] and len(walk(tracker, 0, 1)) == 2


def test_pursuit_arrives_within_its_limits_and_keeps_to_one_person():
    pursuit, base = Pursuit("", 1.2, 0.8, 1.0), Pose2()
    for _ in range(200):
        speed, turn_rate = pursuit.command({"far": (9, 0), "near": base.step_to(Pose2(-3, 2))[:2]})
        assert 0 <= speed <= 0.8 and abs(turn_rate) <= 1
        base = base.compose(Pose2(0.1 * speed, 0, 0.1 * turn_rate))
    assert base.step_to(Pose2(-3, 2))[:2] == pytest.approx((1.2, 0), abs=0.07)
    assert pursuit.command({"far": (9, 0)}) is None and pursuit.command({"near": (math.nan, 0)}) is None
