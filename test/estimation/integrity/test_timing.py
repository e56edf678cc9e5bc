"""When the monitors act, on a clock that does not start at zero."""

import math

import numpy as np
import pytest

from radar_loc.core.errors import Notices
from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.measurements import Imu, Radio, Tilt
from radar_loc.estimation.integrity.findings import FindingLog
from radar_loc.estimation.integrity.imu_monitor import ImuMonitor
from radar_loc.estimation.integrity.link_monitor import LinkMonitor
from radar_loc.estimation.integrity.pose_check import PoseCheck
from radar_loc.estimation.integrity.standstill import Standstill

TIMES = (500 + np.arange(0, 8, 0.05)).tolist()


def first(findings, step):
    """Seconds until the first finding."""
    for t in TIMES:
        step(t)
        if findings.summary():
            return t - 500
    return None


@pytest.mark.parametrize(
    ("repeats", "speed", "after"), [(True, 2.0, 1.05), (True, 0.4, 2.55), (True, 0.0, None), (False, 2.0, None)]
)
def test_an_imu_is_frozen_once_one_sample_has_stood_for_a_second_and_a_metre(repeats, speed, after):
    findings = FindingLog(Notices())
    monitor = ImuMonitor(findings, True)

    def step(t):
        monitor.admits(Imu(t, (0.0, 0.0, 0.0), (0.0, 0.0, 9.8 + (not repeats) * 0.01 * math.sin(99 * t))))
        monitor.check(t, (3.0, speed * (t - 500), 1.0))

    assert first(findings, step) == (after and pytest.approx(after, abs=0.06))


def test_an_imu_is_dead_after_a_second_of_silence():
    findings = FindingLog(Notices())
    monitor = ImuMonitor(findings, True)
    monitor.admits(Imu(500.0, (0.0, 0.0, 0.0), (0.0, 0.0, 9.8)))
    assert first(findings, lambda t: monitor.check(t, None)) == pytest.approx(1.05, abs=0.06)


def test_an_anchor_is_named_after_three_seconds():
    findings = FindingLog(Notices())
    monitor, verdict = LinkMonitor(findings), PoseCheck(True, True, {"a": -0.8}, {"a": -0.8})
    assert first(findings, lambda t: monitor.blame(t, {"a": True}, verdict, True)) == pytest.approx(3.0, abs=0.06)
    assert findings.summary()[0]["kind"] == "faulty_anchor"


@pytest.mark.parametrize(("speed", "after"), [(1.0, 0.6), (0.1, 2.05), (None, 0.6)])
def test_a_link_freezes_by_its_repeats_and_the_travel_since(speed, after):
    monitor = LinkMonitor(FindingLog(Notices()))
    for k in range(40):
        monitor.is_frozen(Radio(498 + k / 20, "tag", "a", 5 + 0.1 * math.sin(k * k)), "a", speed and 70.0)
    frozen = (t for t in TIMES if monitor.is_frozen(Radio(t, "tag", "a", 4.0), "a", speed and 70 + speed * (t - 500)))
    assert (t := next(frozen)) - 500 == pytest.approx(after, abs=0.31)
    assert not monitor.all_frozen(t + 0.4) and monitor.all_frozen(t + 0.6)


def held(path, still=None):
    standstill, covariance = Standstill(), tuple((np.eye(6) * 1e-4).ravel())
    for k, t in enumerate(TIMES):
        standstill.observe(Tilt(t, still=still))
        x, y, z, yaw = np.add(path(t - 500), 0.004 * (-1) ** k)
        estimate = Estimate(t, (x, y, z), (0.2, -0.1, yaw), covariance, Status.TRACKING)
        yield estimate, standstill.hold(estimate, (0.0, 0.0, 0.0), False)


@pytest.mark.parametrize(("still", "after"), [(None, 4.0), (True, 1.0)])
def test_a_standing_body_is_held_at_its_mean_once_a_window_is_full(still, after):
    own, out = next(pair for pair in held(lambda t: (1.0, -2.0, 0.5, 2.0), still) if pair[0] != pair[1])
    assert own.t - 500 == pytest.approx(after, abs=0.06)
    assert (*out.position, *out.rpy) == pytest.approx((1.0, -2.0, 0.5, 0.2, -0.1, 2.0), abs=3e-4)
    offset = np.subtract(own.position, out.position)
    assert np.reshape(out.covariance, (6, 6))[:3, :3] == pytest.approx(np.eye(3) * 1e-4 + np.outer(offset, offset))


@pytest.mark.parametrize("axis", range(4))
def test_a_drift_is_never_held_and_a_start_ends_the_hold(axis):
    way = np.eye(4)[axis]
    assert all(own == out for own, out in held(lambda t: way * 0.01 * t + 1))
    pairs = list(held(lambda t: way * 0.3 * max(t - 6, 0) + 1))
    assert pairs[115][0] != pairs[115][1] and pairs[126][0] == pairs[126][1]
