"""Following under what a real radio and a real gait add, and leading."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest

from radar_loc.cli.main import main
from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Pose, Pose2
from radar_loc.core.measurements import Motion, Odometry, Radio
from radar_loc.following.noise import LinkNoise
from radar_loc.following.pursuit import Lead, goal_behind
from radar_loc.following.shading import EXCESS, ShadedGaits
from radar_loc.following.tracker import BeaconTracker
from radar_loc.following.walker import HEIGHT
from radar_loc.pipeline.replay import Replay
from radar_loc.recordings.csv_writer import write_csv
from radar_loc.site import Site, Station
from radar_loc.site.file import save_site

MOUNT = Pose((0.25, -0.15, 1.1), (0.0, 0.0, 0.15))
ANCHORS = {str(k): Station(Pose(p)) for k, p in enumerate([(-5, -6, 1.1), (9, -5, 1.1), (8, 9, 1.1), (-6, 8, 1.1)])}
SITE = Site(ANCHORS, {"tag": Station(MOUNT)}, beacons=("nurse",), noise={"range": 0.07, "azimuth": 0.0175})


def base(t):
    return Pose2(3 * math.sin(t / 4), 3 - 3 * math.cos(t / 4), t / 4)


def person(t):
    return complex(*base(t + 3)[:2]) + 0.03j * math.sin(5.6 * t)


def sighted(t, point=None):
    x, y, yaw = base(t).compose(MOUNT.planar)
    return cmath.polar(((person(t) if point is None else point) - complex(x, y)) * cmath.exp(-1j * yaw))


def heard(sigmas=(0.07, 0.0175), offsets=(0.0, 0.0), extra=lambda t: 0.0, seconds=40):
    rng = np.random.default_rng(1)
    for t in np.arange(0, seconds, 0.1).tolist():
        values = np.add(sighted(t), offsets) + sigmas * rng.normal(size=2)
        yield Radio(t, "tag", "nurse", values[0] + extra(t), values[1], rng.normal(0, 0.08))


def errors(radios, site=SITE):
    """Of the track, and of the measurements themselves."""
    tracker, rows = BeaconTracker(site), []
    for radio in radios:
        tracker.process(Motion(radio.t, base(radio.t), 0.0))
        tracker.process(radio)
        if radio.t > 10:
            true, (x, y, _) = (
                base(radio.t).step_to(Pose2(person(radio.t).real, person(radio.t).imag)),
                tracker.states(radio.t)[0].relative.position,
            )
            rows.append(
                (math.dist((x, y), true[:2]), abs(cmath.rect(*radio.values[:2]) - cmath.rect(*sighted(radio.t))))
            )
    return np.transpose(rows)


def test_the_white_noise_is_learned_while_both_move():
    noise, learned = LinkNoise(SITE, "tag", "nurse"), []
    for radio in heard((0.15, 0.05), seconds=200):
        noise.observe(radio, base(radio.t))
        learned.append([noise.variances(quantity)[0] for quantity in ("range", "azimuth", "elevation")])
    assert np.sqrt(np.mean(learned[200:], axis=0)) == pytest.approx((0.15, 0.05, 0.08), rel=0.08)


def test_a_bending_path_is_not_taken_for_noise():
    noise = LinkNoise(replace(SITE, noise={"range": 0.01, "azimuth": 0.0175}), "tag", "nurse")
    for k in range(12):
        noise.observe(Radio(0.35 * k, "tag", "nurse", 2 + 0.45 * (0.35 * k) ** 2, 0.3), Pose2(1.0, -2.0, 0.7))
    assert noise.variances("range")[0] == pytest.approx(0.3 * 0.01**2)


def test_what_a_quiet_radio_lacks_of_its_stated_noise_is_taken_for_multipath():
    noise = LinkNoise(SITE, "tag", "nurse")
    for radio in heard((0.0, 0.0)):
        noise.observe(radio, base(radio.t))
    assert noise.variances("range") == pytest.approx((0.3 * 0.07**2, 0.7 * 0.07**2))


@pytest.mark.parametrize("sigmas", [(0.07, 0.0175), (0.07, 0.052), (0.2, 0.0175)])
def test_the_track_beats_its_measurements_whatever_the_site_says(sigmas):
    tracked, raw = np.percentile(errors(heard(sigmas)), (68, 95), axis=1).T
    assert (tracked < 0.85 * raw).all()


def test_a_shaded_spell_does_not_drag_the_track():
    tracked, raw = errors(heard(extra=lambda t: 0.6 * (t % 8 > 6.5)))
    assert np.percentile(tracked, 95) < 0.25 < 0.55 < np.percentile(raw, 95)


def test_a_spells_excess_is_learned_and_the_next_spell_begins_anew():
    gaits, along_x, seen = ShadedGaits(np.array([2.0, 0.5, 1.1, 0, 0]), 1e-4 * np.eye(5)), np.eye(1, 6), []
    for excess in [0.0] * 8 + [0.9] * 8 + [0.0] * 8 + [0.45] * 3:
        gaits.advance(0.1, 1.0)
        gaits.fuse(["range"], along_x, np.array([2.0 + excess - gaits.mean[0]]), np.array([0.03**2]))
        seen.append((gaits.shaded, gaits.mean[EXCESS], gaits.mean[0]))
    chances, excesses, places = np.transpose(seen)
    assert (chances > 0.5).tolist() == [False] * 8 + [True] * 8 + [False] * 8 + [True] * 3
    assert excesses[[15, -1]] == pytest.approx([0.85, 0.48], abs=0.05) and np.abs(places - 2).max() < 0.08


def test_a_lasting_step_ends_as_the_walkers_own():
    gaits = ShadedGaits(np.array([2.0, 0.5, 1.1, 0, 0]), 1e-4 * np.eye(5))
    for distance in [2.0] * 8 + [2.7] * 25:
        gaits.advance(0.1, 1.0)
        gaits.fuse(["range"], np.eye(1, 6), np.array([distance - gaits.mean[0]]), np.array([0.03**2]))
    assert gaits.shaded < 0.1 and gaits.mean[0] == pytest.approx(2.7, abs=0.05)


def test_with_no_elevation_the_height_stays_the_usual_one():
    tracker = BeaconTracker(SITE)
    for radio in heard():
        tracker.process(Motion(radio.t, base(radio.t), 0.0))
        tracker.process(radio._replace(elevation=None))
    assert tracker.states(radio.t)[0].relative.position[2] == pytest.approx(HEIGHT, abs=0.03)


def test_a_parked_robot_already_knows_its_ranges_offset():
    def offset_found(offset):
        readings = []
        for k in range(120):
            distance = math.dist(ANCHORS[str(k % 4)].pose.position, (4.0, 3.0, SITE.radios["tag"].pose.position[2]))
            radio = Radio(k / 20, "tag", str(k % 4), distance + offset + 0.05 * math.sin(k * k))
            readings += [Odometry(k / 20, 0.0, 0.0, 0.0), radio]
        replay = Replay(readings, replace(SITE, initial_pose=None))
        assert list(replay)[-1].status == "ambiguous"
        return replay.summary()["radio_biases"].get("range_offset", 0.0)

    assert offset_found(0.3) == pytest.approx(0.3, abs=0.06) and offset_found(0.0) == 0


def test_a_bare_azimuth_offset_covers_every_radio():
    site = replace(SITE, calibration={"azimuth_offset": (0.1, 0.01)})
    assert np.median(errors(heard(offsets=(0.0, 0.1)), site)[0]) < 0.07


def drive(offset, anchors=True):
    for k, radio in enumerate(heard(offsets=(offset, 0.0))):
        yield Odometry(radio.t, *base(radio.t))
        yield radio
        place = complex(*ANCHORS[str(k % 4)].pose.position[:2])
        if anchors:
            yield Radio(radio.t, "tag", str(k % 4), sighted(radio.t, place)[0] + offset + 0.05 * math.sin(k * k))


def test_the_beacons_get_the_offset_that_the_localizer_learns():
    replay = Replay(drive(0.3), SITE)
    misses = [abs(complex(*s.in_map.position[:2]) - person(e.t)) for e in replay for s in replay.beacons.states(e.t, e)]
    assert replay.summary()["radio_biases"]["range_offset"] == pytest.approx(0.3, abs=0.08)
    assert np.median(misses[-100:]) < 0.12


def test_following_needs_no_pose(tmp_path, caplog):
    write_csv(tmp_path / "in", drive(0.0, anchors=False), [])
    save_site(SITE, tmp_path / "in/site.yaml")
    assert main(["replay", str(tmp_path / "in"), "-o", str(tmp_path / "out")]) == 0
    last = np.genfromtxt(tmp_path / "out/beacons.csv", delimiter=",", names=True)[-1]
    true = base(last["t"]).step_to(Pose2(person(last["t"]).real, person(last["t"]).imag))
    assert (last["relative_x"], last["relative_y"]) == pytest.approx(true[:2], abs=0.15) and math.isnan(last["x"])
    assert "never localized" in caplog.text


def test_a_leader_slows_waits_and_goes_on():
    lead = Lead(1.0, 3.0, 0.8)
    speeds = [lead.speed(distance) for distance in (0.5, 2.0, 2.7, 2.9, 2.5, 2.1, None, 2.5, 1.5)]
    assert speeds == pytest.approx([0.8, 0.4, 0.12, 0, 0, 0.36, 0, 0, 0.6])
    with pytest.raises(InputError, match="wait_distance"):
        Lead(2.0, 1.5, 0.8)


def test_the_goal_is_short_of_the_person_and_never_behind_the_robot():
    assert goal_behind((1, 2), (4, -2), 1.0) == pytest.approx((3.4, -1.2, math.atan2(-4, 3)))
    assert goal_behind((1, 2), (1.3, 2.4), 1.0)[:2] == (1, 2)
