import math
from dataclasses import replace

import numpy as np
import pytest

from radar_loc.core.errors import InputError
from radar_loc.core.geometry import SPEED_OF_LIGHT, wrap_all
from radar_loc.core.measurements import Doppler, Imu, Odometry, Radio, TowerPhase, TwoWay
from radar_loc.simulation.route import GroundTrack, Route, Waypoint
from radar_loc.simulation.scenario import load_scenario
from radar_loc.simulation.simulator import Simulator
from radar_loc.simulation.tower_layouts import tower_scenarios


def readings(scenario, kind, seed=0, **changes):
    return [event for event in Simulator(replace(scenario, **changes), seed).events() if isinstance(event, kind)]


def straight(speed, reverse=False):
    return Route((Waypoint(0, 0), Waypoint(1000, 0, reverse=reverse)), speed=speed)


def path_errors(scenario, seed):
    """Fingerprint by tower, in radians, with the receiver's offset still in."""
    rows = np.array([(row.t, row.phase) for row in readings(scenario, TowerPhase, seed)])
    t, phases = rows.reshape(-1, len(scenario.site.anchors), 2).T
    x, y, _ = GroundTrack(scenario.route).poses(t[0])
    places = np.array([tower.pose.position for tower in scenario.site.anchors.values()])
    assert np.abs(phases).max() <= math.pi
    return (phases - math.tau * 1e6 / SPEED_OF_LIGHT * np.hypot(x - places[:, :1], y - places[:, 1:2])).T


def metres(errors):
    return wrap_all(errors[:, 1:] - errors[:, :1]) * SPEED_OF_LIGHT / 1e6 / math.tau


def test_the_train_has_ranges_of_10_cm_at_5_hz_and_no_odometry():
    train = load_scenario("train")
    rows = readings(train, Radio | Odometry, duration=60)
    assert len(rows) == 4 * 5 * 60
    x, y, _ = GroundTrack(train.route).poses(np.array([row.t for row in rows]))
    places = np.array([train.site.anchors[row.target].pose.position for row in rows])
    true = np.linalg.norm(places - np.column_stack((x, y, np.full_like(x, 0.3))), axis=1)
    assert np.std([row.range for row in rows] - true) == pytest.approx(0.1, rel=0.06)


@pytest.mark.parametrize("reverse", [False, True])
def test_the_doppler_spectrum_has_its_shift_spread_leakage_and_image(reverse):
    blocks = readings(load_scenario("office_walk"), Doppler, route=straight(1.0, reverse), duration=45)
    samples = np.concatenate([block.samples for block in blocks])
    assert abs(samples.mean()) == pytest.approx(1, abs=0.02)
    assert samples.imag.std() / samples.real.std() == pytest.approx(1.1, abs=0.01)
    assert np.corrcoef(samples.real, samples.imag)[0, 1] == pytest.approx(math.sin(0.1), abs=0.01)
    shift = (-1 if reverse else 1) * 2 * 1.03 * math.cos(0.5) * 24.125e9 / SPEED_OF_LIGHT
    share = np.fft.fftfreq(len(samples), 1 / blocks[0].sample_rate) / shift
    power = np.abs(np.fft.fft(samples)) ** 2 * (np.abs(share - 1) < 0.6)
    assert np.average(share, weights=power) == pytest.approx(1, abs=0.008)
    assert math.sqrt(np.average((share - 1) ** 2, weights=power)) == pytest.approx(0.1, rel=0.15)


def test_timestamps_hold_the_ranges_for_a_double_sided_formula_only():
    walk = replace(load_scenario("office_walk"), route=Route((Waypoint(18, 1),)), duration=20)
    ranges = readings(walk, Radio, radio=replace(walk.radio, level="measurements"))
    stamps = np.array([row[3:] for row in readings(walk, TwoWay)])
    assert (np.diff(stamps[::3, 0]) < 0).any()  # a counter wraps every 17.2 s
    round_a, reply_b, round_b, reply_a = ((stamps[:, [3, 2, 5, 4]] - stamps[:, [0, 1, 2, 3]]) % 2**40).T
    tick, true = SPEED_OF_LIGHT / 63.8976e9, [row.range for row in ranges]
    flight = (round_a * round_b - reply_a * reply_b) / (round_a + round_b + reply_a + reply_b)
    assert flight * tick == pytest.approx(true, abs=0.006)
    assert np.abs((round_a - reply_b) / 2 * tick - true).max() > 0.5


