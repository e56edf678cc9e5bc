"""The integrity layer's geometry, against values derived by other means. Nothing here is symmetric."""

import cmath
import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from radar_loc.core.errors import Notices
from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.geometry import Pose, Pose2
from radar_loc.core.measurements import Imu, Motion, Radio
from radar_loc.estimation.integrity import messages
from radar_loc.estimation.integrity.direct_check import DirectCheck, as_link
from radar_loc.estimation.integrity.epochs import Epoch
from radar_loc.estimation.integrity.findings import FindingLog
from radar_loc.estimation.integrity.health import JUST, AnchorHealth
from radar_loc.estimation.integrity.imu_monitor import ImuMonitor
from radar_loc.estimation.integrity.mirror_check import MirrorCheck
from radar_loc.estimation.integrity.odometry_check import Sample, WheelSlip, find_slip, find_stall
from radar_loc.estimation.integrity.odometry_monitor import OdometryMonitor
from radar_loc.estimation.integrity.pose_check import check_pose
from radar_loc.estimation.integrity.pose_history import PoseHistory, antenna
from radar_loc.estimation.integrity.range_fit import COMMON, RangeModel, RangeProblem
from radar_loc.estimation.integrity.recovery import Learned, Recovery
from radar_loc.estimation.integrity.site_audit import SiteAuditor
from radar_loc.estimation.integrity.site_monitor import SiteMonitor
from radar_loc.estimation.integrity.transients import Transients
from radar_loc.estimation.motion.odometry_buffer import OdometryBuffer
from radar_loc.kinds.positions import PositionFix
from radar_loc.kinds.tdoa import TimeDifference
from radar_loc.site import Site, Station

PLACES = {"a": (0.3, -0.4, 2.1), "b": (11.0, 0.5, 2.6), "c": (12.5, 8.0, 2.2), "d": (-0.5, 7.0, 2.9), "e": (6, 9, 2.4)}
LEVER = (0.2, -0.1, 0.7)


def site_of(places, **keys):
    anchors = {name: Station(Pose(place)) for name, place in places.items()}
    return Site(anchors, {"tag": Station(Pose(LEVER))}, noise={"range": 0.1}, **keys)


SITE = site_of(PLACES)


def epoch_at(point, t=0.0, places=PLACES, errors=()):
    ranges = tuple(math.dist(point, place) + dict(errors).get(name, 0.0) for name, place in places.items())
    return Epoch(t, LEVER, tuple(places), ranges, (1e-4,) * len(places))


def pose_at(position, rpy=(0.0, 0.0, 0.0), t=0.0, covariance=None, status=Status.TRACKING):
    matrix = np.diag([1e-3, 2e-3, 3e-3, 4e-3, 5e-3, 9e-4])
    if covariance is not None:
        matrix[:3, :3] = covariance
    return Estimate(t, position, rpy, tuple(matrix.ravel()), status)


def tag_of(pose):
    return (*pose.compose(Pose2(*LEVER[:2]))[:2], LEVER[2])


def arc(t):
    """In the odometry's frame. It has turned more than half round after 4 s."""
    return Pose2(1.3 * math.sin(0.8 * t), 1.3 - 1.3 * math.cos(0.8 * t), 0.8 * t)


def driven(target, end, path=arc):
    for t in np.arange(0, end + 0.01, 0.05).tolist():
        x, y, yaw = path(t)
        target.add(Motion(t, Pose2(x, y, math.remainder(yaw, math.tau)), 0.0))
    return target


def test_the_antenna_follows_the_whole_attitude():
    rpy = (0.4, -0.3, 2.5)
    expected = np.add((1, 2, 3), Rotation.from_euler("xyz", rpy).apply(LEVER))
    assert antenna(pose_at((1, 2, 3), rpy), LEVER) == pytest.approx(expected)


