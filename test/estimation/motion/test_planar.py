import math

import numpy as np
import pytest

from radar_loc.core.geometry import Pose, Pose2
from radar_loc.core.measurements import Motion, Radio
from radar_loc.estimation.filter.gating import ProbabilityGate
from radar_loc.estimation.motion.odometry_buffer import OdometryBuffer
from radar_loc.estimation.motion.planar import SIZE, moved, planar_filter
from radar_loc.estimation.sensors.links import find_link
from radar_loc.estimation.sensors.radio import RadioModel
from radar_loc.site import Site, Station

SITE = Site(
    {"a": Station(Pose((4, 3, 2.5), (0.1, 0.2, -2.0)))}, {"r": Station(Pose((0.3, -0.2, 1.0), (0.05, -0.1, 0.7)))}
)


def drive(speed, turn_rate, rate=20, left=0.0, seconds=4.0):
    """A filter that has followed an arc from the origin."""
    track = OdometryBuffer()
    ekf = planar_filter(SITE, track, ProbabilityGate(1.0))
    ekf.motion.place(0.0, (0.0, 0.0, 0.0), 1e-12 * np.eye(3))
    for t in np.linspace(0, seconds, round(seconds * rate) + 1).tolist():
        c, s = math.sin(turn_rate * t) / turn_rate, (1 - math.cos(turn_rate * t)) / turn_rate
        pose = Pose2(50, -20, 3.0).compose(Pose2(speed * c - left * s, speed * s + left * c, turn_rate * t))
        ekf.motion.on_odometry(track.add(Motion(t, pose, 0.0)))
        ekf.motion.catch_up()
    return ekf


@pytest.mark.parametrize("seed", range(10))
def test_motion_jacobian_matches_finite_differences(seed):
    rng = np.random.default_rng(seed)
    state, step = rng.normal(0, [3, 3, 3, *[0.1] * (SIZE - 3)]), tuple(rng.normal(0, 0.2, 3))
    numeric = [
        np.subtract(moved(list(state + nudge), step, 0.4)[0], moved(list(state - nudge), step, 0.4)[0]) / 2e-6
        for nudge in 1e-6 * np.eye(SIZE)
    ]
    np.testing.assert_allclose(moved(list(state), step, 0.4)[1], np.transpose(numeric), atol=1e-7)


@pytest.mark.parametrize("ends", [("a", "r"), ("r", "a")])
def test_measurement_jacobian_by_every_state_matches_finite_differences(ends):
    ekf = drive(0.8, 0.3)
    model, link = RadioModel(SITE, ekf.kalman, ekf.biases, ekf.noise), find_link(SITE, *ends)
    ekf.kalman.x[SIZE - 1] = -0.03  # between odometry samples

    def rows():
        return model.residuals(Radio(3.96, *ends, 3.0, 0.2, 0.1), link, ekf.motion.frame(3.96))

    rows()  # makes the terms
    analytic = np.zeros((3, len(ekf.kalman.x)))
    for row, line in zip(rows(), analytic, strict=True):
        ekf.motion.fill_jacobian(row, line)
        for state, derivative in row.terms:
            line[state] = derivative
    numeric = np.zeros_like(analytic)
    for state in range(len(ekf.kalman.x)):
        for sign in (1, -1):
            ekf.kalman.x[state] += sign * 1e-6
            numeric[:, state] -= sign * np.array([row.innovation for row in rows()]) / 2e-6
            ekf.kalman.x[state] -= sign * 1e-6
    exact = np.arange(len(ekf.kalman.x)) != SIZE - 1
    np.testing.assert_allclose(analytic[:, exact], numeric[:, exact], atol=1e-6)
    # The delay's column uses a smoothed speed.
    np.testing.assert_allclose(analytic, numeric, atol=0.01)
    assert np.abs(analytic[:, SIZE - 1]).max() > 0.2


def test_uncertainty_does_not_depend_on_the_odometry_rate():
    slow, fast = (drive(0.8, 0.3, rate).motion.output(4.0) for rate in (5, 200))
    np.testing.assert_allclose(slow.pose, fast.pose, atol=1e-9)
    np.testing.assert_allclose(slow.covariance, fast.covariance, rtol=0.02)


@pytest.mark.parametrize(("speed", "left"), [(-0.2, 0.0), (0.0, 0.2)])
def test_reversing_and_sliding_are_no_noisier_than_driving(speed, left):
    forward, other = drive(0.2, 0.3).motion.output(4.0), drive(speed, 0.3, left=left).motion.output(4.0)
    assert math.hypot(*other.pose[:2]) == pytest.approx(math.hypot(*forward.pose[:2]))
    assert np.trace(other.covariance) == pytest.approx(np.trace(forward.covariance), rel=0.05)
