"""The filter on radios of any size and honesty, and with an IMU."""

import math
from dataclasses import replace

import numpy as np
import pytest

from figures import CEILING, CORNERS, NOISE, Figure, eight, heading
from radar_loc.core.geometry import wrap_all
from radar_loc.core.measurements import Radio
from radar_loc.offline.smoothing import SmoothReplay
from radar_loc.pipeline.replay import Replay


def burst(t, anchor):
    return 1.0 * (anchor == "B" and 8 < t < 14)


@pytest.mark.parametrize("wheels", [True, False])
@pytest.mark.parametrize("kind", list(NOISE))
def test_a_recording_scaled_in_space_gives_the_same_result_scaled(kind, wheels):
    seed = len(kind) + wheels
    small, large = (Figure(kind, burst, wheels=wheels, scale=k, seconds=18, seed=seed).run() for k in (1, 100))
    assert large.misses == pytest.approx(small.misses, abs=0.005)
    assert np.median(large.sigmas / small.sigmas) == pytest.approx(1, abs=0.05)
    assert np.mean(large.tracking == small.tracking) > 0.98


@pytest.mark.parametrize("kind", ["range", "tdoa", "azimuth"])
def test_a_bad_path_is_ridden_out(kind):
    run = Figure(kind, burst, seconds=18).run()
    assert run.errors.max() < 0.15 and run.tracking.all()


@pytest.mark.parametrize("kind", list(NOISE))
def test_noise_stated_five_times_too_small_is_found_out_from_a_cold_start(kind):
    run = Figure(kind, seconds=30).run(noise={kind: 0.7 * NOISE[kind] / 5}, initial_pose=None)
    late = run.t > 15
    assert run.rmse(15) < 0.08 and run.tracking[late].mean() > 0.85 and (run.errors < 3 * run.sigmas)[late].all()


def test_three_of_five_paths_may_be_blocked_in_turn():
    def racks(t, anchor):
        return 0.4 + 0.2 * (ord(anchor) % 5) if t > 5 and (ord(anchor) + int(t / 3)) % 5 < 3 else 0.0

    run = Figure(error=racks).run()
    assert run.errors.max() < 0.25 and run.tracking.mean() > 0.9


def test_an_antennas_pattern_is_learned():
    def pattern(t, anchor):
        x, y, _ = offset = CEILING[anchor] - eight(t)
        return 0.3 * math.cos(math.atan2(y, x) - heading(eight, t)) * math.hypot(x, y) / np.linalg.norm(offset)

    run = Figure(error=pattern, seconds=60).run()
    learned = run.replay.summary()["calibration"]["range_front/tag"]
    assert 0.1 < learned["value"] < 0.3 and (run.errors < 3 * run.sigmas).all()


def hovering(t):
    return np.array([6 + 2 * math.cos(0.25 * t), 4 + 2 * math.sin(0.25 * t), 1.5 + 0.3 * math.sin(0.2 * t)])


def test_a_bias_that_grows_with_the_elevation_is_learned():
    def steep(t, anchor):
        offset = path(t) - CORNERS[anchor]
        return 0.4 * offset[2] ** 2 / (offset @ offset)

    def path(t):
        return np.array([6 + 5.5 * math.cos(0.3 * t), 4 + 3.7 * math.cos(0.3 * t + 0.3), 1.5 + 1.2 * math.sin(0.7 * t)])

    run = Figure(error=steep, path=path, anchors=CORNERS, wheels=False, seconds=90).run(motion="free")
    learned = run.replay.summary()["calibration"]["range_elevation"]
    assert learned["value"] > 0.1 and abs(learned["value"] - 0.4) < 3 * learned["sigma"]


@pytest.mark.parametrize("seed", range(2))
def test_with_little_acceleration_the_heading_stays_that_of_the_gyroscope(seed):
    """A range comes before the IMU's first sample, and the given yaw must outlive that."""

    def yaw(t):
        return 2.0 + 0.1 * t

    run = Figure(path=hovering, anchors=CORNERS, wheels=False, seconds=60, seed=seed).with_imu(yaw, 0.001, seed).run()
    errors = np.abs(wrap_all(np.array([estimate.rpy[2] for estimate in run.estimates]) - yaw(run.t)))
    sigmas = np.sqrt([estimate.attitude_variances[2] for estimate in run.estimates])
    assert sigmas[10] < 0.12 and errors.max() < 0.3 and (errors < 3 * sigmas).all()
    assert sigmas[-1] > 0.05  # nothing in this flight can show it better


def test_an_imu_carries_a_climb_through_the_plane_of_the_anchors():
    def climb(t):
        return eight(t) + np.array((0, 0, 0.1 + 2.9 / (1 + math.exp(1.2 * (12 - t)))))

    flat = {name: (x, y, 1.2) for name, (x, y, _) in CEILING.items()}
    for seed in range(3):
        figure = Figure(path=climb, anchors=flat, wheels=False, seconds=25, seed=seed)
        run = figure.with_imu(lambda t: 0.3, seed=seed).run()
        assert run.errors[run.t > 13].max() < 1 and run.tracking[-1]


def test_a_start_at_rest_does_not_freeze_the_noise_levels():
    def late(t):
        return hovering(8 * max(t - 12, 0) ** 2 / (max(t - 12, 0) + 2))

    figure = Figure(path=late, anchors=CORNERS, wheels=False, seconds=30)
    figure.readings = [
        r._replace(t=r.t + k * 1e-3, range=r.range + k * 1e-3) for r in figure.readings for k in range(6)
    ]
    assert isinstance(figure.readings[0], Radio) and figure.run(motion="free").rmse(20) < 0.4


def test_smoothing_does_not_shrink_the_slow_errors_away():
    figure = Figure(wheels=False, seconds=30)
    site = replace(figure.site, tuning=replace(figure.site.tuning, survey_sigma=0))
    causal, smooth = (np.median(figure.run(kind, tuning=site.tuning).sigmas) for kind in (Replay, SmoothReplay))
    assert 0.6 * causal < smooth < causal