def test_a_sample_interpolates_the_antenna_and_wraps_the_turn():
    history, first, second = PoseHistory(), Pose2(3, 4, -2.0), Pose2(3.3, 4.1, -1.8)
    for t, pose in ((3.0, first), (3.4, second)):
        assert not history.add(pose_at((*pose[:2], 0.0), (0.0, 0.0, pose.yaw), t))
    sample = history.sample(epoch_at((0, 0, 0), 3.1), driven(OdometryBuffer(), 5), 0.25)
    assert sample.antenna == pytest.approx(0.75 * np.array(tag_of(first)) + 0.25 * np.array(tag_of(second)))
    assert (sample.turn, sample.turn_sigma) == pytest.approx((-2.0 - 0.8 * 3.25 + math.tau, 0.03))
    assert not history.add(pose_at((7.7, 4.1, 0.0), t=4.4)) and history.add(pose_at((12.3, 4.1, 0.0), t=5.4))


@pytest.mark.parametrize("axis", range(3))
def test_a_misfit_allows_for_the_poses_own_variance_along_the_link(axis):
    site, point = replace(SITE, motion="free"), (4.0, 3.0, 0.5)
    way = np.subtract(point, PLACES["a"]) / math.dist(point, PLACES["a"])
    spread = np.roll([0.5, 0.2, -0.3], axis)
    covariance = np.outer(spread, spread)
    edge = math.sqrt(0.3**2 + 4 * way @ covariance @ way)
    for error, misfits in ((edge - 0.002, False), (edge + 0.002, True)):
        epoch = epoch_at(point, errors={"a": error})
        verdict = check_pose(site, RangeModel(), epoch, point, pose_at(point, covariance=covariance), True, ())
        assert ("a" in verdict.misfits) == misfits and verdict.residuals["a"] == pytest.approx(error)


def test_a_short_range_and_a_contradiction_widen_the_covariance_their_way():
    point, model = (4.0, 3.0, 0.7), RangeModel(0.1, 0.02)
    way = np.subtract(point, PLACES["c"])[:2] / math.dist(point, PLACES["c"])
    exact = {name: 0.1 + 0.02 * math.dist(point, place) for name, place in PLACES.items()}
    short = epoch_at(point, errors=exact | {"c": exact["c"] - 0.6})
    verdict = check_pose(SITE, model, short, point, pose_at(point), True, ())
    assert verdict.covariance == pytest.approx(np.outer(way, way) * 0.09)
    verdict = check_pose(SITE, RangeModel(), epoch_at((5.5, 2.0, 0.7)), point, pose_at(point), False, ())
    assert verdict.covariance == pytest.approx(np.array([[2.25, -1.5], [-1.5, 1.0]]) / 2, abs=1e-3)


@pytest.mark.parametrize("names", ["abcde", "acd"])
def test_slip_is_the_displacement_that_the_ranges_deny(names):
    places, frame = {name: PLACES[name] for name in names}, Pose2(5.0, 3.0, 0.9)

    def path(t):
        return Pose2(0.8 * math.sin(0.05 * t) / 0.05, 0.8 * (1 - math.cos(0.05 * t)) / 0.05, 0.05 * t)

    odometry, start = driven(OdometryBuffer(), 4, path), tag_of(frame.compose(path(1.2)))
    old = Sample(epoch_at(start, 1.0, places), start, frame.yaw, 0.01, ())
    end, short = (tag_of(frame.compose(path(t))) for t in (3.2, 2.2))
    assert find_slip(SITE, RangeModel(), odometry, 0.2, old, epoch_at(end, 3.0, places)) is None
    slip = find_slip(SITE, RangeModel(), odometry, 0.2, old, epoch_at(short, 3.0, places))
    assert slip.reported == pytest.approx(math.dist(start, end)) and slip.since == 1.0
    assert slip.miss == pytest.approx(math.dist(short, end), rel=0.05)


def test_a_stall_is_the_change_of_range_beyond_the_odometrys_travel():
    odometry = driven(OdometryBuffer(), 3, lambda t: Pose2(0.05 * t, 0.0, 0.0))
    old, new = epoch_at((4, 3, 0.7), 1.0), epoch_at((5.2, 3.5, 0.7), 2.5)
    most = np.abs(np.subtract(new.ranges, old.ranges)).max()
    assert find_stall(odometry, old, new) == pytest.approx((0.075, most - 0.075, 1.0))
    assert find_stall(odometry, old, epoch_at((4.07, 3, 0.7), 2.5)) is None


