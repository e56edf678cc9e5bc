"""The planar model's means and covariances, worked out here for a base that drives, slides and turns at once."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from radar_loc.core.estimate import Status
from radar_loc.core.geometry import Pose, Pose2
from radar_loc.core.measurements import Motion
from radar_loc.core.models import Residual
from radar_loc.estimation.filter.gating import ProbabilityGate
from radar_loc.estimation.motion import planar
from radar_loc.estimation.motion.odometry_buffer import OdometryBuffer
from radar_loc.site import Site, Station
from radar_loc.site.tuning import Tuning
from skewed import LEVEL, SITE, crab, estimate_at, in_six, slopes, spread, turn

START, KNOWN, ORIGIN = LEVEL.planar, spread(3, 0.03), Pose2(50.0, -20.0, 2.9)
FACTORS = {"forward": 1.5, "sideways": 0.7, "pivot": 1.2, "veer": 2.0, "turn": 0.6}
VELOCITY = np.array([0.8, 0.3, 0.5])


def track_to(end):
    track = OdometryBuffer()
    for t in (np.arange(round(100 * end) + 1) / 100).tolist():
        x, y, yaw = crab(t)
        track.add(Motion(t, ORIGIN.compose(Pose2(x, y, yaw)), 0.0))
    return track


def placed(end=4.0, delay=(0.0, 0.0), lag_share=0.0, track=None):
    """At `START` at 1 s of the odometry's clock, with its other terms known."""
    site = replace(
        SITE,
        tuning=Tuning(radio_lag_share=lag_share),
        calibration=dict.fromkeys(planar.TERMS, (0.0, 0.0)) | {"odometry_delay": delay},
        noise_factors={f"odometry_{name}": factor for name, factor in FACTORS.items()},
    )
    ekf = planar.planar_filter(site, track or track_to(end), ProbabilityGate(1.0))
    ekf.motion.place(1.0 - delay[0], ekf.motion.pose_of(LEVEL), KNOWN)
    return ekf


def after(dt):
    """The pose and the covariance, one step of `dt` from `START`."""
    *local, angle = crab(dt)
    step = turn(START.yaw) @ local
    far, along, tuning = np.linalg.norm(step) + planar.CREEP * dt, step / np.linalg.norm(step), Tuning()
    sigma = {name: factor * getattr(tuning, f"odometry_{name}") for name, factor in FACTORS.items()}
    across, swing = turn(math.pi / 2) @ along, turn(math.pi / 2) @ step
    jacobian = np.column_stack([np.eye(3)[:, :2], [*swing, 1]])
    halfway = [*swing / 2, 1]  # on average, a heading error arises in the middle of the step
    covariance = jacobian @ KNOWN @ jacobian.T
    covariance += np.outer(halfway, halfway) * (sigma["veer"] ** 2 * far + sigma["turn"] ** 2 * angle)
    covariance[:2, :2] += sigma["forward"] ** 2 * far * np.outer(along, along)
    covariance[:2, :2] += sigma["sideways"] ** 2 * far * np.outer(across, across)
    covariance[:2, :2] += sigma["pivot"] ** 2 * angle * np.eye(2)
    return np.array([*(START[:2] + step), START.yaw + angle]), covariance


def velocity(yaw):
    return np.array([*turn(yaw) @ VELOCITY[:2], VELOCITY[2]])


def test_a_step_is_scaled_and_turned_by_the_calibration():
    pose, _ = planar.moved([1.5, -0.7, 2.3, 0.04, -0.06, 0.02, 0.1, 0.3], (0.4, -0.15, -0.2), 0.5)
    angle = -0.2 * 0.94 + 0.02 * 0.5
    step = turn(2.3 + angle / 2) @ (0.4, -0.15) * (1.04 - 0.1 * 0.4)
    assert pose == pytest.approx((1.5 + step[0], -0.7 + step[1], 2.3 + angle))


