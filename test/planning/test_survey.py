"""Surveys of a made-up hall, whose errors follow none of the survey's code."""

from dataclasses import replace

import numpy as np
import pytest

from radar_loc.cli.main import main
from radar_loc.core.geometry import Pose, Pose2, wrap
from radar_loc.core.measurements import Odometry, Radio
from radar_loc.planning.survey import model
from radar_loc.planning.survey.anchors import survey
from radar_loc.planning.survey.evidence import Drive, gather
from radar_loc.planning.survey.start import EXACT, prior_of
from radar_loc.recordings.csv_writer import write_csv
from radar_loc.site import Site, Station
from radar_loc.site.file import load_site, save_site
from simulated import record, scenario

ANCHORS = {
    "a": Pose((-7.0, -6.0, 2.0), (0.0, 0.1, 0.7)),
    "b": Pose((8.0, -5.0, 2.5), (0.05, 0.2, 2.5)),
    "c": Pose((7.0, 7.0, 2.2), (0.0, 0.0, -2.2)),
    "d": Pose((-6.0, 6.0, 3.0), (-0.1, 0.15, -0.9)),
    "e": Pose((1.0, -3.0, 2.8), (0.0, 0.1, 1.5)),
}
TAG = Pose((0.3, 0.1, 0.5))
SIGMAS = np.array([0.05, 0.02, 0.02])


def site_with(unsurveyed, guess=None, **changes):
    anchors = {name: Station(pose) for name, pose in ANCHORS.items()}
    for name in unsurveyed:
        pose = Pose() if guess is None else Pose(tuple(np.add(ANCHORS[name].position, guess).tolist()))
        anchors[name] = Station(pose, surveyed=False)
    return Site(anchors, {"tag": Station(TAG)}, noise={"range": 0.07, "azimuth": 0.028, "elevation": 0.028}, **changes)


def seen(observer, position):
    x, y, z = observer.rotation.T @ np.subtract(position, observer.position)
    return np.array([np.sqrt(x * x + y * y + z * z), np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])


def drive(seed, angles=False, straight=False, seconds=56):
    """A figure of eight from the origin. Half of each link's variance is slow, and 2 % of ranges are metres long."""
    rng, pose, odometry, readings = np.random.default_rng(seed), Pose2(), Pose2(5, 5, 1), []
    slow, offsets, keep = rng.normal(size=(5, 3)), rng.normal(0, 0.025, 5), np.exp(-0.25 / 2.5)
    for t in np.arange(0, seconds, 0.25).tolist():
        readings.append(Odometry(t, *odometry))
        slow = keep * slow + np.sqrt(1 - keep**2) * rng.normal(size=(5, 3))
        for index, (name, anchor) in enumerate(ANCHORS.items()):
            values = seen(anchor, (*pose.compose(TAG.planar)[:2], 0.5)) + SIGMAS * (slow[index] + rng.normal(size=3))
            values[0] = 1.02 * values[0] + 0.1 + offsets[index] + 3 * (rng.random() < 0.02)
            readings.append(Radio(t, name, "tag", *values[: 3 if angles else 1].tolist()))
        step = Pose2(0.25, 0, 0 if straight else 0.056 if t < 28 else -0.056)
        pose = pose.compose(step)
        odometry = odometry.compose(Pose2(*(np.multiply(step, (0.97, 1, 1.02)) + rng.normal(0, (0.015, 0.01, 0.01)))))
    return readings


def network(angles):
    rng = np.random.default_rng(0)
    return [
        Radio(
            float(t), a, b, *(seen(ANCHORS[a], ANCHORS[b].position) + rng.normal(0, SIGMAS))[: 1 + 2 * angles].tolist()
        )
        for t in range(20)
        for a in ANCHORS
        for b in ANCHORS
        if a != b
    ]


def error(result, name):
    return np.subtract(result.site.anchors[name].pose.position, ANCHORS[name].position)


def test_jacobians_match_differences():
    site, rng = site_with("de", 0.3), np.random.default_rng(0)
    readings = drive(0, angles=True, seconds=2)
    readings += [Radio(0.9, "tag", "d", 5.0, 1.0, 0.2), Radio(0.9, "e", "d", 5.0, 1.0, 0.2)]
    path = Drive(readings, site)
    rows, _ = gather(readings, site, path)
    fixed = prior_of(site, path, rows, set(), EXACT).mean
    state = model.extended(model.State(np.ones((1, 3)), fixed + rng.normal(0, 0.01, len(fixed)), 5), path, len(path.t))
    step = rng.normal(0, 1e-7, state.path.size + len(fixed))
    step[state.path.size + model.DELAY] = 0  # its slope is smoothed on purpose
    model.per_station(step[state.path.size :])[5, :6] = 0  # the robot's radio is never moved
    moved = model.State(state.path + step[: state.path.size].reshape(-1, 3), state.fixed + step[state.path.size :], 5)
    before, after = (model.radio_errors(s, rows, model.ends(s, path, rows)) for s in (state, moved))
    jacobian = model.radio_jacobian(state, path, rows, model.ends(state, path, rows))
    assert jacobian @ step == pytest.approx(after - before, abs=1e-10)
    before, jacobian = model.odometry_errors(state, path)
    assert jacobian @ step == pytest.approx(model.odometry_errors(moved, path)[0] - before, abs=1e-9)


