"""The graph's table, and the files that must agree with it."""

import math
import re
from pathlib import Path

import pytest
import yaml

from radar_loc.core.errors import InputError
from radar_loc.nodes import graph
from radar_loc.site.file import load_site

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("name", "given", "value"),
    [("speed", 1, 1.0), ("speed", "2e1", 20.0), ("seed", 3.0, 3), ("loop", "True", True), ("site", 7, "7")],
)
def test_values_take_the_parameters_type(name, given, value):
    assert repr(graph.checked(name, given)) == repr(value)


@pytest.mark.parametrize(
    ("name", "given"),
    [
        *(("speed", value) for value in (math.nan, math.inf, 1e308, 0, True, "fast")),
        *(("seed", 1.5), ("loop", 2), ("site", ""), ("odom_frame_id", ["odom"])),
    ],
)
def test_bad_values_are_refused_by_name(name, given):
    with pytest.raises(InputError, match=f"parameter {name}: "):
        graph.checked(name, given)


def test_the_source_waits_for_every_other_node():
    nodes, settings = graph.plan("replay", {"output": "out"})
    assert "recorder" in nodes
    assert set(settings["wait_for"].split()) == set(nodes) - {"player"}
    assert graph.plan("robot", {}) == (graph.GRAPHS["robot"], {})


def test_optional_nodes_join_by_name_or_by_their_parameter():
    assert graph.plan("robot", {"driver": "linktrack"}, ["beamformer"])[0][-2:] == ("radar_driver", "beamformer")
    nodes, settings = graph.plan("simulation", {}, ["coordinator"])
    assert "coordinator" in nodes and settings["on_request"] and "on_request" not in graph.plan("simulation", {})[1]


def test_a_replay_cannot_replace_its_own_recording():
    with pytest.raises(InputError, match="would be replaced"):
        graph.plan("replay", {"output": "out", "recording": "out/recording"})


def test_every_node_has_an_executable_and_every_graph_a_launch_file():
    listed = re.search(r"set\(NODES(.*?)\)", (ROOT / "CMakeLists.txt").read_text(), re.DOTALL)[1].split()
    assert set(listed) == {*graph.NODES, "container"}
    launched = {f"{name}.launch.py" for name in (*graph.GRAPHS, *graph.PRESETS, "fleet")}
    assert {path.name for path in (ROOT / "launch").glob("*.py")} == launched
    assert {path.stem for path in (ROOT / "rviz").iterdir()} == {"radar_loc", *graph.PRESETS}


def test_the_example_files_are_valid():
    assert len(load_site(ROOT / "config" / "site.yaml").anchors) == 3
    values = yaml.safe_load((ROOT / "config" / "nodes.yaml").read_text())["/**"]["ros__parameters"]
    assert values == {name: graph.PARAMETERS[name].default for name in values}
