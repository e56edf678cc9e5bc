"""The compiled modules: how they are built and found, and that they give what the source gives."""

import copy
import json
import os
import pickle
import shutil
import subprocess
import sys
import weakref
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from interpreter import PYTHON
from radar_loc.cli.main import main
from radar_loc.core.compiled import FINDER, CompiledFinder
from radar_loc.core.geometry import Pose2, wrap
from radar_loc.core.measurements import Motion, Radio, Truth
from radar_loc.estimation.methods.kalman import Localizer
from radar_loc.pipeline.replay import Replay
from radar_loc.simulation.scenario import load_scenario
from radar_loc.simulation.simulator import Simulator

ROOT = Path(__file__).resolve().parents[2]
MUST_BE_COMPILED = os.environ.get("CI") == "true" and os.environ.get("RADAR_LOC_COMPILED") != "0"


@pytest.fixture
def compiled():
    if FINDER.cause:
        (pytest.fail if MUST_BE_COMPILED else pytest.skip)(FINDER.describe())


def uncompiled(*words):
    environment = os.environ | {"RADAR_LOC_COMPILED": "0"}
    command = [*PYTHON, "-m", "radar_loc", *map(str, words)]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout


def test_the_version_says_which_form_runs(compiled, capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out.endswith(" (compiled)\n")
    assert not sys.modules["radar_loc.estimation.filter.kalman"].__file__.endswith(".py")
    assert uncompiled("--version").endswith(" (not compiled: RADAR_LOC_COMPILED is 0)\n")


@pytest.mark.parametrize(
    ("scenario", "duration", "options"),
    [
        ("hospital", 30, []),
        ("ranges", 40, ["--smooth"]),
        ("kidnap", 60, []),
        ("rover", 10, []),
        ("drone", 8, []),
        ("loco", 6, []),
        ("helix", 2, ["--estimator", "phase"]),
        ("building_raw", 3, []),
    ],
)
def test_both_forms_give_one_result(compiled, tmp_path, scenario, duration, options):
    assert main(["simulate", scenario, "--duration", str(duration), "-o", str(tmp_path / "in")]) == 0
    if scenario == "loco":  # in its cold start two headings tie, and the rounding chooses
        with (tmp_path / "in" / "site.yaml").open("a") as site:
            site.write("initial_pose: {position: [2, 1.5, 0.3], rpy: [0, 0, 2]}\n")
    assert main(["replay", str(tmp_path / "in"), "-o", str(tmp_path / "compiled"), *options]) == 0
    uncompiled("replay", tmp_path / "in", "-o", tmp_path / "source", *options)
    folders = tmp_path / "compiled", tmp_path / "source"
    one, other = (np.loadtxt(f / "trajectory.csv", delimiter=",", skiprows=1, usecols=range(12)) for f in folders)
    assert len(one) > 20 and one.shape == other.shape
    np.testing.assert_allclose(one, other, rtol=1e-4, atol=3e-6)
    one, other = (json.loads((folder / "summary.json").read_text()) for folder in folders)
    assert (one["anchors"], one["status_shares"]) == (other["anchors"], other["status_shares"])


def test_a_named_tuple_is_made_as_python_makes_it():
    class Labelled(Radio):
        pass

    assert Pose2(1.0) == Pose2(x=1.0) == Pose2(1.0, yaw=0.0) == (1.0, 0.0, 0.0)
    assert hash(Pose2(1.0)) == hash((1.0, 0.0, 0.0))
    assert type(Pose2()) is Pose2 and type(Labelled(1.0, "a", "b")) is Labelled
    assert pickle.loads(pickle.dumps(Radio(1.0, "a", "b", 2.0))) == Radio(1.0, "a", "b", range=2.0)
    for arguments in ((1.0, "a"), (0.0,) * 12):
        with pytest.raises(TypeError):
            Radio(*arguments)


def test_the_classes_stay_open_to_programs(monkeypatch):
    class Counting(Localizer):
        def process(self, measurement):
            self.count = getattr(self, "count", 0) + 1
            super().process(measurement)

    simulator = Simulator(load_scenario("hall"), 0)
    own, plain = Counting(simulator.site), Localizer(simulator.site)
    own.process(Motion(0, Pose2(0, 0, 0), 0))
    plain.label = "mine"
    assert (own.count, weakref.ref(plain)().label) == (1, "mine")
    monkeypatch.setattr(Localizer, "summary", lambda self: "patched")
    assert Replay([], simulator.site).localizer.summary() == "patched"
    assert wrap(np.array([0.5, 7.0])) == pytest.approx([0.5, 7.0 - 2 * np.pi])


def test_a_deep_copy_of_a_localizer_goes_on_alike():
    simulator = Simulator(replace(load_scenario("hall"), duration=6), 0)
    run, measurements = Replay((e for e in simulator.events() if not isinstance(e, Truth)), simulator.site), []
    run.listener = measurements.append
    run.finish()
    original = Localizer(simulator.site)
    for measurement in measurements[:150]:
        original.process(measurement)
    twin = copy.deepcopy(original)
    for localizer in (original, twin):
        for measurement in measurements[150:]:
            localizer.process(measurement)
    assert twin.estimate() == original.estimate() and original.estimate().t > 5


class TestBuild:
    """Of a package with one small module."""

    @pytest.fixture(autouse=True)
    def project(self, tmp_path, monkeypatch):
        for name in ("RADAR_LOC_COMPILED", "RADAR_LOC_BUILD_CACHE"):
            monkeypatch.delenv(name, raising=False)
        self.package = tmp_path / "radar_loc"
        for folder in (self.package, tmp_path / "scripts"):
            folder.mkdir()
        self.script = shutil.copy(ROOT / "scripts/compile_modules.py", tmp_path / "scripts")
        (self.package / "__init__.py").touch()
        (self.package / "half.py").write_text("def half(x):\n    return x / 2\n")
        (self.package / "half.pxd").write_text("cpdef double half(double x)\n")

    def build(self, **variables):
        command = [sys.executable, self.script, self.package]
        return subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)

    def finder(self):
        return CompiledFinder([str(self.package)], str(self.package))

    def test_with_no_compiler_it_says_so_and_the_source_runs(self):
        assert self.finder().cause == "there is no finished build for this Python"
        result = self.build(CC="no-such-compiler")
        assert result.returncode == 0 and "no C compiler" in result.stderr
        assert "no C compiler" in self.finder().describe() and not self.finder().find_spec("radar_loc.half")

    def test_an_edited_source_is_never_served_from_an_old_build(self, compiled):
        pytest.importorskip("Cython")
        assert self.build().returncode == 0
        binary = Path(self.finder().find_spec("radar_loc.half").origin)
        built = binary.stat().st_ino
        assert self.build().returncode == 0 and binary.stat().st_ino == built
        (self.package / "half.py").write_text("def half(x):\n    return 0.5 * x\n")
        assert self.finder().cause == "half.py has changed since the build"
        assert self.finder().find_spec("radar_loc.half") is None
        assert self.build().returncode == 0 and binary.stat().st_ino != built and not self.finder().cause

    def test_a_second_build_takes_its_modules_from_the_cache(self, compiled, tmp_path):
        pytest.importorskip("Cython")
        assert self.build(RADAR_LOC_BUILD_CACHE=str(tmp_path / "cache")).returncode == 0
        (cached,) = (tmp_path / "cache").iterdir()
        cached.write_bytes(b"from the cache")
        shutil.rmtree(self.package / "_compiled")
        assert self.build(RADAR_LOC_BUILD_CACHE=str(tmp_path / "cache")).returncode == 0
        assert Path(self.finder().find_spec("radar_loc.half").origin).read_bytes() == b"from the cache"

    def test_a_build_that_fails_is_an_error(self, compiled):
        pytest.importorskip("Cython")
        (self.package / "half.pxd").write_text("cpdef double half(double x, double y)\n")
        result = self.build()
        assert result.returncode and "half.py" in result.stderr and "did not compile" in result.stderr
        assert self.finder().cause
