import math

import numpy as np
import pytest

from radar_loc.core.errors import Notices
from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.geometry import Pose, Pose2
from radar_loc.core.measurements import Motion, Radio
from radar_loc.estimation.integrity.clock import ClockCorrection
from radar_loc.estimation.integrity.epochs import Epoch, EpochBuilder
from radar_loc.estimation.integrity.findings import FindingLog
from radar_loc.estimation.integrity.frozen import FrozenLinks
from radar_loc.estimation.integrity.odometry_check import align, antenna_at, heading_turn, odometry_path, shape_cost
from radar_loc.estimation.integrity.pose_check import check_pose
from radar_loc.estimation.integrity.qualifier import Qualifier
from radar_loc.estimation.integrity.range_fit import COMMON, RangeModel, RangeProblem
from radar_loc.estimation.integrity.recovery import Diagnosis
from radar_loc.estimation.motion.odometry_buffer import OdometryBuffer
from radar_loc.estimation.sensors.links import find_link
from radar_loc.site import Site, Station

PLACES = {"a": (0.3, -0.4, 2.1), "b": (11.0, 0.5, 2.6), "c": (12.5, 8.0, 2.2), "d": (-0.5, 7.0, 2.9), "e": (6, 9, 2.4)}
LEVER = (0.2, -0.1, 0.7)
SITE = Site({name: Station(Pose(p)) for name, p in PLACES.items()}, {"tag": Station(Pose(LEVER))}, noise={"range": 0.1})


def epoch_at(antenna, errors=(), t=0.0):
    ranges = tuple(math.dist(antenna, place) + dict(errors).get(name, 0.0) for name, place in PLACES.items())
    return Epoch(t, LEVER, tuple(PLACES), ranges, (1e-4,) * len(PLACES))


def test_an_epoch_is_each_links_line_at_one_instant():
    builder, lines = EpochBuilder(), {"a": (5.0, 0.8), "b": (7.0, -0.3)}
    for k in range(30):
        name = "ab"[k % 2]
        builder.add(10 + k * 0.05, find_link(SITE, "tag", name), lines[name][0] + lines[name][1] * k * 0.05)
    epoch = builder.epoch(11.45)
    assert 10.85 < epoch.t < 11.45
    assert epoch.ranges == pytest.approx([start + slope * (epoch.t - 10) for start, slope in lines.values()])
    assert builder.epoch(30.0) is None and builder.in_reach() == []


def test_an_epochs_variance_is_that_of_a_fitted_line():
    builder, stamps, ranges = EpochBuilder(), np.array([0.0, 0.1, 0.15, 0.5]), np.array([4.0, 4.3, 3.9, 4.4])
    for t, distance in zip(stamps, ranges, strict=True):
        builder.add(t, find_link(SITE, "tag", "a"), distance)
    epoch = builder.epoch(0.5)
    line, covariance = np.polyfit(stamps - epoch.t, ranges, 1, cov=True)
    assert (*epoch.ranges, *epoch.variances) == pytest.approx((line[1], covariance[1, 1]))


def test_the_fit_finds_every_parameter_of_exact_ranges():
    true = RangeModel(0.15, 0.02, -1.2, {"b": (0.4, 0.0, 0.0, 0.0), "d": (0.0, 0.7, -0.5, 0.0)})
    points = [(x, y, true.floor + LEVER[2]) for x in (0.5, 3, 6, 9, 12) for y in (0, 3, 7)]
    epochs = []
    for point in points:
        ranges = [math.dist(point, p) * 1.02 + offset for p, offset in (true.place(SITE, name) for name in PLACES)]
        epochs.append(epoch_at(point)._replace(ranges=tuple(ranges)))
    problem = RangeProblem(SITE, epochs)
    goal = problem.vector(true)
    assert goal[COMMON + 12 : COMMON + 16].tolist() == [0.0, 0.7, -0.5, 0.0]
    fit = problem.fit(0 * goal, np.where(goal != 0, 30.0, 1e-5), 0 * goal, problem.locate(0 * goal), steps=20)
    assert problem.vector(fit.model) == pytest.approx(goal, abs=5e-3)
    assert fit.positions == pytest.approx(np.array(points)[:, :2], abs=5e-3)


def test_the_floor_is_guessed_from_the_length_of_the_ranges():
    epochs = [epoch_at((x, 3.0, LEVER[2] - 6)) for x in (3, 6, 9)]
    assert RangeProblem(SITE, epochs).floor_guess() == pytest.approx(-6, abs=0.2)


@pytest.mark.parametrize(
    ("errors", "shift", "contradicted"), [({}, 0, False), ({"a": 1, "c": 0.8}, 0, False), ({}, 1.5, True)]
)
def test_long_ranges_are_blockages_but_a_shift_contradicts_the_pose(errors, shift, contradicted):
    believed, covariance = (4.0, 3.0, 0.7), tuple(np.eye(6).ravel() * 1e-3)
    estimate = Estimate(0.0, believed, (0.0, 0.0, 0.0), covariance, Status.TRACKING)
    epoch = epoch_at((4 + shift, 3 - shift / 2, 0.7), errors)
    verdict = check_pose(SITE, RangeModel(), epoch, believed, estimate, False, ())
    assert verdict.contradicted == contradicted
    if contradicted:
        assert verdict.fix == pytest.approx([5.5, 2.25], abs=0.01)
        assert verdict.covariance == pytest.approx(np.outer([1.5, -0.75], [1.5, -0.75]) / 2, abs=0.02)
    else:
        assert verdict.misfits == pytest.approx(errors)


