"""The free model against SciPy's rotations and the textbook's white-acceleration noise."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation

from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.models import Residual
from radar_loc.estimation.filter.gating import ProbabilityGate
from radar_loc.estimation.motion import free
from skewed import SITE, TAG, TILTED, attitude, nudged, slopes, spread

RATES, KNOWN = np.array([0.7, -0.4, 0.2, 0.1, -0.25, 0.5]), spread(12, 0.1)


def moving():
    ekf = free.free_filter(replace(SITE, motion="free"), ProbabilityGate(1.0))
    ekf.motion.place(1.0, ekf.motion.pose_of(TILTED), np.eye(6))
    ekf.kalman.x[6:], ekf.kalman.P = RATES, KNOWN.copy()
    return ekf


def flown(state, dt):
    """The position, the attitude and the rates. The turn and the climb die away."""
    keep = math.exp(-dt / free.TURN_TIME)
    swept = Rotation.from_rotvec(state[9:] * free.TURN_TIME * (1 - keep))
    rotation = Rotation.from_rotvec(state[3:6]) * attitude(TILTED) * swept
    climbing = math.exp(-dt / free.CLIMB_TIME)
    position = state[:3] + state[6:9] * (dt, dt, free.CLIMB_TIME * (1 - climbing))
    return position, rotation, np.r_[state[6:9] * (1, 1, climbing), keep * state[9:]]


@pytest.mark.parametrize("advanced", [False, True])
def test_a_step_moves_the_mean_and_the_covariance(advanced):
    ekf, dt, tuning = moving(), 0.2, SITE.tuning
    state = ekf.kalman.x.copy()
    position, rotation, rates = flown(state, dt)

    def error(state):
        there, turned, others = flown(state, dt)
        return np.r_[there, (turned * rotation.inv()).as_rotvec(), others]

    density = np.diag([tuning.acceleration] * 2 + [tuning.climb] + [tuning.tumble] * 2 + [tuning.spin]) ** 2
    to_map = block_diag(np.eye(3), attitude(TILTED).as_matrix() if not advanced else rotation.as_matrix(), np.eye(6))
    noise = to_map @ np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], density) @ to_map.T
    covariance = slopes(error, state) @ KNOWN @ slopes(error, state).T + noise
    if advanced:
        ekf.motion.advance(1 + dt)
        assert_allclose(ekf.kalman.x, np.r_[position, 0, 0, 0, rates])
        assert_allclose(ekf.kalman.P, covariance, atol=5e-6)
        assert_allclose((ekf.motion.position, ekf.motion.velocity), (position, rates[:3]))
    estimate = ekf.motion.estimate(1 + dt, Status.TRACKING)
    assert_allclose((estimate.position, estimate.rpy), (position, rotation.as_euler("xyz")))
    assert_allclose(estimate.covariance, covariance[:6, :6].ravel(), atol=5e-6)
    assert_allclose(ekf.motion.output(1 + dt).pose, np.r_[position, rotation.as_rotvec()])


def test_a_frame_has_the_correction_about_the_maps_axes_and_a_vague_attitude_adds_variance():
    ekf, step, line = moving(), np.array([0.1, 0.2, -0.3, 0.05, -0.1, 0.2]), np.zeros(12)
    ekf.kalman.x[:6] += step
    frame, expected = ekf.motion.frame(1.0), nudged(TILTED, step)
    assert_allclose(frame.position, expected.position)
    assert_allclose(frame.rotation, attitude(expected).as_matrix())
    variances, jacobian = KNOWN.diagonal()[3:6], np.array([0.2, -0.5, 0.8, 1.1, -0.7, 0.3])
    tipping = (variances[:2].sum() / 2 * np.linalg.norm(jacobian[3:])) ** 2
    swinging = (np.linalg.norm(TAG.position) * variances.sum() * np.linalg.norm(jacobian[:3])) ** 2 / 12
    extra = ekf.motion.fill_jacobian(Residual("range", 0.0, jacobian, (), (), math.inf), line)
    assert extra == pytest.approx(tipping + swinging)
    assert_allclose(line, np.r_[jacobian, np.zeros(6)])


def test_a_reflection_mirrors_the_position_and_the_velocity():
    ekf, point, normal = moving(), np.array([1.0, 2.0, 3.0]), np.array([2.0, -3.0, 6.0]) / 7
    ekf.motion.reflect(point, normal)
    height = (TILTED.position - point) @ normal
    assert_allclose(ekf.motion.position, TILTED.position - 2 * height * normal)
    assert_allclose(ekf.motion.velocity, RATES[:3] - 2 * (RATES[:3] @ normal) * normal)


def test_the_smoothers_correction_turns_about_the_maps_axes():
    shift, shrink = np.array([0.1, 0.2, -0.3, 0.05, -0.1, 0.2]), spread(6, 0.02, seed=1)
    smoothed = moving().motion.corrected(Estimate(1.0, *TILTED, tuple(KNOWN[:6, :6].ravel())), shift, shrink)
    assert_allclose((smoothed.position, smoothed.rpy), nudged(TILTED, shift))
    assert_allclose(smoothed.covariance, (KNOWN[:6, :6] - shrink).ravel())
