"""How a launch file's arguments and parameter file become nodes."""

import pytest

from radar_loc.core.errors import InputError
from radar_loc.nodes import graph
from radar_loc.nodes.launch_plan import arguments, refuse_near_misses, resolve

SITE = "anchors: {a: {position: [0, 0, 2], array: planar}}\nradios: {tag: {}}\n"


@pytest.fixture
def plan(tmp_path):
    def plan(name="robot", params="", pushed="", site=SITE, **words):
        (tmp_path / "site.yaml").write_text(site)
        if params:
            (tmp_path / "params.yaml").write_text(params.replace("SITE", str(tmp_path / "site.yaml")))
            words["params_file"] = str(tmp_path / "params.yaml")
        if "SITE" not in params:
            words["site"] = str(tmp_path / "site.yaml")
        return resolve(name, words, tmp_path, pushed)

    return plan


def test_the_file_chooses_nodes_as_arguments_do(plan):
    found = plan(params="/**: {ros__parameters: {site: SITE, output: out, use_sim_time: true}}").parameters
    assert {"beamformer", "recorder"} <= found.keys()
    assert {values["use_sim_time"] for values in found.values()} == {True}
    assert plan().parameters["fusion"]["use_sim_time"] is False


@pytest.mark.parametrize("namespace", ["", "r1"])
def test_arguments_outrank_named_sections_which_outrank_wildcards(plan, namespace):
    params = """
    /**: {ros__parameters: {transform_tolerance: 0.1, input_timeout: 3.0, odom_frame_id: o}}
    fusion: {ros__parameters: {transform_tolerance: 0.2, input_timeout: 4.0, base_frame_id: b}}
    /r2/fusion: {ros__parameters: {odom_frame_id: wrong}}
    planner_server: {ros__parameters: {max_speed: 99}}
    """
    found = plan(params=params, namespace=namespace, transform_tolerance="0.3").parameters
    assert [found["fusion"][key] for key in ("transform_tolerance", "input_timeout", "odom_frame_id")] == [
        0.3,
        4.0,
        "o",
    ]
    assert (found["odometry_model"]["input_timeout"], found["odometry_model"]["base_frame_id"]) == (3.0, "b")


def test_amcls_section_gives_the_frames_and_the_initial_pose(plan):
    params = """
    amcl:
      ros__parameters: {base_frame_id: foot, alpha1: 0.2, set_initial_pose: true, initial_pose: {x: 1, yaw: -2.0}}
    """
    found = plan("nav2", params)
    assert found.names == {"fusion": "amcl"} and "alpha1" not in found.parameters["fusion"]
    assert [found.parameters["fusion"][f"initial_pose.{key}"] for key in ("x", "yaw")] == [1.0, -2.0]
    assert found.parameters["odometry_model"]["base_frame_id"] == "foot"


@pytest.mark.parametrize(
    ("pushed", "own", "whole"),
    [("", "", ""), ("/r1", "r1", "/r1"), ("/r1", "", "/r1"), ("/fleet", "r1", "/fleet/r1"), ("/a", "/b", "/b")],
)
def test_a_pushed_namespace_is_not_doubled(plan, pushed, own, whole):
    assert plan(pushed=pushed, namespace=own).namespace == whole


def test_a_preset_is_real_only_with_a_site(plan, tmp_path):
    assert plan("rover").graph == plan("rover", "/**: {ros__parameters: {site: SITE}}").graph == "robot"
    simulated = resolve("rover", {}, tmp_path)
    assert simulated.graph == "simulation" and simulated.parameters["fusion"]["pose_file"] == "none"


def test_a_tilde_is_the_home_folder(plan, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    plan()
    assert resolve("robot", {"site": "~/site.yaml"}, tmp_path).settings["site"] == str(tmp_path / "site.yaml")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ({"params_file": "absent.yaml"}, "absent.yaml: No such file"),
        ({"params": "a: 1"}, "no ROS parameter file"),
        ({"params": "fusion: {ros__parameters: {autostart: maybe}}"}, "autostart: expected true or false"),
        ({"estimator": "ekff"}, "did you mean 'ekf'"),
        ({"rviz": "yes please"}, "rviz: expected true or false"),
    ],
)
def test_mistakes_are_refused_before_anything_starts(plan, words, cause):
    with pytest.raises(InputError, match=cause):
        plan(**words)


def test_a_near_miss_is_refused_but_not_an_including_files_own_arguments():
    for typed in ([], ["sites"]):
        with pytest.raises(InputError, match="no argument 'sites'; did you mean 'site'"):
            refuse_near_misses("rover", ["sites"], typed)
    with pytest.raises(InputError, match="did you mean 'params_file'"):
        refuse_near_misses("nav2", ["param_file"], ["param_file"])
    refuse_near_misses(
        "nav2", ["use_rviz", "slam", "use_namespace", "map_file", "use_respawn", "log_level", "site"], []
    )


@pytest.mark.parametrize("name", [*graph.GRAPHS, *graph.PRESETS])
def test_every_default_is_among_its_choices(name):
    assert [key for key, p in arguments(name).items() if p.choices and p.default not in p.choices] == []


def test_the_nodes_share_a_process_unless_told_otherwise(plan):
    assert plan().switches["one_process"] and plan("nav2").switches["one_process"]
    assert not plan(one_process="false").switches["one_process"]
