"""The signals here are made from the physics, apart from the simulator, so that the two cannot share an error."""

import math
from dataclasses import replace

import numpy as np
import pytest

from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Pose, Pose2, wrap
from radar_loc.core.measurements import Doppler, Imu, Radio
from radar_loc.pipeline.replay import replay
from radar_loc.sensing.doppler.odometer import DopplerOdometer
from radar_loc.sensing.doppler.shift import doppler_shift
from radar_loc.site import DopplerRadar, Site, Station
from radar_loc.site.doppler_defaults import with_doppler_defaults
from radar_loc.site.tuning import Tuning

RATE, COUNT, DT = 2000.0, 200, 0.1
HERTZ = 2 * 24.125e9 / 299_792_458  # per m/s
SITE = Site({}, {"tag": Station()}, doppler=DopplerRadar())
UNKNOWN_BIAS = {"heading_drift": (0.0, 0.03)}


def block(rng, shift, echo=1.0, noise=0.1, count=COUNT):
    """With a DC offset far above the echo, and an imbalance of 30 % and 20 degrees."""
    phase = math.tau * (shift * np.arange(count) / RATE + rng.random())
    hiss = rng.normal(0, noise, (2, count))
    return echo * (np.cos(phase) + 1.3j * np.sin(phase + 0.35)) + 20 - 7j + hiss[0] + 1j * hiss[1]


def walk(legs, bias=0.0, scale=1.0):
    """The readings and the true poses along legs of seconds, speed and turn rate."""
    rng, readings, truth = np.random.default_rng(0), [], [Pose2()]
    for seconds, speed, rate in legs:
        for _ in range(round(seconds / DT)):
            t, turn = len(truth) * DT, rate * DT
            truth.append(
                truth[-1].compose(Pose2(speed * DT * math.cos(turn / 2), speed * DT * math.sin(turn / 2), turn))
            )
            for stamp in (t - 0.075, t - 0.025):
                readings.append(Imu(stamp, (0.0, 0.0, rate + bias + rng.normal(0, 0.002))))
            readings.append(Doppler(t, block(rng, speed * scale * HERTZ), RATE))
    return readings, truth


def reckon(readings, site=SITE):
    odometer = DopplerOdometer(site)
    poses = [pose for pose in map(odometer.step, readings) if pose]
    return poses, " ".join(notice.text for notice in odometer.take_notices())


@pytest.mark.parametrize("shift", [-930.0, -161.0, -24.0, -6.0, 6.0, 13.0, 27.0, 203.7, 700.0])
def test_the_shift_is_signed_despite_offset_and_imbalance(shift):
    rng = np.random.default_rng(1)
    assert [doppler_shift(block(rng, shift), RATE) for _ in range(20)] == pytest.approx([shift] * 20, abs=1.5)


def test_an_echo_as_weak_as_the_noise_is_found():
    rng = np.random.default_rng(2)
    assert [doppler_shift(block(rng, -150, noise=0.8), RATE) for _ in range(50)] == pytest.approx([-150] * 50, abs=4)


@pytest.mark.parametrize(("echo", "noise", "count"), [(1, 0.1, 200), (0, 1, 200), (0, 1, 16), (1, 0, 200)])
def test_standstill_and_noise_alone_have_no_shift(echo, noise, count):
    rng = np.random.default_rng(3)
    assert {doppler_shift(block(rng, 0, echo, noise, count), RATE) for _ in range(300)} == {None}


@pytest.mark.parametrize(("rpy", "share"), [((0, 0, 0), 1), ((0.4, math.pi / 3, 0), 0.5), ((0, 0, math.pi), -1)])
def test_the_mounting_angle_and_reversing(rpy, share):
    readings, _ = walk([(3, 1.0, 0), (5, -1.0, 0)], scale=share)
    poses, _ = reckon(readings, replace(SITE, doppler=DopplerRadar(rpy=rpy)))
    assert poses[-1].x == pytest.approx(-2.1, abs=0.02)  # the first block only starts the clock


def test_a_site_with_no_usable_beam_is_refused():
    for doppler, cause in ((None, "`doppler` section"), (DopplerRadar(rpy=(0, math.pi / 2, 0)), "across")):
        with pytest.raises(InputError, match=cause):
            DopplerOdometer(replace(SITE, doppler=doppler))


def test_standing_holds_the_pose_and_finds_the_bias_but_a_spin_counts():
    readings, truth = walk([(5, 0, 0), (2, 0, 0.5), (2, 0, 0.03), (20, 1, 0)], bias=0.03)
    poses, said = reckon(readings)
    assert {pose[1:] for pose in poses[:50]} == {(0, 0, 0)} and not said
    assert poses[-1].yaw == pytest.approx(truth[-1].yaw, abs=0.015)
    assert math.dist(poses[-1][1:3], truth[-1][:2]) < 0.2


@pytest.mark.parametrize(
    ("calibration", "left"), [({}, 0), (UNKNOWN_BIAS, 0.03), ({"heading_drift": (-0.02, 0.001)}, 0.02)]
)
def test_a_late_standstill_leaves_in_what_the_filter_takes_out(calibration, left):
    readings, _ = walk([(12, 1, 0), (5, 0, 0), (5, 1, 0)], bias=0.03)
    poses, _ = reckon(readings, replace(SITE, calibration=calibration))
    assert (poses[-1].yaw - poses[-51].yaw) / 5 == pytest.approx(left, abs=0.002)


