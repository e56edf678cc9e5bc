"""The inertial model, against finite differences and SciPy's rotations."""

import cmath
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from radar_loc.core.estimate import Status
from radar_loc.core.geometry import Pose
from radar_loc.core.models import Residual
from radar_loc.estimation.filter.gating import ProbabilityGate
from radar_loc.estimation.motion.inertial import (
    ACCELERATION,
    DELAY,
    FORCE_BIAS,
    GYRO_BIAS,
    MANOEUVRE_TIME,
    WHOLE,
    inertial_filter,
)
from radar_loc.estimation.sensors.heading_alignment import HeadingAlignment
from radar_loc.kinds.imu import GRAVITY
from radar_loc.site import Site, Station

MOUNT, RATE, BIAS = (0.3, -0.2, 0.1), np.array([0.5, -0.8, 1.1]), np.array([0.02, -0.01, 0.03])
POSITION, ATTITUDE = np.array([1.0, -2.0, 3.0]), Rotation.from_euler("xyz", (0.3, -0.5, 2.0))
VELOCITY, ACCELERATING = np.array([0.7, -1.2, 0.4]), np.array([1.5, 0.6, -0.9])
SITE = Site({}, {"tag": Station(Pose(MOUNT))}, motion="free", imu=Pose(MOUNT))
SPREAD = np.diag([1, 2, 3, 0.4, 0.5, 0.6]) * 1e-6


def moving(change=0.0, delay=0.0):
    ekf = inertial_filter(SITE, ProbabilityGate(1.0))
    ekf.motion.turn(10.0, tuple(RATE))
    ekf.motion.place(10.0, [*POSITION, *ATTITUDE.as_rotvec()], SPREAD)
    x = ekf.kalman.x
    x[6:9], x[ACCELERATION], x[GYRO_BIAS], x[FORCE_BIAS], x[DELAY] = (
        VELOCITY,
        ACCELERATING,
        BIAS,
        (0.1, 0.2, -0.3),
        delay,
    )
    x += change
    return ekf


def slopes(function):
    return np.transpose([function(step) - function(-step) for step in 1e-6 * np.eye(WHOLE)]) / 2e-6


def pose_error(ekf, t=10.0):
    estimate = ekf.motion.estimate(t, Status.TRACKING)
    return np.r_[estimate.position, (Rotation.from_euler("xyz", estimate.rpy) * ATTITUDE.inv()).as_rotvec()]


def test_a_placed_pose_comes_back_with_its_covariance():
    ekf = moving()
    assert ekf.kalman.x[:3] == pytest.approx(POSITION + ATTITUDE.apply(MOUNT))
    assert pose_error(ekf) == pytest.approx([*POSITION, 0, 0, 0])
    ekf.kalman.P[DELAY, DELAY] = 0.0
    assert np.reshape(ekf.motion.estimate(10.0, Status.TRACKING).covariance, (6, 6)) == pytest.approx(SPREAD, abs=1e-12)


def test_a_step_follows_the_equations_of_motion():
    ekf = moving()
    start, later = ekf.kalman.x.copy(), RATE * 1.2
    ekf.motion.turn(10.02, tuple(later))
    ekf.motion.advance(10.05)
    solved = solve_ivp(
        lambda _, s: [*s[3:], *(-s[6:] / MANOEUVRE_TIME)], (0, 0.05), np.r_[start[:3], start[6:12]], rtol=1e-10
    )
    assert np.r_[ekf.kalman.x[:3], ekf.kalman.x[6:12]] == pytest.approx(solved.y[:, -1], abs=1e-6)
    turned = ATTITUDE * Rotation.from_rotvec((RATE + later) * 0.01 + later * 0.03 - BIAS * 0.05)
    assert np.array(ekf.motion.attitude) == pytest.approx(turned.as_matrix(), abs=1e-4)
    rates = ekf.motion.rates()[0]
    assert rates[3:] == pytest.approx(later - BIAS)
    assert rates[:3] == pytest.approx((pose_error(ekf, 10.0501) - pose_error(ekf, 10.05))[:3] / 1e-4, abs=2e-3)


