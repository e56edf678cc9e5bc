"""Turns a `LaunchPlan` into launch actions. The files in launch/ are calls of `describe`."""

import atexit
import os
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import yaml
from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, EmitEvent, LogInfo, OpaqueFunction, Shutdown
from launch.events import matches_action
from launch.events.process import ShutdownProcess
from launch_ros.actions import Node

from radar_loc.core.errors import InputError
from radar_loc.nodes import graph
from radar_loc.nodes.launch_plan import (
    FLEET,
    ON_A_ROBOT,
    LaunchPlan,
    arguments,
    refuse_near_misses,
    resolve,
    resolve_fleet,
)

_TF = [("/tf", "tf"), ("/tf_static", "tf_static")]


class _ShownArgument(DeclareLaunchArgument):
    """For `--show-args` alone. A default that was set would leak into other launch files, and outrank params_file."""

    def execute(self, context: Any) -> None:
        return None


def describe(name: str) -> LaunchDescription:
    declared = []
    for key, parameter in arguments(name).items():
        is_flag = isinstance(parameter.default, bool)
        choices = {"choices": ["true", "false"] if is_flag else list(parameter.choices)}
        default = str(parameter.default).lower() if is_flag else str(parameter.default)
        options = choices if choices["choices"] else {}
        declared.append(_ShownArgument(key, default_value=default, description=parameter.meaning, **options))
    return LaunchDescription([*declared, OpaqueFunction(function=_actions, args=[name])])


def _actions(context: Any, name: str) -> list[Any]:
    """Everything that can fail is checked before the first process starts."""
    inherited = context.launch_configurations
    words = {key: value for key, value in inherited.items() if isinstance(value, str)}
    is_top = any(word.endswith(f"{name}.launch.py") for word in sys.argv)
    refuse_near_misses(name, words, [word.partition(":=")[0] for word in sys.argv if is_top and ":=" in word])
    for entry in inherited.get("global_params", ()):  # from SetParameter in an including file
        if isinstance(entry, tuple) and entry[0] == "use_sim_time":
            words.setdefault("use_sim_time", str(entry[1]))
    scratch = Path(tempfile.mkdtemp(prefix="radar_loc-"))
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    if name == FLEET:
        actions = [LogInfo(msg="SIMULATION of a fleet: every reading and pose is made up")]
        for index, plan in enumerate(resolve_fleet(words, scratch)):
            actions += _nodes(plan, scratch / f"{index}.yaml", ends_launch=False)
        return actions
    plan = resolve(name, words, scratch, inherited.get("ros_namespace") or "")
    actions = _map_server(plan) if plan.map else []
    actions += [_rviz(plan)] if plan.switches["rviz"] else []
    if plan.graph == "simulation":
        scenario = plan.settings.get("scenario", graph.PARAMETERS["scenario"].default)
        actions.insert(0, LogInfo(msg=f"SIMULATION of the scenario {scenario}: every reading and pose is made up"))
    return actions + _nodes(plan, scratch / "parameters.yaml")


def _nodes(plan: LaunchPlan, file: Path, ends_launch: bool = True) -> list[Any]:
    content = {
        f"{plan.namespace}/{plan.names.get(node, node)}": {"ros__parameters": values}
        for node, values in plan.parameters.items()
    }
    file.write_text(yaml.dump(content, Dumper=_Dumper, width=10**6), encoding="utf-8")
    nodes, respawn = list(plan.parameters), plan.graph in ON_A_ROBOT
    return [
        Node(
            package="radar_loc",
            executable=executable,
            arguments=shared,
            ros_arguments=[word for node, name in plan.names.items() for word in ("-r", f"{node}:__node:={name}")],
            parameters=[str(file)],
            # The matrices are small: threads only cost time.
            additional_env={"OPENBLAS_NUM_THREADS": "1", graph.LAUNCHER: str(os.getpid())},
            respawn=respawn,
            respawn_delay=graph.RESPAWN_DELAY,
            on_exit=partial(_on_exit, respawn, executable) if ends_launch else None,
            **_common(plan),
        )
        for executable, shared in ([("container", nodes)] if plan.switches["one_process"] else [(n, []) for n in nodes])
    ]


class _Dumper(yaml.SafeDumper):
    """ROS takes any unquoted text that looks like a number or a flag for one."""

    def represent_str(self, data: str) -> yaml.ScalarNode:
        return self.represent_scalar("tag:yaml.org,2002:str", data, '"')


_Dumper.add_representer(str, _Dumper.represent_str)


def _common(plan: LaunchPlan) -> dict[str, Any]:
    return {"namespace": plan.namespace or None, "output": "screen"}


def _require(package: str, argument: str) -> None:
    try:
        get_package_share_directory(package)
    except PackageNotFoundError:
        raise InputError(f"the argument {argument} needs the package {package}, which is not installed") from None


def _rviz(plan: LaunchPlan) -> Any:
    _require("rviz2", "rviz")
    config = Path(get_package_share_directory("radar_loc"), "rviz", f"{plan.view}.rviz")
    return Node(
        package="rviz2",
        executable="rviz2",
        arguments=["-d", str(config), "-f", str(plan.settings.get("global_frame_id", "map"))],
        parameters=[{"use_sim_time": plan.settings["use_sim_time"]}],
        remappings=_TF,
        **_common(plan),
    )


def _map_server(plan: LaunchPlan) -> list[Any]:
    """The rest of Nav2's localization_launch.py. Fusion starts by itself, so it comes back active after a crash."""
    for package in ("nav2_map_server", "nav2_lifecycle_manager"):
        _require(package, "map")
    if not Path(plan.map).is_file():
        raise InputError(f"{plan.map}: No such file")
    clock = {"use_sim_time": plan.settings["use_sim_time"]}
    source = {"yaml_filename": plan.map, "frame_id": plan.settings.get("global_frame_id", "map")}
    return [
        Node(package="nav2_map_server", executable="map_server", parameters=[clock | source], **_common(plan)),
        Node(
            package="nav2_lifecycle_manager",
            executable="lifecycle_manager",
            name="lifecycle_manager_localization",
            parameters=[clock | {"autostart": True, "node_names": ["map_server"]}],
            **_common(plan),
        ),
    ]


def _on_exit(respawn: bool, executable: str, event: Any, context: Any) -> Any:
    """On a robot a node comes back, unless its input is bad. Elsewhere the first exit, the source's, ends the run."""
    if context.is_shutdown or (respawn and event.returncode != 2):
        return None
    if respawn and executable in graph.DISPENSABLE:
        stop = ShutdownProcess(process_matcher=matches_action(event.action))
        return [LogInfo(msg=f"localization goes on without the {executable}"), EmitEvent(event=stop)]
    if event.returncode:  # only an exception gives `ros2 launch` a failing exit code
        raise RuntimeError(f"{event.process_name} failed with exit code {event.returncode}")
    return Shutdown()