@pytest.mark.parametrize(("speed", "frozen"), [(0.5, True), (0.0, False), (None, True)])
def test_repeats_are_frozen_unless_the_robot_stands(speed, frozen):
    links, values = FrozenLinks(), [*np.random.default_rng(0).normal(5, 0.05, 100).tolist(), *[5.0] * 20]
    said = [
        links.repeats(Radio(k / 10, "tag", "a", value), "a", speed and 40 + speed * k / 10)
        for k, value in enumerate(values)
    ]
    assert not any(said[:103]) and said[-1] == frozen
    assert not links.repeats(Radio(12.0, "tag", "a", 5.1), "a", None) and not links.frozen


@pytest.mark.parametrize("offset", [-2.0, 2.0])
def test_a_clock_correction_gives_the_past_again_in_its_true_order(offset):
    clock = ClockCorrection()
    for t in np.arange(0, 8, 0.5).tolist():
        clock.push(Motion(t, Pose2(), 0.0))
        clock.push(Radio(t + 0.25, "tag", "a", t + 0.25))
    again = clock.change(offset)
    assert [m.t for m in again] == sorted(m.t for m in again) and len(again) > 20
    assert {m.range - m.t for m in again if isinstance(m, Radio)} == {offset}


def wiggle():
    odometry = OdometryBuffer()
    for t in np.arange(0, 30, 0.05).tolist():
        speed = 0.6 + 0.3 * math.sin(t)
        pose = odometry.at(t - 0.05).compose(Pose2(speed * 0.05, 0, 0.04 * math.sin(0.6 * t))) if t else Pose2(3, -2, 1)
        odometry.add(Motion(t, pose, 0.0))
    return odometry


@pytest.mark.parametrize(
    ("offset", "mirrored", "found"), [(0, False, (0, 1)), (1.3, False, (1.3, 0)), (0, True, (0, -1))]
)
def test_the_paths_show_the_clock_and_the_sign(offset, mirrored, found):
    odometry, times = wiggle(), np.arange(8, 22, 0.5)
    path = np.array([antenna_at(odometry, t - offset, (0.2, 0.0, 0.0)) for t in times])
    path = (path.conj() if mirrored else path) * np.exp(2j) + 5 - 7j
    assert align(times, path, odometry, (0.2, 0.0, 0.0)) == pytest.approx(found)


def test_the_paths_give_the_heading_if_they_have_one_shape():
    odometry, times = wiggle(), np.arange(8, 14, 0.5)
    path = odometry_path(odometry, times, LEVER)
    assert path[3] == pytest.approx(antenna_at(odometry, times[3], LEVER))
    assert heading_turn(times, path * np.exp(-2.5j) + 3j, odometry, LEVER)[0] == pytest.approx(-2.5)
    assert heading_turn(times, path * 1.5, odometry, LEVER) is None
    assert shape_cost(path * np.exp(1j) + 4, path) == pytest.approx(0, abs=1e-9)
    assert shape_cost(path.conj(), path) > 10 < shape_cost(path * 1.3, path)


def test_a_qualifier_widens_the_position_and_only_demotes_tracking():
    estimate = Estimate(1.0, (1.0, 2.0, 3.0), (0.0, 0.0, 0.4), tuple(np.eye(6).ravel()), Status.TRACKING)
    qualifier = Qualifier.of(Status.AMBIGUOUS, np.array([[4.0, -1.0], [-1.0, 2.0]]))
    out = qualifier.apply(estimate)
    assert np.reshape(out.covariance, (6, 6))[:3, :3].tolist() == [[5, -1, 0], [-1, 3, 0], [0, 0, 1]]
    assert out.status is Status.AMBIGUOUS
    assert qualifier.apply(estimate._replace(status=Status.LOST)).status is Status.LOST


def test_a_diagnosis_becomes_a_site():
    diagnosis = Diagnosis(RangeModel(0.1, 0.0, 5.0, {"a": (0.3, 1.0, -2.0, 0.5)}), 1.5)
    biased, (moved, floor) = diagnosis.with_biases(SITE), diagnosis.with_geometry(SITE)
    assert (biased.calibration["range_offset"][0], biased.calibration["anchor_range_offset/a"][0]) == (0.1, 0.3)
    assert (biased.latency["radio"], floor) == (1.5, 5.0)
    assert moved.anchors["a"].pose.position == pytest.approx((1.3, -2.4, -2.4))
    assert moved.anchors["b"].pose.position == pytest.approx((11.0, 0.5, -2.4))


def test_a_finding_is_logged_once_and_outlives_its_fault():
    notices = Notices()
    log = FindingLog(notices)
    for t in (3.0, 4.0):
        log.report("anchor a", t, "blocked_anchor", "a is blocked", ("a",))
    log.end("anchor a", 9.0, "a agrees again")
    log.report("clock", 10.0, "clock_offset", "the clock is off")
    assert [notice.text for notice in notices.take_notices()] == ["a is blocked", "a agrees again", "the clock is off"]
    assert [(f["kind"], f["first"], f["last"], f["active"]) for f in log.summary()] == [
        ("clock_offset", 10.0, 10.0, True),
        ("blocked_anchor", 3.0, 9.0, False),
    ]
