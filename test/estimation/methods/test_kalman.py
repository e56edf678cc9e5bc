import math
from dataclasses import replace

import numpy as np
import pytest

from radar_loc.core.errors import InputError
from radar_loc.core.estimate import Status
from radar_loc.core.geometry import Pose, Pose2
from radar_loc.core.measurements import ClockReset, Motion, Odometry, Radio
from radar_loc.estimation.methods.kalman import Localizer
from radar_loc.pipeline.replay import Replay
from radar_loc.simulation.radio import Fault
from radar_loc.simulation.route import Kidnapping
from radar_loc.site import Site, Station
from radar_loc.site.tuning import Tuning
from simulated import localize, record, scenario

ONE_ANCHOR = Site({"a": Station(Pose((0, 0, 1)))}, {"r": Station(Pose((0, 0, 1)))})


def standing(localizer, *radios, t=0.0):
    localizer.process(Motion(t, Pose2(), 0.0))
    for radio in radios:
        localizer.process(radio._replace(t=t))
    return localizer.estimate()


def test_one_bilateral_exchange_gives_the_whole_pose():
    estimate = standing(Localizer(ONE_ANCHOR), Radio(0, "a", "r", 5.0, 0.5), Radio(0, "r", "a", 5.0, 1.0))
    assert estimate.status is Status.TRACKING
    assert estimate.position[:2] == pytest.approx((5 * math.cos(0.5), 5 * math.sin(0.5)), abs=1e-3)
    assert estimate.rpy[2] == pytest.approx(0.5 + math.pi - 1.0, abs=1e-3)


def test_one_range_gives_no_pose():
    localizer = Localizer(ONE_ANCHOR)
    assert standing(localizer, Radio(0, "a", "r", 5.0)) is None
    assert localizer.status is Status.UNLOCALIZED


def test_a_position_with_no_heading_is_called_ambiguous():
    estimate = standing(Localizer(ONE_ANCHOR), Radio(0, "a", "r", 5.0, 0.5))
    assert estimate.status is Status.AMBIGUOUS
    assert estimate.covariance[35] > 1


@pytest.mark.parametrize(
    ("name", "radio", "limit"),
    [
        ("hall", {}, 0.1),
        ("ranges", {}, 0.1),
        ("hall", {"anchor_measures": ("azimuth",), "robot_measures": ()}, 0.6),
    ],
)
def test_finds_itself_and_is_not_overconfident(name, radio, limit):
    metrics = localize(scenario(name, radio, duration=30)).metrics(since=10)
    assert metrics.rmse < limit
    assert metrics.mean_nees < 4


def test_finds_itself_from_its_own_bearings_alone():
    world = scenario("hall", {"anchor_measures": (), "robot_measures": ("azimuth",)}, duration=20)
    sharp = replace(world.site, radios={"robot": Station(world.site.radios["robot"].pose)})
    assert localize(replace(world, site=sharp)).metrics(since=10).rmse < 0.6


@pytest.mark.parametrize("name", ["hall", "ranges"])
@pytest.mark.parametrize("seed", range(3))
def test_recovers_from_a_kidnapping_within_three_seconds(name, seed):
    run = localize(scenario(name, duration=20, kidnappings=(Kidnapping(12, by=(-4.8, 6.4, 2.0)),)), seed)
    assert 12 <= run.last_error_above(0.5) < 15
    assert "found anew" in run.said()


def test_gross_outliers_cost_little():
    clean, dirty = (localize(scenario("hall", {"outliers": share}, duration=30)).metrics().rmse for share in (0, 0.1))
    assert dirty < 1.25 * clean


def test_an_outlier_right_after_the_start_does_not_pass_for_calibration():
    runs = [localize(scenario("ranges", {"outliers": 0.1}, duration=5), seed) for seed in range(8, 14)]
    assert max(run.metrics(since=3).max for run in runs) < 0.5


def test_a_wrong_anchor_is_isolated_named_and_readmitted():
    run = localize(scenario("ranges", {"faults": (Fault("2", 10, 25, range_offset=2.0),)}, duration=30))
    said = run.said()
    assert "anchor '2' is blocked: it has read long by 2.0" in said
    assert "anchor '2' agrees again" in said
    assert not run.replay.summary()["anchors"]["2"]["isolated"]
    assert run.metrics(since=5).max < 0.25


def test_learns_range_and_odometry_errors():
    run = localize(scenario("hall", {"range_scale": 1.07}, {"distance_scale": 1 / 1.1, "latency": 0.2}, duration=240))
    assert run.calibration("range_scale") == pytest.approx(0.07, abs=0.015)
    assert run.calibration("distance_scale") == pytest.approx(0.1, abs=0.02)
    assert run.calibration("odometry_delay") == pytest.approx(0.2, abs=0.06)
    assert run.metrics(since=20).rmse < 0.1


def test_noise_follows_the_data():
    run = localize(scenario("ranges", {"noise_scale": 4.0}))
    assert run.replay.summary()["noise_factors"]["range"] == pytest.approx(4 * math.sqrt(0.7), rel=0.25)
    assert run.metrics(since=20).mean_nees < 5


def test_calibration_is_harmless_at_standstill_with_one_anchor():
    localizer, rng = Localizer(replace(ONE_ANCHOR, initial_pose=Pose((5, 0, 0)))), np.random.default_rng(0)
    for t in range(2000):
        estimate = standing(localizer, Radio(0, "a", "r", rng.normal(5, 0.1), rng.normal(0, 0.035)), t=t / 2)
    assert math.dist(estimate.position, (5, 0, 0)) < 0.1
    assert all(abs(term["value"]) < 0.05 for term in localizer.summary()["calibration"].values())
    assert np.linalg.eigvalsh(localizer.filter.kalman.P)[0] > 0