def test_the_ranges_and_the_odometrys_shape_give_the_pose():
    monitor, frame = driven(OdometryMonitor(SITE), 6), Pose2(5.0, 3.0, 2.2)
    assert monitor.travel == pytest.approx(1.3 * 0.8 * 6, rel=1e-3)
    for t in np.arange(1, 5.6, 0.25).tolist():
        point = tag_of(frame.compose(arc(t)))
        assert monitor.observe(Sample(epoch_at(point, t), point, frame.yaw, 0.01, ()), RangeModel(), 0.0) is None
    true, (pose, _) = frame.compose(arc(6.0)), monitor.pose(RangeModel(), None, 6.0)
    yaw = 2.2 + 4.8 - math.tau
    assert (*pose.position[:2], pose.rpy[2]) == pytest.approx((true.x, true.y, yaw), abs=2e-3)
    assert monitor.heading_before(3.0) == pytest.approx(yaw)
    assert monitor.antenna(epoch_at(point, 2.0)) == pytest.approx(complex(*tag_of(arc(2.0))[:2]))


@pytest.mark.parametrize("slope", [0.5, 2.4])
def test_the_mirror_image_is_the_reflection_in_the_anchors_line(slope):
    along = cmath.exp(1j * slope)

    def point(local, z):
        place = complex(1, -2) + along * local
        return place.real, place.imag, z

    places = {name: point(s, 2.2) for name, s in zip("abc", (0, 7, 16), strict=True)}
    check, here, there = MirrorCheck(site_of(places)), point(5 + 2j, 0.0), point(5 - 2j, 0.0)
    estimate = pose_at(here, (0.0, 0.0, slope - 2.0))
    image = check.check(estimate, list(places), epoch_at((*here[:2], 0.7), places=places), RangeModel(), True)
    step = np.subtract(there, here)[:2]
    assert image.ambiguous and image.pose.position == pytest.approx(there, abs=1e-3)
    assert image.pose.rpy[2] == pytest.approx(math.remainder(slope + 2.0, math.tau))
    assert image.covariance == pytest.approx(np.outer(step, step) / 2, abs=0.01)
    assert check.reflection(estimate, list(places)).position == pytest.approx(there)
    unheard = check.check(estimate, list(places), None, RangeModel(0.3, 0.02, -0.2), True)
    assert unheard.pose.position == pytest.approx(there, abs=1e-3)


def test_anchors_in_a_line_in_space_leave_a_ring():
    axis, radial = np.array([2, 1, 2]) / 3, np.array([1.0, -2.0, 0.0])
    places = {name: tuple(axis * s + (1, 2, 0)) for name, s in zip("abcd", (0, 3, 5, 12), strict=True)}
    here = tuple(axis * 4 + (1, 2, 0) + radial)
    check = MirrorCheck(site_of(places, motion="free"))
    image = check.check(pose_at(here), list(places), epoch_at(here, places=places), RangeModel(), False)
    turns = Rotation.from_rotvec(np.outer(np.arange(8) * math.tau / 8, axis)).apply(radial) - radial
    assert image.ring and image.pose.position == pytest.approx(here - 2 * radial)
    assert image.covariance == pytest.approx(turns.T @ turns / 8)


def test_the_linear_start_is_exact_for_exact_ranges():
    model = RangeModel(0.15, 0.02, -1.2, {"b": (0.4, 0.2, -0.1, 0.3)})
    point = (3.0, 5.5, model.floor + LEVER[2])
    ranges = tuple(math.dist(point, p) * 1.02 + offset for p, offset in (model.place(SITE, name) for name in PLACES))
    problem = RangeProblem(SITE, [epoch_at(point)._replace(ranges=ranges)])
    place, rest = problem._linear(problem.vector(model), problem.directions, flat=False)
    assert (*place[0], rest[0]) == pytest.approx((3.0, 5.5, 0.0), abs=0.01)
    assert problem.limits == pytest.approx(0.3)