@pytest.mark.parametrize("advanced", [False, True])
def test_the_estimate_has_every_covariance_in_its_place_and_a_wrapped_yaw(advanced):
    motion, (pose, covariance) = placed().motion, after(2.0)
    if advanced:
        motion.advance(3.0)
        assert motion.position == pytest.approx((*pose[:2], 0.25))
    estimate = motion.estimate(3.0, Status.TRACKING)
    assert (*estimate.position, *estimate.rpy) == pytest.approx((*pose[:2], 0.25, 0, 0, pose[2] - math.tau))
    assert_allclose(estimate.covariance, in_six(covariance), atol=1e-12)
    assert_allclose(motion.output(3.0).covariance, covariance)


@pytest.mark.parametrize("lag_share", [0.0, 0.4])
def test_a_delay_moves_the_pose_along_the_path_and_its_doubt_lies_along_it(lag_share):
    output = placed(delay=(-0.5, 0.1), lag_share=lag_share).motion.output(2.5)
    lag = 0.5 * lag_share
    pose, covariance = after(1.0 + lag)
    assert_allclose(output.pose, pose)
    along = velocity(pose[2])
    assert_allclose(output.covariance - covariance, np.outer(along, along) * (0.1**2 + lag**2), rtol=2e-3)


def test_a_delay_counts_for_no_more_than_a_second():
    ekf = placed()
    ekf.kalman.x[planar.SIZE - 1] = -5.0
    assert_allclose(ekf.motion.output(3.0).pose, after(1.0)[0])


def test_past_the_odometry_an_unknown_acceleration_adds_to_every_axis():
    motion, (pose, covariance) = placed(end=2.0).motion, after(1.4)
    unknown = (planar.ACCELERATION * 0.4**2 / 2) ** 2
    assert_allclose(motion.output(2.4).pose, pose, atol=1e-3)
    assert_allclose(motion.output(2.4).covariance, covariance + unknown * np.eye(3), atol=1e-5)
    motion.frame(2.4)
    residual = Residual("range", 0.0, (0.6, -0.8, 9.0, 9.0, 9.0, 0.3), (), (), math.inf)
    assert motion.fill_jacobian(residual, np.zeros(planar.SIZE)) == pytest.approx(unknown * 1.09)


def test_a_frame_follows_a_correction_of_the_delay_and_its_jacobian_says_so():
    ekf = placed(delay=(0.25, 0.1))
    ekf.motion.advance(1.75)
    ekf.motion.frame(1.75)
    pose = after(1.0)[0]
    ekf.kalman.x[planar.SIZE - 1] += 0.02
    frame, line = ekf.motion.frame(1.75), np.zeros(planar.SIZE)
    x, y, yaw = pose + 0.02 * velocity(pose[2])
    assert frame.position == pytest.approx((x, y, 0.25), abs=2e-5)
    assert_allclose(np.array(frame.rotation)[:2, :2], turn(yaw), atol=2e-5)
    ekf.motion.fill_jacobian(Residual("range", 0.0, (0.6, -0.8, 9.0, 9.0, 9.0, 0.3), (), (), math.inf), line)
    assert_allclose(line, [0.6, -0.8, 0.3, 0, 0, 0, 0, velocity(pose[2]) @ (0.6, -0.8, 0.3)], atol=1e-3)


def test_a_jacobian_before_the_step_is_taken_goes_through_the_step():
    ekf, line, by_pose = placed(), np.zeros(planar.SIZE), np.array([0.6, -0.8, 0.3])

    def measured(state):
        ekf.kalman.x[:] = state
        frame = ekf.motion.frame(2.0)
        return by_pose @ (*frame.position[:2], frame.yaw)

    numeric = slopes(measured, ekf.kalman.x)
    ekf.motion.fill_jacobian(Residual("range", 0.0, (0.6, -0.8, 9.0, 9.0, 9.0, 0.3), (), (), math.inf), line)
    assert_allclose(line, numeric, atol=1e-3)


def test_the_smoothers_correction_is_added_to_the_mean_and_taken_from_the_covariance():
    shrink = spread(3, 0.01, seed=1)
    smoothed = placed().motion.corrected(estimate_at(LEVEL, KNOWN), np.array([0.1, -0.3, 1.0]), shrink)
    assert (*smoothed.position, *smoothed.rpy) == pytest.approx((1.6, -1.0, 0.25, 0, 0, 3.3 - math.tau))
    assert_allclose(smoothed.covariance, in_six(KNOWN - shrink))