def test_defaults_yield_to_the_site_and_leave_other_sites_alone():
    site = with_doppler_defaults(replace(SITE, calibration=UNKNOWN_BIAS, tuning=Tuning(odometry_veer=0.5)))
    assert site.calibration["heading_drift"] == (0.0, 0.03) and site.tuning.odometry_veer == 0.5
    assert "turn_scale" in site.calibration and site.tuning.odometry_turn < Tuning().odometry_turn
    assert with_doppler_defaults(site) == site
    assert with_doppler_defaults(replace(SITE, doppler=None)) == replace(SITE, doppler=None)


def test_gaps_in_either_sensor_are_bridged():
    readings, truth = walk([(10, 1, 0.2)])
    poses, said = reckon([r for r in readings if not (2 < r.t < 3 if isinstance(r, Imu) else 6 < r.t < 7)])
    assert poses[-1].yaw == pytest.approx(truth[-2].yaw, abs=0.01) and "no turn rate" in said
    assert math.dist(poses[-1][1:3], truth[-2][:2]) < 0.1


def test_without_a_gyroscope_a_moving_body_has_no_odometry():
    poses, said = reckon([r for r in walk([(5, 1, 0)])[0] if isinstance(r, Doppler) or r.t < 1])
    assert poses[-1].t < 1.35 and "no turn rate" in said


def test_a_faded_echo_is_bridged_and_a_lost_one_is_reported():
    rng = np.random.default_rng(4)
    readings = [
        r._replace(samples=block(rng, 0, echo=0)) if isinstance(r, Doppler) and (1.05 < r.t < 1.25 or r.t > 3.05) else r
        for r in walk([(6, 1.4, 0)])[0]
    ]
    poses, said = reckon(readings)
    assert poses[29].x == pytest.approx(2.9 * 1.4, abs=0.02) and poses[-1].x == poses[35].x and "vanished" in said


@pytest.mark.parametrize(
    "bad",
    [
        Doppler(0.55, np.full(COUNT, complex("nan")), RATE),
        Doppler(0.55, np.zeros(0, complex), RATE),
        Doppler(0.55, np.ones(COUNT), RATE),
        Doppler(0.55, np.ones(COUNT, complex), 0.0),
        Doppler(math.nan, np.ones(COUNT, complex), RATE),
        Imu(0.51, (0.0, 0.0, math.inf)),
        Imu(0.1, (0.0, 0.0, 5.0)),
    ],
)
def test_a_bad_reading_is_reported_and_changes_nothing(bad):
    readings, _ = walk([(1, 1, 0.3)])
    poses, said = reckon([*readings[:15], bad, *readings[15:]])
    assert poses == reckon(readings)[0] and ("refused" in said or "skipped" in said)


def test_odometry_resumes_after_the_clock_goes_back():
    readings, _ = walk([(3, 1, 0)])
    assert reckon(readings * 2)[0][-1].x == pytest.approx(5.8, abs=0.25)


ZONES = {"a": (8, 0), "b": (12, 12.7)}
ANCHORS = {
    f"{zone}{k}": Station(Pose((x + 3 * math.cos(2.1 * k), y + 3 * math.sin(2.1 * k), 2.0)))
    for zone, (x, y) in ZONES.items()
    for k in range(3)
}


@pytest.mark.parametrize(("initial_pose", "standing"), [(Pose(), 0), (None, 0), (None, 3)])
def test_each_zone_corrects_position_heading_bias_and_scale(initial_pose, standing):
    readings, truth = walk([(standing, 0, 0), *[(20, 1, 0), (20, 1, math.pi / 20)] * 4], bias=0.02, scale=1.06)
    rng, ranges = np.random.default_rng(5), []
    for k in range(1, len(truth), 2):
        for name, anchor in ANCHORS.items():
            if math.dist(truth[k][:2], ZONES[name[0]]) < 4:
                distance = math.dist((*truth[k][:2], 0), anchor.pose.position)
                ranges.append(Radio(k * DT, "tag", name, distance + rng.normal(0, 0.1)))
    site = replace(SITE, anchors=ANCHORS, initial_pose=initial_pose, calibration={} if standing else UNKNOWN_BIAS)
    merged = sorted([*reckon(readings, site)[0], *ranges], key=lambda reading: reading.t)
    run = replay(merged, site)
    estimates = {round(estimate.t / DT): estimate for estimate in run}
    for second in (12, 52, 92, 132):  # on leaving a zone
        k = round((standing + second) / DT)
        assert math.dist(estimates[k].position[:2], truth[k][:2]) < 0.25
        assert abs(wrap(estimates[k].rpy[2] - truth[k].yaw)) < 0.08
    assert math.dist(estimates[len(truth) - 1].position[:2], truth[-1][:2]) < 0.6
    learned = run.summary()["calibration"]
    assert learned["heading_drift"]["value"] == pytest.approx(0 if standing else -0.02, abs=0.002)
    assert learned["distance_scale"]["value"] == pytest.approx(1 / 1.06 - 1, abs=0.015)