def test_a_fits_evidence_and_covariance_are_those_of_the_full_least_squares():
    points = np.array([(2, 1, 0.7), (9, 2, 0.7), (6, 6, 0.7)], float)
    problem = RangeProblem(SITE, [epoch_at(point) for point in points])
    mean = np.zeros(COMMON + 4 * len(PLACES))
    sigmas = np.linspace(0.02, 0.2, len(mean))
    fit = problem.fit(mean, sigmas, mean, points[:, :2])

    def residuals(both):
        return problem.residuals(both[:6].reshape(3, 2), both[6:] * sigmas).ravel() / math.sqrt(0.07**2 + 1e-4)

    at = np.r_[points[:, :2].ravel(), mean]
    slopes = np.transpose([residuals(at + step) - residuals(at - step) for step in 1e-6 * np.eye(len(at))]) / 2e-6
    information = slopes.T @ slopes + np.diag([0.5] * 6 + [1.0] * len(mean))
    whole, alone = np.linalg.inv(information), np.linalg.inv(information[:6, :6])
    assert fit.covariance == pytest.approx((whole[:6, :6] - alone)[4:, 4:], rel=1e-4)
    assert fit.cost == pytest.approx(-np.linalg.slogdet(whole[6:, 6:])[1], rel=1e-4)


def audited(true, site=SITE, floor=0.0, errors=()):
    auditor = SiteAuditor(site)
    for k in range(24):
        point = (6 + 4.5 * math.cos(k * 0.27), 4 + 3 * math.sin(k * 0.27), floor + LEVER[2])
        auditor.add(epoch_at(point, k, true, errors), complex(*point[:2]) * 1j)
    return auditor, auditor.audit(auditor.stated(0.0))


@pytest.mark.parametrize("shift", [(0.9, 0.0, 0.0), (0.0, -0.9, 0.0), (0.7, 0.6, 0.0)])
def test_an_audit_finds_a_misplaced_anchor_and_says_where_it_is(shift):
    place = tuple(np.add(PLACES["b"], shift))
    _, audit = audited(PLACES | {"b": place})
    assert audit.best[:2] == ("anchor_position", ("b",)) and audit.usable == 1 and audit.best.weight > 0.9
    assert audit.best.fit.model.place(SITE, "b")[0] == pytest.approx(place, abs=0.06)
    assert "'b' is 0.9 m from its stated place" in messages.site_fault(SITE, audit, False)


def test_an_audit_tells_offsets_from_a_floor():
    _, audit = audited(PLACES, errors={"a": 0.7, "c": -0.4})
    assert audit.best.kind == "range_offsets" and audit.best.fit.model.place(SITE, "c")[1] == pytest.approx(-0.4, 0.1)
    _, audit = audited(PLACES, floor=-3.0)
    assert audit.best.kind == "floor_height" and audit.best.fit.model.floor == pytest.approx(-3.0, abs=0.1)


def test_an_audit_finds_the_anchors_heights():
    true = {name: (x, y, z + dz) for (name, (x, y, z)), dz in zip(PLACES.items(), (2.5, -1.2, 1.8, 3, 0), strict=True)}
    best = audited(true)[1].best
    heights = [best.fit.model.place(SITE, name)[0][2] - best.fit.model.floor for name in "acd"]
    assert best.kind == "anchor_heights" and heights == pytest.approx([4.6, 4.0, 5.9], abs=0.3)


@pytest.mark.parametrize(("size", "remedy"), [(1.02, "in g;"), (970.0, "in cm/s²"), (0.1, "must include gravity")])
def test_an_accelerometers_unit_is_named(size, remedy):
    findings = FindingLog(Notices())
    monitor = ImuMonitor(findings, True)
    assert not any(monitor.admits(Imu(k / 50, (0.0, 0.0, 0.001 * k), (0.0, 0.0, size))) for k in range(150))
    assert remedy in findings.summary()[0]["message"]