def test_odometry_resets_and_silence_are_survived():
    world = scenario("hall", odometry={"resets": (8,)}, duration=30)
    run = localize(world, keep=lambda reading: not (isinstance(reading, Odometry) and 14 < reading.t < 22))
    assert "re-based" in run.said()
    assert run.metrics(since=2).max < 0.6
    assert np.diff([estimate.t for estimate in run.estimates]).max() <= 0.1 + 1e-9


def test_says_when_it_is_lost():
    run = localize(
        scenario("hall"), keep=lambda r: isinstance(r, Odometry) or not 2 < r.t < 55, tuning=Tuning(lost_sigma=1.0)
    )
    assert next(estimate for estimate in run.estimates if estimate.t > 54).status is Status.LOST
    assert run.estimates[-1].status is Status.TRACKING


def test_distant_angles_count_for_less():
    def lateral_sigma(distance):
        localizer = Localizer(replace(ONE_ANCHOR, tuning=Tuning(multipath=0)))
        localizer.set_pose(Pose((distance, 0, 0)), np.diag([1.0, 2.0, 0, 0, 0, 0.01]).ravel())
        radios = [Radio(0, "a", "r", distance, 0.0)] * 2  # one alone may be a glitch
        return math.sqrt(standing(localizer, *radios).covariance[7])

    assert lateral_sigma(16) / 16 > 1.5 * lateral_sigma(4) / 4


@pytest.mark.parametrize(
    ("figures", "reasons"),
    [
        ({"quality": 0.05}, {"azimuth": "quality"}),
        ({"range_sigma": 9.0}, {"range": "range variance"}),
        ({"power": -120.0}, {"range": "power", "azimuth": "power"}),
        ({"range": 0.0}, {"range": "not positive"}),
    ],
)
def test_prefilters(figures, reasons):
    localizer = Localizer(replace(ONE_ANCHOR, initial_pose=Pose((5, 0, 0)), tuning=Tuning(min_power=-100)))
    standing(localizer, Radio(0, "a", "r", 5.0, 0.0)._replace(**figures))
    assert {rejection.quantity: rejection.reason for rejection in localizer.take_rejections()} == reasons


def test_the_thesis_setting_tracks_and_calibrates_nothing():
    run = localize(scenario("hall", duration=30), estimator="thesis")
    assert run.metrics(since=5).rmse < 0.2
    assert run.replay.summary()["calibration"] == {}


def test_the_thesis_setting_drops_an_anchors_angle_beyond_ten_metres():
    def pulled(distance):
        localizer = Localizer(replace(ONE_ANCHOR, initial_pose=Pose((distance, 0, 0))), "thesis")
        return standing(localizer, Radio(0, "a", "r", distance, 0.02)).position[1]

    assert pulled(9.9) > 0.01
    assert pulled(10.1) == pytest.approx(0, abs=1e-12)


def test_bad_poses_are_refused_and_unused_axes_ignored():
    localizer = Localizer(ONE_ANCHOR)
    with pytest.raises(InputError, match="finite"):
        localizer.set_pose(Pose((math.nan, 0, 0)))
    with pytest.raises(InputError, match="covariance"):
        localizer.set_pose(Pose(), np.diag([math.inf, 1, 0, 0, 0, 1]).ravel())
    localizer.set_pose(Pose((1, 2, 0)), np.diag([0.25, 0, 1e308, 1e308, 1e308, 0]).ravel())
    estimate = standing(localizer)
    assert estimate.position == (1, 2, 0)
    assert (estimate.covariance[0], estimate.covariance[7]) == pytest.approx((0.25, 0.01), abs=1e-6)


def test_unknown_ids_are_counted_and_a_clock_reset_starts_afresh():
    localizer = Localizer(ONE_ANCHOR)
    assert standing(localizer, Radio(0, "a", "r", 5.0, 0.5), Radio(0, "r", "ghost", 1.0), t=50.0)
    assert localizer.summary()["unknown_ids"] == {"ghost": 1}
    localizer.process(ClockReset(0.0))
    assert localizer.estimate() is None


def test_replay_uses_nothing_later_than_the_window():
    site, readings, _ = record(scenario("hall", duration=10))
    whole, cut = list(Replay(readings, site)), list(Replay([r for r in readings if r.t < 6.1], site))
    assert [e for e in whole if e.t < 6] == [e for e in cut if e.t < 6]


def test_a_radars_range_scale_may_well_be_right():
    def variance(**site):
        localizer = Localizer(replace(ONE_ANCHOR, tuning=Tuning(multipath=0), **site))  # so no path may be blocked
        localizer.set_pose(Pose((8, 0, 0)), np.diag([2.0, 0.1, 0, 0, 0, 0.01]).ravel())
        return standing(localizer, Radio(0, "a", "r", 8.0, 0.0)).covariance[0]

    # With no evidence either way, half of the scale's variance goes.
    assert variance(calibration={"range_scale": (0.0, 0.04)}) - variance() == pytest.approx(0.32**2 / 2, rel=0.2)


def test_a_radars_wrong_range_scale_is_still_learned():
    world = scenario("building", {"range_scale": 1.05}, duration=25)
    presumed, unsure = localize(world), localize(world, calibration={"range_scale": (0.0, 0.04)})
    assert presumed.metrics(since=15).rmse == pytest.approx(unsure.metrics(since=15).rmse, rel=0.05)
