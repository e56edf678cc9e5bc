"""The database, the four methods and the steps, on phases that are worked out here and not by the simulator."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from radar_loc.cli.main import main
from radar_loc.core.errors import InputError
from radar_loc.core.estimate import Status
from radar_loc.core.geometry import SPEED_OF_LIGHT, Pose, Pose2, wrap
from radar_loc.core.measurements import ClockReset, Imu, Motion, TowerPhase, Truth
from radar_loc.estimation.methods.fingerprints.database import load_database, save_database
from radar_loc.estimation.methods.fingerprints.localizer import FingerprintLocalizer
from radar_loc.estimation.methods.fingerprints.survey import build_database
from radar_loc.sensing.steps import StepOdometer
from radar_loc.site import FINGERPRINT_METHODS, Fingerprints, Site, Station, Steps
from radar_loc.site.file import save_site

PLACES = [(-150, 10), (260, -20), (110, 290), (-40, 160), (50, -200), (300, 200), (40, 60)]
SITE = Site(
    {str(n): Station(Pose((x, y, 20.0)), frequency=0.9e6 + 1e5 * n) for n, (x, y) in enumerate(PLACES)},
    {"robot": Station()},
    noise={"tower_phase": 0.003},
)


def hear(t, x, y, rng, bent=1.0, silent=()):
    """With a clock offset and a slope. Where `bent`, each tower has a phase of its own, and buildings add metres."""
    offset, delay = rng.uniform(0, math.tau), rng.uniform(-2e-6, 2e-6)
    for n, (name, tower) in enumerate(SITE.anchors.items()):
        path = math.dist((x, y, 0), tower.pose.position) + bent * 3 * math.sin(x / 25 + n) * math.cos(y / 30 - 2 * n)
        phase = math.tau * tower.frequency * (path / SPEED_OF_LIGHT + delay) + offset + bent * 2.0 * n * n
        if name not in silent:
            yield TowerPhase(t, "robot", name, wrap(phase + rng.normal(0, 0.05 if n == 3 else 0.003)))


def survey(silent=()):
    rng, rows, truth = np.random.default_rng(0), [], []
    for t, (x, y) in enumerate(np.repeat(np.mgrid[0:100:7j, 0:100:7j].reshape(2, -1).T, 8, axis=0).tolist()):
        rows += hear(float(t), x, y, rng, silent=silent)
        truth.append(Truth(float(t), x, y))
    return rows, truth


@pytest.fixture(scope="module")
def database():
    return build_database(*survey(), SITE)


def localizer_for(method, database):
    return FingerprintLocalizer(replace(SITE, fingerprints=Fingerprints(method=method)), database)


def walk(localizer, times, x=20.0, y=30.0, **how):
    """North at 1 m/s, with odometry whose frame points elsewhere. Returns the last error."""
    rng = np.random.default_rng(1)
    for t in map(float, times):
        localizer.process(Motion(t, Pose2(t, 0, 0), 0.0))
        for row in hear(t, x, y + t, rng, **how):
            localizer.process(row)
        estimate = localizer.estimate()
        assert np.isfinite([*estimate.position, *estimate.rpy, *estimate.covariance]).all()
    return math.dist(estimate.position[:2], (x, y + t))


def test_the_survey_finds_the_places_and_the_noisy_tower(database):
    assert len(database.places) == 49
    assert database.sigmas[3] == pytest.approx(0.05, rel=0.2)
    assert np.delete(database.sigmas, 3).max() < 0.006


@pytest.mark.parametrize("method", FINGERPRINT_METHODS[:3])
def test_it_is_found_between_fingerprints_17_m_apart(method, database):
    localizer = localizer_for(method, database)
    assert walk(localizer, range(25)) < 0.6
    assert localizer.status is Status.TRACKING
    if method == "steps":
        assert localizer.estimate().rpy[2] == pytest.approx(math.pi / 2, abs=0.1)
        assert localizer.carry(Motion(24.0, Pose2(24, 0, 0), 0.0))
        assert localizer.carry(Motion(26.0, Pose2(26, 0, 0), 0.0)).position[1] == pytest.approx(56, abs=0.6)
        assert localizer.particles(100).shape == (100, 4)


def test_range_differences_need_no_database():
    assert walk(localizer_for("range_difference", None), range(2), bent=0.0, silent=("3",)) < 0.6


def test_a_missing_tower_is_named_and_the_rest_go_on(database):
    localizer = localizer_for("steps", database)
    assert walk(localizer, range(20), silent=("1",)) < 1.0
    assert any("'1' is not heard" in notice.text for notice in localizer.take_notices())
    walk(localizer, range(20, 35), silent=tuple("01234"))
    assert localizer.status is Status.LOST
    assert any("too few" in notice.text for notice in localizer.take_notices())


def test_a_tower_that_the_survey_missed_is_not_used():
    localizer = localizer_for("particles", build_database(*survey(silent=("6",)), SITE))
    assert walk(localizer, range(10)) < 1.5
    assert {(r.target, r.reason) for r in localizer.take_rejections()} >= {("6", "not in the database")}


@pytest.mark.parametrize("method", ["steps", "particles"])
def test_it_recovers_when_all_weights_vanish(method, database):
    localizer = localizer_for(method, database)
    walk(localizer, range(15))
    assert walk(localizer, range(15, 35), x=85.0, y=5.0) < 1.0
    assert "relocalized" in [notice.key for notice in localizer.take_notices()]


def test_a_given_pose_bad_input_and_a_clock_reset(database):
    localizer = localizer_for("steps", database)
    localizer.set_pose(Pose((20.0, 30.0, 0.0), (0.0, 0.0, math.pi / 2)))
    assert walk(localizer, range(2)) < 0.4
    localizer.process(TowerPhase(2.0, "robot", "0", math.nan))
    localizer.process(TowerPhase(2.0, "robot", "pirate", 0.0))
    assert {"refused", "unknown id"} <= {notice.key for notice in localizer.take_notices()}
    localizer.process(ClockReset(0.0))
    assert localizer.estimate() is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"places": []}, "empty"),
        ({"format": 2}, "reads 1, not 2"),
        ({"kind": "other"}, "not a fingerprint database"),
        ({"sigmas": [math.nan] * 7}, "sigmas: expected 7 numbers"),
        ({"phases": [[0], "x"]}, "phases: expected 49 by 7"),
        ({"frequencies": [5e5] * 7}, "surveyed at 500000 Hz"),
        ({"towers": list("abcdefg")}, "too few of its towers"),
    ],
)
def test_a_bad_database_is_refused_by_name(change, message, database, tmp_path):
    path = tmp_path / "prints.json"
    save_database(database, path)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=rf"prints\.json.*{message}"):
        FingerprintLocalizer(replace(SITE, fingerprints=Fingerprints(path)))


def test_the_command_writes_the_database_or_says_why_not(database, tmp_path, capsys):
    (rows, truth), folder, output = survey(), tmp_path / "survey", tmp_path / "prints.json"
    folder.mkdir()
    save_site(SITE, tmp_path / "site.yaml")
    command = ["fingerprint", str(folder), "--site", str(tmp_path / "site.yaml"), "-o", str(output)]
    lines = (",".join(map(str, row)) for row in rows)
    (folder / "tower_phases.csv").write_text("\n".join(("t,observer,target,phase", *lines, "")))
    assert main(command) == 2
    assert "truth" in capsys.readouterr().err
    assert not output.exists()
    (folder / "truth.csv").write_text("t,x,y\n" + "".join(f"{p.t},{p.x},{p.y}\n" for p in truth))
    assert main(command) == 0
    np.testing.assert_allclose(load_database(output).phases, database.phases, atol=1e-6)


def test_steps_and_turns_make_odometry_and_standing_makes_none():
    odometer, rng, poses = StepOdometer(replace(SITE, steps=Steps(0.6))), np.random.default_rng(0), []
    for t in np.arange(0, 20, 0.02).tolist():  # a quarter turn on the spot, 20 steps, a rest
        up = 9.81 + 2 * math.sin(math.tau * 2 * t) * (5 <= t < 15) + rng.normal(0, 0.2)
        poses.append(odometer.step(Imu(t, (0, 0, math.pi / 4 * (1 <= t < 3)), (0, 0, up))))
    path = np.array([pose[1:] for pose in poses if pose])
    assert path[-1] == pytest.approx((0, 12, math.pi / 2), abs=0.02)
    assert np.diff(path[:, 1]).max() < 0.15
    assert odometer.step(Imu(20.0, (0, 0, math.nan))) is None
    assert odometer.take_notices()