def test_a_witness_takes_two_other_anchors_that_both_just_agreed():
    health = AnchorHealth(Notices(), 0.5)
    for t, anchor in ((10.0, "a"), (10.0 + JUST, "b"), (10.1 + JUST, "c")):
        health.observe(t, anchor, True)
    assert health.has_witness(10.2 + JUST, "a") and not health.has_witness(10.2 + JUST, "c")


def test_only_places_where_few_ranges_misfit_and_most_are_long_are_usable():
    """Errors that change from place to place, so that no suspect explains them."""
    for signs, usable in (((1,), 1.0), ((1, 1, -1), 0.0), ((-1, -1), 0.0)):
        auditor = SiteAuditor(SITE)
        for k in range(15):
            errors = {"abcde"[(k + 2 * j) % 5]: 3.0 * sign * (1 + j / 2) for j, sign in enumerate(signs)}
            auditor.add(epoch_at((2 + 0.6 * k, 3 + k % 3, 0.7), k, errors=errors))
        assert auditor.audit(auditor.stated(0.0)).usable == pytest.approx(usable, abs=0.35)


def test_audits_grow_rare_while_the_verdict_stays():
    monitor = SiteMonitor(SITE, Recovery(SITE, None), FindingLog(Notices()), True)
    audit, places = monitor.auditor.audit, []
    monitor.auditor.audit = lambda stated: places.append(monitor.auditor.visited) or audit(stated)
    for k in range(40):
        monitor.auditor.add(epoch_at((6 + 4.5 * math.cos(k * 0.4), 4 + 3 * math.sin(k * 0.4), 0.7), k))
        monitor.review(k, None, False)
    assert places[-8:] == [4, 6, 9, 12, 16, 21, 27, 34]


def test_a_restart_lowers_the_site_to_the_floor_and_takes_back_what_came_later():
    calls, learned = [], iter([Learned({"turn_scale": (value, 0.01)}, {"range": value}) for value in (0.1, 0.2)])
    estimator = SimpleNamespace(restart=calls.append, learned=lambda: next(learned), place=lambda *a: calls.append(a))
    recovery = Recovery(SITE, estimator)
    for t in (100.0, 101.0, 102.5):
        recovery.checkpoint(t)
    recovery.model = RangeModel(0.1, 0.03, -2.0, {"b": (0.3, 0.5, -0.2, 0.1)})
    recovery.restart(102.0)
    assert calls[0].anchors["b"].pose.position == pytest.approx((11.5, 0.3, 4.7))
    assert calls[0].calibration == {"range_scale": (0.03, 0.01), "turn_scale": (0.1, 0.01)}
    assert recovery.corrected(Radio(0, "tag", "b", 5.0), "b").range == pytest.approx(4.6)
    assert recovery.lifted(pose_at((1, 2, 0))).position == (1, 2, -2)
    recovery.model = None
    assert recovery.lowered(Pose((1, 2, 0.5))).position == (1, 2, 2.5)


def test_a_sudden_residual_is_a_transient_until_it_returns_and_a_gradual_one_is_not():
    sudden, gradual, far = Transients(), Transients(), Transients()
    for k in range(12):
        sudden.observe(50 + k / 4, (0, 0, 0), {"a": -0.15 if k < 6 else 0.4, "b": 0.0})
        gradual.observe(50 + k / 4, (0, 0, 0), {"a": 0.03 * k})
        far.observe(50 + k / 4, (k, 0, 0), {"a": 0.0 if k < 6 else 0.4})
    assert sudden.links == {"a": -0.15} and not gradual.links and not far.links
    assert sudden.without(epoch_at((1, 2, 0))).anchors == tuple("bcde")
    sudden.observe(54, (0, 0, 0), {"a": -0.27})
    assert not sudden.links