def test_the_gyroscope_sums_to_the_turn_and_its_bias_drifts():
    walk = load_scenario("towers")
    exact = replace(walk.imu, gyro_noise=0, gyro_bias=0, gyro_drift=0)
    perfect, drifting = (
        np.array([row.turn_rate[2] for row in readings(walk, Imu, imu=imu, duration=100)])
        for imu in (exact, replace(exact, gyro_bias=1e-3, gyro_drift=1e-5))
    )
    assert perfect.sum() / 50 == pytest.approx(GroundTrack(walk.route).driven(np.array([100.0])).yaw[0], abs=1e-6)
    assert 1e-5 < abs(drifting - perfect)[0] < 4e-3
    assert np.diff(drifting - perfect).std() * math.sqrt(50) == pytest.approx(1e-5, rel=0.05)


def test_steps_scatter_by_5_cm():
    walk = load_scenario("towers")
    rows = readings(walk, Imu, route=straight(1.0), imu=replace(walk.imu, acceleration_noise=0, rate=100), duration=150)
    upward = np.array([row.acceleration[2] for row in rows]) > 9.80665
    lengths = np.diff(np.flatnonzero(upward[1:] & ~upward[:-1])) / 100
    assert (lengths.mean(), lengths.std()) == pytest.approx((0.7, 0.05), abs=0.01)


def test_a_survey_and_a_walk_share_their_noisy_towers():
    walk, survey = tower_scenarios(15, 20)
    errors = path_errors(walk, 1)
    assert abs(np.exp(1j * errors[:, 0]).mean()) < 0.15  # the receiver's offset
    sigmas = metres(errors).std(axis=0)
    assert 1 < sigmas.max() < 5 * math.sqrt(2)
    assert metres(path_errors(survey, 1)).std(axis=0) == pytest.approx(sigmas, rel=0.2)
    assert metres(path_errors(walk, 2)).std(axis=0) != pytest.approx(sigmas, rel=0.2)


def test_distortion_stays_while_the_walker_stands():
    walk = load_scenario("towers")
    towers = replace(walk.towers, noisy=0, distortion=3)
    errors = metres(path_errors(replace(walk, towers=towers, route=Route((Waypoint(9, 9),)), duration=20), 0))
    assert errors.std(axis=0).max() < 0.2 < 1 < np.abs(errors.mean(axis=0)).max()


def test_the_survey_listens_only_at_its_stops_and_layouts_extend_the_built_in_ones():
    walk, survey = tower_scenarios()
    assert walk.site == survey.site == load_scenario("towers").site
    assert survey.route == load_scenario("towers_survey").route
    assert set(survey.route.waypoints) < set(tower_scenarios(15, 50)[1].route.waypoints)
    stamps = np.array([row.t for row in readings(survey, TowerPhase)])
    x, y, _ = GroundTrack(survey.route).poses(stamps)
    assert len(np.unique(np.round(x + 1j * y, 3))) == 30
    with pytest.raises(InputError, match="needs a tower"):
        tower_scenarios(0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("extends: hall\nimu: {bounce: 1}", "bounce: unknown key"),
        ("extends: hall\ndoppler: {}", "no `doppler`"),
        ("extends: hall\ntowers: {}", "no `fingerprints`"),
        ("extends: towers\ntowers: {least_noise: 6}", "at least `least_noise`"),
        ("extends: towers\nroute: {survey: {area: [0, 0, 9, 9]}}", "stops"),
    ],
)
def test_bad_keys_are_named(tmp_path, text, cause):
    (tmp_path / "s.yaml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_scenario(tmp_path / "s.yaml")
