"""A kind that takes one file and one line: signal strength, added to a copy of the package, and used alone."""

import csv
import json
import math
import os
import runpy
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose

import radar_loc
from interpreter import PYTHON
from radar_loc.core.geometry import Pose2
from radar_loc.core.prediction import FrameArrays
from radar_loc.estimation.search.floor import FloorSearch
from radar_loc.estimation.search.observations import DeclaredModel, Observation, Term
from radar_loc.estimation.sensors.links import find_link
from radar_loc.kinds.model import ModelParameter
from radar_loc.kinds.table import PARAMETERS
from radar_loc.site.tuning import NOISE_SOURCES
from skewed import SITE, TILTED, nudged, slopes

EXAMPLE = Path(__file__).with_name("signal_strength.py")
KIND = runpy.run_path(str(EXAMPLE))["KIND"]
(POWER,) = KIND.model.quantities
ANCHORS = {"a": (0, 0, 2.5), "b": (6, -1, 2), "c": (12, 0, 2.5), "d": (12, 8, 2), "e": (6, 9, 2.5), "f": (0, 8, 2)}
LEVER = (0.2, 0.0, 0.4)
REFERENCE_POWER = -48.0  # dBm: 8 dB below the nominal one
EXPONENT = 2.4
NOISE = 1.0  # dB
DURATION = 60.0  # s
TO_BAG = """
import sys
from pathlib import Path
from radar_loc.recordings.bag_writer import write_bag
from radar_loc.recordings.reader import open_recording
write_bag(Path(sys.argv[2]), list(open_recording(Path(sys.argv[1])).readings()))
"""


def pose_at(t):
    """Round a circle, at 0.6 m/s."""
    angle = 1.0 + 0.2 * t
    return Pose2(6 + 3 * math.cos(angle), 4 + 3 * math.sin(angle), angle + math.pi / 2)


def power_at(pose, anchor):
    antenna = pose.compose(Pose2(*LEVER[:2]))
    return REFERENCE_POWER - 10 * EXPONENT * math.log10(math.dist((antenna.x, antenna.y, LEVER[2]), anchor))


