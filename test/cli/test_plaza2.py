"""Real data that anyone has: Plaza2, from the `gtsam` wheel, through the example and the commands."""

import runpy
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from radar_loc.cli.main import main
from radar_loc.site.file import load_site

pytestmark = pytest.mark.skipif(find_spec("gtsam") is None, reason="the data is in the gtsam wheel")


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


@pytest.fixture(scope="module")
def plaza(tmp_path_factory):
    """The recording, and its truth, which is taken out of the commands' reach."""
    folder = tmp_path_factory.mktemp("plaza2")
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "plaza2.py"))["convert"](folder)
    truth = table(folder / "truth.csv")
    (folder / "truth.csv").unlink()
    return folder, truth


def replayed(plaza, site, output, *options):
    """Position RMSE, mean NEES and median heading error."""
    folder, truth = plaza
    assert main(["replay", str(folder), "--site", str(site), "-o", str(output), *options]) == 0
    path = table(output / "trajectory.csv")
    path["yaw"] = np.unwrap(path["yaw"])
    dx, dy, turn = (np.interp(truth["t"], path["t"], path[name]) - truth[name] for name in ("x", "y", "yaw"))
    xx, xy, yy = (np.interp(truth["t"], path["t"], path[f"cov_{axes}"]) for axes in ("xx", "xy", "yy"))
    nees = (yy * dx**2 - 2 * xy * dx * dy + xx * dy**2) / (xx * yy - xy**2)
    return np.sqrt(np.mean(dx**2 + dy**2)), nees.mean(), np.median(np.arccos(np.cos(turn)))


@pytest.fixture(scope="module")
def causal(plaza, tmp_path_factory):
    return replayed(plaza, plaza[0] / "site.yaml", tmp_path_factory.mktemp("causal"))


def test_defaults_are_accurate_and_consistent(causal):
    rmse, nees, heading = causal
    assert rmse < 0.5  # a textbook EKF that is tuned on the truth reaches 2.6 m
    assert 0.7 < nees < 5
    assert heading < 0.1


def test_smoothing_beats_filtering(plaza, causal, tmp_path):
    rmse, nees, _ = replayed(plaza, plaza[0] / "site.yaml", tmp_path, "--smooth")
    assert rmse < 0.85 * causal[0]
    assert 0.7 < nees < 8


def test_tune_finds_the_long_ranges(plaza, causal, tmp_path):
    folder, tuned = plaza[0], tmp_path / "tuned.yaml"
    assert main(["tune", str(folder), "--site", str(folder / "site.yaml"), "-o", str(tuned)]) == 0
    assert load_site(tuned).calibration["range_scale"][0] == pytest.approx(0.07, abs=0.01)
    rmse, nees, _ = replayed(plaza, tuned, tmp_path / "out")
    assert rmse < causal[0]
    assert 0.7 < nees < 5
