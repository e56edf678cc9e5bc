import math

import pytest

from radar_loc.core.geometry import Pose2
from radar_loc.core.measurements import Motion
from radar_loc.estimation.motion.odometry_buffer import HISTORY, MIN_SILENCE, OdometryBuffer


def circle(t):
    """1 m/s on a radius of 2 m."""
    return Pose2(2 * math.sin(t / 2), 2 - 2 * math.cos(t / 2), t / 2)


def line(t):
    return Pose2(t, 0.0, 0.0)


def follow(path, seconds, rate=20):
    track, origin = OdometryBuffer(), Pose2(4e5, -5e6, 3.0)
    for k in range(seconds * rate + 1):
        assert track.add(Motion(k / rate, origin.compose(path(k / rate)), 0.0)) == 0
    return track


@pytest.mark.parametrize("t", [0.0, 1.013, 6.28, 6.31, 19.99, 20.0, 20.05, 21.0])
def test_reads_an_arc_at_any_time_whatever_the_origin(t):
    assert follow(circle, 20).at(t) == pytest.approx(circle(t), abs=0.01 if t > 20 else 2e-4)


def test_a_step_along_an_arc_is_its_chord():
    assert follow(circle, 10).step(6.0, 7.0) == pytest.approx((4 * math.sin(0.25), 0.0, 0.5), abs=1e-6)


def test_reversing_and_sliding_are_no_turn():
    assert follow(lambda t: Pose2(-t, t / 2, 0.0), 3).step(1.0, 2.0) == pytest.approx((-1.0, 0.5, 0.0), abs=1e-6)


def test_extrapolation_ends_when_odometry_has_stopped():
    assert follow(line, 3).at(100.0).x == pytest.approx(3 + MIN_SILENCE)


def test_slow_odometry_is_given_three_periods():
    track = OdometryBuffer()
    for t in range(0, 25, 5):
        track.add(Motion(t, line(t), 0.0))
    assert track.at(100.0).x == pytest.approx(35.0)


def test_a_jump_is_bridged_at_the_last_velocity():
    track = follow(line, 3)
    assert track.add(Motion(3.1, Pose2(0.0, 0.0, math.pi / 2), 3.1)) == pytest.approx(0.1)
    assert track.add(Motion(4.1, Pose2(0.0, 1.0, math.pi / 2), 3.1)) == 0
    assert track.at(4.1) == pytest.approx(line(4.1), abs=1e-6)


def test_a_jump_is_seen_even_if_its_message_was_lost():
    track = follow(line, 3)
    assert track.add(Motion(3.2, Pose2(), 3.1)) == pytest.approx(0.2)


def test_old_stamps_are_ignored():
    track = follow(line, 3)
    track.add(Motion(3.0, Pose2(), 0.0))
    track.add(Motion(1.0, Pose2(), 0.0))
    assert (track.end, track.at(3.0).x) == pytest.approx((3.0, 3.0))


def test_keeps_its_history_and_forgets_the_distant_past():
    track = follow(line, 300, rate=5)
    assert track.at(300 - HISTORY).x == pytest.approx(300 - HISTORY)
    assert track.at(0.0).x > 300 - 2.1 * HISTORY


def test_stands_still_with_fewer_than_two_poses():
    assert OdometryBuffer().at(5.0) == follow(line, 0).at(5.0) == Pose2()