def test_with_no_odometry_an_unknown_velocity_and_white_acceleration_widen_the_pose():
    def grown(t):
        position = planar.START_SPEED**2 * t**2 + Tuning().acceleration ** 2 * t**3 / 3
        return KNOWN + np.diag([position, position, planar.BLIND_TURN_RATE**2 * t])

    track = track_to(1.0)
    ekf = placed(track=track)
    ekf.motion._lever = 0j  # or the base would swing about its radio
    assert ekf.motion.has_odometry(2.9) and not ekf.motion.has_odometry(3.1)
    ekf.motion.advance(4.0)
    assert_allclose(ekf.motion.output(4.0).covariance, grown(3))
    assert_allclose(ekf.motion.output(4.5).covariance, grown(3.5))
    ekf.motion.on_odometry(track.add(Motion(5.0, Pose2(), 0.0)))
    assert_allclose(ekf.motion.output(5.0).pose, START)
    assert_allclose(ekf.motion.output(5.0).covariance, grown(4))


def test_a_measurement_waits_briefly_for_odometry_that_is_about_to_come():
    awaits = placed(end=2.0, delay=(0.1, 0.0)).motion.awaits_odometry
    assert [awaits(t, 2.0) for t in (1.8, 1.9005, 1.95)] == [False, False, True]
    assert [awaits(1.95, now) for now in (2.19, 2.21)] == [True, False]


@pytest.mark.parametrize(("t", "tolerance"), [(0.503, 1e-5), (2.0, 1e-9), (2.1, 1e-9), (2.35, 5e-4)])
def test_the_buffer_reads_a_slanted_arc_within_and_past_its_end(t, tolerance):
    assert track_to(2.0).at(t) == pytest.approx(crab(t), abs=tolerance)


def test_a_step_of_a_slanted_arc_is_its_chord_seen_from_halfway():
    assert track_to(2.0).step(0.5, 1.7) == pytest.approx((*VELOCITY[:2] * 4 * math.sin(0.3), 0.6))


def test_a_long_jump_is_bridged_for_half_a_second_only():
    track = track_to(2.0)
    assert track.add(Motion(3.5, Pose2(), 3.5)) == 1.5
    assert track.at(3.5) == pytest.approx(crab(2.5), abs=2e-3)


@pytest.mark.parametrize("extra", [0.0, 0.3])
def test_with_no_odometry_a_turn_about_the_radio_is_not_observed(extra):
    site = Site({}, {"tag": Station(Pose((0.4, -0.3, 1.0)))})
    ekf = planar.planar_filter(site, OdometryBuffer(), ProbabilityGate(1.0))
    ekf.motion.place(50.0, (1.0, 2.0, 0.7), np.eye(3))
    ekf.motion.advance(50.1)
    ekf.motion.frame(50.1)
    x, y, _ = Pose2(0.0, 0.0, 0.7).compose(Pose2(0.4, -0.3))
    by_yaw, line = 0.8 * x - 0.6 * y + extra, np.zeros(len(ekf.kalman.x))
    ekf.motion.fill_jacobian(Residual("range", 0.0, (0.6, 0.8, 0.0, 0.0, 0.0, by_yaw), (), (), 1.0), line)
    assert line[:3] == pytest.approx((0.6, 0.8, by_yaw if extra else 0.0))


def test_with_no_odometry_the_base_is_the_mean_of_an_arc_round_its_radio():
    ekf = planar.planar_filter(
        Site({}, {"tag": Station(Pose((0.4, -0.3, 1.0)))}), OdometryBuffer(), ProbabilityGate(1.0)
    )
    ekf.motion.place(50.0, (1.0, 2.0, 0.7), np.diag([1e-6, 1e-6, 0.8]))
    ekf.motion.advance(50.0001)
    turns = np.random.default_rng(0).normal(0, math.sqrt(0.8), 100_000)
    arc = complex(1, 2) + complex(0.4, -0.3) * np.exp(0.7j) * (1 - np.exp(1j * turns))
    pose, covariance, _ = ekf.motion.output(50.0001)
    assert (*pose[:2], covariance[:2, :2].trace()) == pytest.approx(
        (arc.mean().real, arc.mean().imag, arc.var()), abs=3e-3
    )