def test_the_outputs_covariance_follows_its_own_derivative():
    ekf = moving()
    root = np.random.default_rng(0).normal(size=(WHOLE, WHOLE)) * 0.1
    ekf.kalman.P = root @ root.T
    jacobian = slopes(lambda step: pose_error(moving(step), 10.01))
    assert ekf.motion.output(10.01).cross == pytest.approx(jacobian @ ekf.kalman.P, abs=4e-3)
    ekf.kalman.P[:] = 0.0
    ekf.motion.advance(10.1)
    step = 2 * SITE.tuning.acceleration**2 * 0.1 / MANOEUVRE_TIME
    white = [[0.1**4 / 20, 0.1**3 / 8, 0.1**2 / 6], [0.1**3 / 8, 0.1**2 / 3, 0.05], [0.1**2 / 6, 0.05, 1.0]]
    assert ekf.kalman.P[np.ix_((1, 7, 10), (1, 7, 10))] == pytest.approx(step * np.array(white), rel=0.04)


def test_the_delay_is_a_shift_in_time():
    assert pose_error(moving(delay=0.002)) == pytest.approx(pose_error(moving(), 10.002), abs=1e-5)


def test_a_residuals_jacobian_goes_from_the_base_to_the_imu():
    ekf, gradient, line = moving(), np.array([0.3, -0.7, 0.5, 1.1, 0.2, -0.4]), np.zeros(WHOLE)
    assert ekf.motion.frame(10.0).position == pytest.approx(POSITION)
    ekf.motion.fill_jacobian(Residual("", 0.0, gradient.tolist(), (), (), math.inf), line)
    assert line == pytest.approx(gradient @ slopes(lambda step: pose_error(moving(step))), abs=1e-6)


def test_the_accelerometer_measures_acceleration_and_gravity_along_its_own_axes():
    then = ATTITUDE * Rotation.from_rotvec((BIAS - RATE) * 0.002)
    force = tuple(then.inv().apply(np.add(ACCELERATING, (0, 0, GRAVITY))) + np.array([0.1, 0.2, -0.3]))

    def residuals(step=0.0):
        return moving(step).motion.force_residuals(force, 0.002, 0.04, 0.1, 1)

    assert [residual.innovation for residual in residuals()] == pytest.approx([0, 0, 0], abs=1e-9)
    expected = -slopes(lambda step: np.array([residual.innovation for residual in residuals(step)]))
    stated = [[dict(residual.terms).get(state, 0.0) for state in range(WHOLE)] for residual in residuals()]
    assert np.array(stated) == pytest.approx(expected, abs=0.03)


def test_realigning_turns_about_the_maps_axes():
    ekf = moving()
    ekf.motion.realign((0.0, 0.0, 0.7), (None, None, 0.2))
    turn = Rotation.from_rotvec((0, 0, 0.7))
    assert np.array(ekf.motion.attitude) == pytest.approx((turn * ATTITUDE).as_matrix())
    expected = turn.as_matrix() @ np.diag([4e-7, 5e-7, 0.04]) @ turn.as_matrix().T
    assert ekf.kalman.P[3:6, 3:6] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("mirrored", [False, True])
def test_the_alignment_finds_the_turn_past_a_bias_and_a_velocity(mirrored):
    alignment, fix = HeadingAlignment(), None
    for t in np.arange(100, 120, 0.02).tolist():
        place = complex(2 * math.sin(0.9 * t), 1.2 * math.cos(1.3 * t)) + (0.5 - 0.2j) * t + 0.1 * (t - 100) ** 2
        felt = complex(-1.62 * math.sin(0.9 * (t - 0.01)), -2.028 * math.cos(1.3 * (t - 0.01))) * cmath.exp(-2.5j)
        fix = alignment.add(t, (felt.conjugate() if mirrored else felt) + 0.8 - 0.5j, place) or fix
    assert fix.mirrored == mirrored
    assert mirrored or (fix.turn == pytest.approx(2.5, abs=2e-3) and fix.sigma < 0.02)


def test_a_steps_jacobian_moves_the_position_and_the_velocity_as_the_step_does():
    def stepped(change):
        ekf = moving(change)
        ekf.motion.advance(10.05)
        return ekf

    expected = slopes(lambda step: stepped(step).kalman.x[:9])
    jacobian = stepped(0.0).kalman.steps[-1].jacobian
    for rows in (slice(0, 3), slice(6, 9)):
        assert jacobian[rows] == pytest.approx(expected[rows, : GYRO_BIAS.stop], abs=1e-6)


def test_the_accelerometer_alone_never_tells_the_heading():
    ekf, rng = moving(), np.random.default_rng(0)
    ekf.kalman.P[5, 5] = 0.04
    for _ in range(100):
        force = ATTITUDE.inv().apply(rng.normal((0, 0, GRAVITY), 1.0))
        ekf.fuse(ekf.motion.force_residuals(tuple(force), 0.0, 0.04, 0.1, 1), gate=False)
    assert ekf.kalman.P[5, 5] == pytest.approx(0.04)