def write_drive(folder, error=lambda t, anchor: 0.0):
    rng = np.random.default_rng(0)
    odometry = ["t,x,y,yaw"]
    powers = ["t,observer,target,power"]
    for step in range(int(DURATION * 20)):
        t = step / 20
        odometry.append(",".join(map(str, (t, *pose_at(0).step_to(pose_at(t))))))
        name = list(ANCHORS)[step % len(ANCHORS)]
        powers.append(f"{t},tag,{name},{power_at(pose_at(t), ANCHORS[name]) + rng.normal(0, NOISE) + error(t, name)}")
    folder.mkdir()
    (folder / "odometry.csv").write_text("\n".join(odometry))
    (folder / "signal_strength.csv").write_text("\n".join(powers))
    anchors = {name: {"position": list(place)} for name, place in ANCHORS.items()}
    site = {"anchors": anchors, "radios": {"tag": {"position": list(LEVER)}}}
    (folder / "site.yaml").write_text(yaml.safe_dump(site))
    return folder


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    """Runs `radar-loc`, or else Python with a `script`, on a copy of the package that has the example."""
    root = tmp_path_factory.mktemp("extended")
    kinds = shutil.copytree(Path(radar_loc.__file__).parent, root / "radar_loc") / "kinds"
    shutil.copy(EXAMPLE, kinds)
    table = (kinds / "table.py").read_text()
    (kinds / "table.py").write_text(table.replace("_MODULES = [\n", '_MODULES = [\n    "signal_strength",\n'))
    environment = os.environ | {"PYTHONPATH": str(root), "RADAR_LOC_INSTALLED": "1"}

    def run(*words, script=None):
        line = [*PYTHON, *(("-c", script) if script else ("-m", "radar_loc")), *map(str, words)]
        done = subprocess.run(line, env=environment, cwd=root, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    return run


def replayed(command, drive, site, *options):
    """The summary, and the RMS error over the second half, which must all be tracked."""
    out = drive.parent / "out"
    command("replay", drive, "--site", site, "-o", out, *options)
    with open(out / "trajectory.csv") as file:
        rows = [row for row in csv.DictReader(file) if float(row["t"]) > DURATION / 2]
    assert len(rows) > 200 and {row["status"] for row in rows} == {"tracking"}
    errors = [math.dist((float(row["x"]), float(row["y"])), pose_at(float(row["t"]))[:2]) for row in rows]
    return json.loads((out / "summary.json").read_text()), math.sqrt(np.mean(np.square(errors)))


@pytest.mark.parametrize("estimator", ["ekf", "particle"])
def test_it_starts_cold_and_learns_the_path_loss(command, tmp_path, estimator):
    drive = write_drive(tmp_path / "drive")
    summary, error = replayed(command, drive, drive / "site.yaml", "--estimator", estimator)
    assert error < 0.3
    assert summary["calibration"]["reference_power"]["value"] == pytest.approx(REFERENCE_POWER + 40, abs=1.5)
    assert summary["calibration"]["path_loss_exponent"]["value"] == pytest.approx(EXPONENT - 2, abs=0.2)
    assert all(summary["anchors"][name]["accepted"] > 100 for name in ANCHORS)


@pytest.mark.parametrize("estimator", ["ekf", "particle"])
def test_an_anchor_that_fails_is_isolated(command, tmp_path, estimator):
    drive = write_drive(tmp_path / "drive", lambda t, anchor: -25.0 * (anchor == "c" and t > 35))
    summary, error = replayed(command, drive, drive / "site.yaml", "--estimator", estimator)
    assert error < 0.3
    assert [name for name, record in summary["anchors"].items() if record["isolated"]] == ["c"]


def test_tune_writes_a_site_that_replay_takes(command, tmp_path):
    drive = write_drive(tmp_path / "drive")
    command("tune", drive, "--site", drive / "site.yaml", "-o", tmp_path / "tuned.yaml")
    tuned = yaml.safe_load((tmp_path / "tuned.yaml").read_text())
    assert tuned["calibration"]["path_loss_exponent"]["value"] == pytest.approx(EXPONENT - 2, abs=0.2)
    assert "anchor_gain/a" in tuned["calibration"]
    assert POWER.sigma * tuned["noise_factors"]["signal_strength"] == pytest.approx(NOISE, abs=0.2)
    for estimator in ("ekf", "particle"):
        assert replayed(command, drive, tmp_path / "tuned.yaml", "--estimator", estimator)[1] < 0.3


def test_its_topic_in_a_bag_is_not_taken_for_the_radios(command, tmp_path):
    drive = write_drive(tmp_path / "drive")
    command(drive, tmp_path / "bag", script=TO_BAG)
    assert replayed(command, tmp_path / "bag", drive / "site.yaml")[1] < 0.3


def test_the_jacobians_match_finite_differences():
    def predicted(step):
        pose = nudged(TILTED, step[:6])
        frames = FrameArrays(pose.position, pose.rotation)
        return POWER.predict(frames, find_link(SITE, "tag", "a"), np.add((-45.0, 2.3, 0.4), step[6:]))

    at = predicted(np.zeros(9))
    expected = slopes(lambda step: [predicted(step).value], np.zeros(9))
    assert_allclose([*at.by_pose, *at.by_parameters], np.ravel(expected), atol=1e-5)


def test_the_search_fits_the_parameters_that_its_observations_share():
    site = replace(SITE, radios={"tag": replace(SITE.radios["tag"], pose=TILTED._replace(position=LEVER))})
    here = Pose2(1.5, -0.7, 2.3)
    terms = (Term("reference_power", -40.0, 10.0), Term("path_loss_exponent", 2.0, 0.5), Term("anchor_gain", 0.0, 0.0))
    observations = []
    for base in (Pose2(), Pose2(-2.0, 0.5, -0.6), Pose2(-3.0, 2.0, -1.2)):
        for name, anchor in site.anchors.items():
            power = power_at(here.compose(base), anchor.pose.position)
            link = find_link(site, "tag", name)
            observations.append(Observation(link, POWER.name, power, 0.05, base, 1.0, DeclaredModel(POWER, terms)))
    fix = FloorSearch(observations, 0.0).run(np.random.default_rng(0))
    assert_allclose(fix.pose, here, atol=0.01)
    assert fix.cost == pytest.approx(0.8**2 + 0.8**2, abs=0.05)  # of the two priors


@pytest.mark.parametrize("changes", [{"parameters": ()}, {"locates": False}])
def test_a_model_that_needs_a_link_must_name_its_ends(changes):
    with pytest.raises(ValueError, match="needs `ends`"):
        replace(KIND, model=KIND.model._replace(ends=None), **changes)


def test_an_angle_from_any_zero_must_be_site_wide():
    with pytest.raises(ValueError, match="site-wide"):
        replace(KIND, parameters=(ModelParameter("zero", 0.1, per="anchor", any_angle=True),))


def test_no_two_kinds_declare_one_name():
    names = [parameter.name for parameter in PARAMETERS]
    assert len(set(names)) == len(names)
    assert len(set(NOISE_SOURCES)) == len(NOISE_SOURCES)