def test_differences_and_fixes_are_set_against_the_antenna():
    estimate = pose_at((4.0, 3.0, 0.0), (0.0, 0.0, 1.1), t=20.0)
    x, y, z = tag_of(Pose2(4.0, 3.0, 1.1))
    difference = math.dist((x, y, z), PLACES["c"]) - math.dist((x, y, z), PLACES["a"])
    for error, t, miss in ((0.55, 20.0, 0.0), (0.65, 20.0, 0.65), (0.85, 19.7, 0.0), (0.95, 19.7, 0.95)):
        fix = PositionFix(t, "tag", x + 0.6 * error, y - 0.8 * error)
        for measurement in (fix, TimeDifference(t, "tag", "a", "c", difference - error)):
            check = DirectCheck(SITE)
            for _ in range(4):
                check.add(measurement)
            assert check.miss(estimate) == pytest.approx(miss)
            assert check.miss(estimate._replace(t=21.1)) == 0
    assert as_link(PositionFix(1.0, "tag", 2.0, 3.0, 4.0))[0].values == (2.0, 3.0, 4.0)


@pytest.mark.parametrize("signs", [(1, 1, 1), (-1, 1, 1), (1, -1, 1), (1, 1, -1)])
def test_a_gyroscope_must_turn_as_gravity_does(signs):
    findings, start, rate = FindingLog(Notices()), Pose(rpy=(1.2, -0.4, 0.3)), np.array([1.5, -2.0, 1.2])
    monitor = ImuMonitor(findings, True)
    monitor.pose_given(start)
    for t in np.arange(0, 5, 0.01).tolist():
        attitude = Rotation.from_euler("xyz", start.rpy) * Rotation.from_rotvec(rate * t)
        admitted = monitor.admits(Imu(30 + t, tuple(rate * signs), tuple(attitude.inv().apply([0, 0, 9.81]))))
    assert admitted == (signs == (1, 1, 1)) == (not findings.summary())


def test_the_words_give_the_spans_and_sizes():
    assert "reports 1.20 m in 2.5 s" in messages.wheel_slip(12.5, WheelSlip(1.2, 0.9, 10.0), True)
    assert "(1.00, -2.00)" in messages.mirror(Pose((1, -2, 3)), 2, False)


@pytest.mark.parametrize("side", [1, -1])
def test_a_mirror_tie_goes_to_the_estimates_side(side):
    places = {name: (x, 5.0, 2.2) for name, x in zip("abc", (0, 7, 16), strict=True)}
    monitor = driven(OdometryMonitor(site_of(places)), 4, lambda t: Pose2(t, 0.0, 0.0))
    for t in np.arange(1, 4.01, 0.25).tolist():
        monitor.observe(Sample(epoch_at((3 + t, 7.0, 0.7), t, places), None, None, math.inf, ()), RangeModel(), 0.0)
    pose, _ = monitor.pose(RangeModel(), pose_at((6.8, 5 + side * 1.5, 0.0)), 4.0)
    assert pose.position[:2] == pytest.approx((6.8, 5 + side * 2 + 0.1), abs=0.02)


def test_hypotheses_fitted_side_by_side_do_not_mix():
    rng, points = np.random.default_rng(0), np.array([(2, 1, 0.7), (9, 2, 0.7), (6, 6, 0.7)], float)
    problem, mean = RangeProblem(SITE, [epoch_at(point) for point in points]), np.zeros(COMMON + 4 * len(PLACES))
    mean[COMMON] = 0.3
    sigmas, starts = rng.uniform(0.01, 0.3, (3, len(mean))), rng.normal(0, 0.02, (3, len(mean)))
    positions = points[:, :2] + rng.normal(0, 0.1, (3, 3, 2))
    together = problem.fits(mean, sigmas, starts, positions, steps=2)
    for fit, *own in zip(together, sigmas, starts, positions, strict=True):
        alone = problem.fit(mean, *own, steps=2)
        assert (fit.cost, fit.model.offset) == pytest.approx((alone.cost, alone.model.offset))
        assert fit.positions == pytest.approx(alone.positions) and fit.covariance == pytest.approx(alone.covariance)
    assert len({round(fit.cost, 3) for fit in together}) == 3
