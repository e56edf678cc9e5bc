"""Programs written against a release still run. Each gets an interpreter of its own, as a user's would.

COMMIT.txt lists that release's modules, a line each, with their public names and arguments.
"""

import subprocess
from pathlib import Path

import pytest

from interpreter import PYTHON

RELEASES = sorted(Path(__file__).parent.glob("*.txt"))
EVERY_NAME = """
import functools, importlib, importlib.util, inspect, sys, types

checked = 0
for module, *entries in map(str.split, open(sys.argv[1])):
    if module.startswith("radar_loc.nodes.") != (sys.argv[2] == "nodes"):
        continue
    if module.endswith(".launching") and not importlib.util.find_spec("launch_ros"):
        continue
    found = importlib.import_module(module)
    for entry in entries:
        name, called, arguments = entry.removesuffix(")").partition("(")
        value = functools.reduce(getattr, name.split("."), found)
        is_compiled = isinstance(inspect.unwrap(value), types.WrapperDescriptorType)  # an `__init__` with no signature
        if called and not is_compiled:
            positional, _, keywords = ([*filter(None, part.split(","))] for part in arguments.partition("*"))
            today = [name for name in inspect.signature(value).parameters if name not in ("self", "cls")]
            assert today[: len(positional)] == positional and set(keywords) <= set(today), (module, entry, today)
        checked += 1
print(checked)
"""
MANUALS_SENSOR = """
import math
import radar_loc
from radar_loc.estimation.localizer import Localizer
from radar_loc.estimation.models import Row
from radar_loc.geometry import *
from radar_loc.measurements import Motion
from radar_loc.site import Site, Station

localizer = Localizer(Site({"a": Station()}, {"r": Station()}, initial_pose=Pose()))
localizer.process(Motion(0.0, Pose2(), 0.0))
ekf = localizer.filter
ekf.motion.advance(0.0); ekf.motion.frame(0.0)
bias, noise = ekf.terms.fixed("azimuth_offset/r"), [(ekf.noise.source("heading"), 0.05**2)]
verdict = ekf.fuse(rows=[Row("heading", 0.1, (0, 0, 0, 0, 0, 1), [(bias, 1.0)], noise, math.inf)])
assert verdict.loosen == 1 and ekf.kalman.tape and radar_loc.estimate.Status.TRACKING is localizer.status
print(localizer.estimate().rpy[2])
"""
OWN_FUSION = """
from collections import deque
from radar_loc.errors import Notices
from radar_loc.estimation import supervisor
from radar_loc.estimation.filter import Filter
from radar_loc.estimation.fusion import Fusion
from radar_loc.estimation.gating import ProbabilityGate
from radar_loc.estimation.roster import Roster
from radar_loc.estimation.track import Track
from radar_loc.measurements import Radio
from radar_loc.site import Site, Station
import numpy as np

supervisor.PATIENCE = 7.0
from radar_loc.estimation.integrity.supervisor import PATIENCE

site, notices = Site({"a": Station()}, {"r": Station()}), Notices()
assert PATIENCE == 7.0 and Filter(site, track=Track(), gate=ProbabilityGate(0.99)).motion.POSE_AXES == (0, 1, 5)
fusion = Fusion(site, thesis=True, roster=Roster(site, notices), rejections=deque(), notices=notices)
fusion.supervisor.place(0.0, (3.0, 0.0, 0.0), np.eye(3))
fusion.handlers[Radio](Radio(0.0, "r", "a", 3.5))
print(fusion.filter.kalman.x[0])
"""


def run(program, *words):
    result = subprocess.run([*PYTHON, "-c", program, *words], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
@pytest.mark.parametrize("part", ["core", pytest.param("nodes", marks=pytest.mark.ros)])
@pytest.mark.parametrize("compiled", ["1", "0"])
def test_every_released_name_imports_with_its_arguments(release, part, compiled, monkeypatch):
    monkeypatch.setenv("RADAR_LOC_COMPILED", compiled)
    assert int(run(EVERY_NAME, str(release), part).stdout) > 100


def test_the_released_manuals_sensor_runs_and_is_told_the_new_names():
    result = run(MANUALS_SENSOR)
    assert float(result.stdout) == pytest.approx(0.1 * 0.1**2 / (0.1**2 + 0.05**2 + 0.02**2), abs=1e-4)
    assert (
        "<string>:6: DeprecationWarning: radar_loc.geometry is deprecated; use radar_loc.core.geometry" in result.stderr
    )
    assert "Filter.terms is deprecated; use Filter.biases" in result.stderr


def test_the_released_parts_can_be_put_together_by_hand():
    assert 3.4 < float(run(OWN_FUSION).stdout) < 3.5


def test_a_name_that_never_existed_is_an_ordinary_error():
    with pytest.raises(ImportError):
        from radar_loc.sensing import Sensor  # noqa: F401