def test_ranges_alone_with_no_guess_give_honest_sigmas():
    scores = []
    for seed in range(6):
        result = survey(drive(seed), site_with("de"))
        for name, finding in result.findings.items():
            assert not finding.doubt
            assert np.hypot(*error(result, name)[:2]) < 0.3
            scores += (error(result, name)[:2] / finding.sigma[:2]).tolist()
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.4


def test_angles_give_height_and_attitude():
    result = survey(drive(1, angles=True), site_with("bde"))
    for name in "bde":
        assert np.abs(error(result, name)).max() < 0.25
        assert max(map(abs, map(wrap, np.subtract(result.site.anchors[name].pose.rpy, ANCHORS[name].rpy)))) < 0.06
    assert result.calibration["range_scale"][0] == pytest.approx(0.02, abs=0.01)


def test_with_none_surveyed_the_start_is_the_frame():
    start = Pose((500_000.0, 40.0, 0.0), (0.0, 0.0, 2.0))
    result = survey(drive(2), site_with(ANCHORS, initial_pose=start))
    for name, anchor in ANCHORS.items():
        miss = np.subtract(result.site.anchors[name].pose.position[:2], start.planar.compose(anchor.planar)[:2])
        assert np.hypot(*miss) < 3 * np.hypot(*result.findings[name].sigma[:2]) < 2.5
    assert "scale is known to" in " ".join(result.notes)


def test_a_straight_drive_leaves_the_mirror_open_and_an_unseen_anchor_is_named():
    site = site_with("de", 0.3)
    readings = [r for r in drive(3, straight=True, seconds=12) if getattr(r, "observer", "") != "d"]
    result = survey(readings, site)
    assert "mirror" in result.findings["e"].doubt
    assert "never measured" in result.findings["d"].doubt
    assert result.site == site


@pytest.mark.parametrize(("angles", "unsurveyed", "limit"), [(False, "de", 0.15), (True, "bcde", 0.3)])
def test_anchors_that_measure_each_other_need_no_drive(angles, unsurveyed, limit):
    result = survey(network(angles), site_with(unsurveyed, None if angles else (0.5, -0.5, 0), motion="free"))
    assert max(np.abs(error(result, name)).max() for name in unsurveyed) < limit


def test_a_network_of_ranges_on_two_surveyed_anchors_has_a_mirror():
    assert all(finding.doubt for finding in survey(network(False), site_with("cde", 0.2)).findings.values())


def test_the_command_keeps_the_rest_of_the_site_and_refuses_clearly(tmp_path, capsys):
    site = site_with("e", (0.5, 0.5, 0), beacons=("nurse",), calibration={"turn_slip": (0.0, 0.0)})
    write_csv(tmp_path / "drive", drive(4, seconds=30))
    old, new, odometry = tmp_path / "site.yaml", tmp_path / "new.yaml", tmp_path / "drive" / "odometry.csv"

    def run(given, output):
        save_site(given, old)
        return main(["survey", str(tmp_path / "drive"), "--site", str(old), "-o", str(output)])

    assert not run(site, new)
    assert "surveyed 1 of 1" in capsys.readouterr().out
    found = load_site(new)
    assert found.anchors["e"].surveyed
    assert replace(found, anchors={**found.anchors, "e": site.anchors["e"]}) == site
    for given, output, cause in (
        (replace(site, motion="free"), new, "motion: free"),
        (site_with(""), new, "nothing to find"),
        (site, odometry, "is an input"),
        (site, old, "is an input"),
    ):
        assert run(given, output) == 2
        assert cause in capsys.readouterr().err
    assert (load_site(old), load_site(new)) == (site, found)


@pytest.mark.parametrize(("name", "anchor", "doubt"), [("building", "lobby", ""), ("ranges", "4", "its height")])
def test_paths_through_walls_do_not_mislead_and_an_open_height_is_named(name, anchor, doubt):
    site, readings, _ = record(scenario(name))
    true = site.anchors[anchor]
    result = survey(readings, replace(site, anchors={**site.anchors, anchor: Station(surveyed=False)}))
    finding = result.findings[anchor]
    assert finding.doubt[:10] == doubt
    assert result.site.anchors[anchor].surveyed == (not doubt)
    assert (np.abs(np.subtract(finding.pose.position, true.pose.position)) < 3 * np.array(finding.sigma[:3])).all()
