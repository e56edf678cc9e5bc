"""Turns a graph of `radar_loc.nodes.graph` into a launch description. The files in launch/ are calls of `describe`."""

import atexit
import shutil
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import yaml
from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from radar_loc.core.errors import InputError
from radar_loc.nodes import graph
from radar_loc.site.file import load_site

_DERIVED = ("wait_for", "publish_clock", "on_request")
_CHOICES = ["true", "false", "True", "False"]
_TF = [("/tf", "tf"), ("/tf_static", "tf_static")]
_ON_A_ROBOT = ("robot", "nav2")
_ON_REQUEST = {
    "coordinator": "Add the coordinator, which chooses what the radios measure",
    "follower": "Add the follower, which drives the robot after a beacon",
}


def describe(name: str) -> LaunchDescription:
    """Every node parameter is an argument too. Left empty, it comes from `params_file` or from its default."""
    graphs = ("robot", "simulation") if name in graph.PRESETS else (name,)
    nodes = [node for each in graphs for node in (*graph.GRAPHS[each], *graph.OPTIONAL[each])]
    keys = dict.fromkeys(key for node in nodes for key in graph.NODES[node])
    parameters = [key for key in keys if key not in _DERIVED]
    flags = {
        "one_process": (False, "Run the nodes in one process"),
        "rviz": (False, "Start RViz"),
    }
    flags |= {node: (False, meaning) for node, meaning in _ON_REQUEST.items() if node in nodes}
    texts = {"namespace": "Namespace of every node and topic", "params_file": "A ROS parameter file for the nodes"}
    if name == "nav2":
        texts["map"] = "A map file, for which to start Nav2's map_server"
    texts |= {key: graph.PARAMETERS[key].meaning for key in parameters}
    return LaunchDescription(
        [
            *(DeclareLaunchArgument(key, default_value="", description=meaning) for key, meaning in texts.items()),
            *(
                DeclareLaunchArgument(
                    node,
                    default_value="auto",
                    description=f"Add {node}. With auto: if the site, and any recording, have what it needs",
                    choices=["auto", *_CHOICES],
                )
                for node in graph.AUTOMATIC
            ),
            *(
                DeclareLaunchArgument(key, default_value=str(on).lower(), description=meaning, choices=_CHOICES)
                for key, (on, meaning) in flags.items()
            ),
            DeclareLaunchArgument(
                "use_sim_time",
                default_value="auto",
                description="Follow /clock. With auto: if the simulator or the player runs, which then publishes it",
                choices=["auto", *_CHOICES],
            ),
            OpaqueFunction(function=_actions, args=[name, parameters]),
        ]
    )


def _actions(context: Any, name: str, parameters: list[str]) -> list[Any]:
    words = context.launch_configurations
    one_process, rviz = (words[key].lower() == "true" for key in ("one_process", "rviz"))
    given = {key: graph.checked(key, words[key]) for key in parameters if words[key]}
    view, motion = "radar_loc", "planar"
    if preset := graph.PRESETS.get(name):
        real = "scenario" not in given and ("site" in given or words["params_file"])
        view, name = name, "robot" if real else "simulation"
        given = {"estimator": preset.estimator, "scenario": preset.scenario, **given}
    use_sim_time = (
        name not in _ON_A_ROBOT if words["use_sim_time"] == "auto" else words["use_sim_time"].lower() == "true"
    )
    if name == "nav2" and words["params_file"]:
        given = _amcl_settings(words["params_file"]) | given
    extras = [node for node in (*graph.AUTOMATIC, *_ON_REQUEST) if words.get(node, "").lower() == "true"]
    if name == "simulation":
        given = _simulated(given) | given
    if "site" in given or not words["params_file"]:
        site = load_site(str(graph.checked("site", given.get("site", ""))))  # one message, not one from each node
        extras += [node for node in graph.suited(name, site, str(given.get("recording", ""))) if words[node] == "auto"]
        motion = site.motion
        if "recording" in given and not graph.holds_odometry(str(given["recording"]), site):
            given.setdefault("use_odometry", False)
    nodes, settings = graph.plan(name, given, extras, motion)
    settings |= {"use_sim_time": use_sim_time, "publish_clock": use_sim_time}
    values = {key: ParameterValue(value, value_type=type(value)) for key, value in settings.items()}
    files = [words["params_file"]] if words["params_file"] else []
    common = {"namespace": words["namespace"] or None, "output": "screen"}
    processes = [("container", list(nodes))] if one_process else [(node, []) for node in nodes]
    respawn = name in _ON_A_ROBOT
    # Nav2 finds the localizer's services and parameters by its name.
    renaming = ["-r", "fusion:__node:=amcl"] if name == "nav2" else []
    actions = _map_server(words["map"], settings, common) if name == "nav2" and words["map"] else []
    for executable, arguments in processes:
        actions.append(
            Node(
                package="radar_loc",
                executable=executable,
                arguments=arguments,
                ros_arguments=renaming,
                parameters=[*files, values],
                additional_env={"OPENBLAS_NUM_THREADS": "1"},  # the matrices are small: threads only cost time
                respawn=respawn,
                respawn_delay=0.5,
                on_exit=partial(_on_exit, respawn),
                **common,
            )
        )
    if rviz:
        config = Path(get_package_share_directory("radar_loc"), "rviz", f"{view}.rviz")
        actions.append(
            Node(
                package="rviz2",
                executable="rviz2",
                arguments=["-d", str(config), "-f", settings.get("global_frame_id", "map")],
                parameters=[{"use_sim_time": use_sim_time}],
                remappings=_TF,
                **common,
            )
        )
    return actions


def _amcl_settings(path: str) -> dict[str, graph.Setting]:
    """Ours among the `amcl` section of Nav2's file. ROS would give them to that node only, and not in a namespace."""
    try:
        values = yaml.safe_load(Path(path).read_bytes())["amcl"]["ros__parameters"]
        return {key: graph.checked(key, values[key]) for key in graph.NODES["fusion"] if key in values}
    except (KeyError, TypeError):  # it has no such section
        return {}
    except (OSError, yaml.YAMLError) as error:
        raise InputError(f"{path}: cannot be read: {error}") from None


def _map_server(path: str, settings: dict[str, graph.Setting], common: dict[str, Any]) -> list[Any]:
    """The rest of Nav2's localization_launch.py. Fusion starts by itself, so it comes back active after a crash."""
    clock = {"use_sim_time": settings["use_sim_time"]}
    source = {"yaml_filename": path, "frame_id": settings.get("global_frame_id", "map")}
    return [
        Node(package="nav2_map_server", executable="map_server", parameters=[clock | source], **common),
        Node(
            package="nav2_lifecycle_manager",
            executable="lifecycle_manager",
            name="lifecycle_manager_localization",
            parameters=[clock | {"autostart": True, "node_names": ["map_server"]}],
            **common,
        ),
    ]


def _on_exit(respawn: bool, event: Any, context: Any) -> Any:
    """On a robot a node comes back, unless its input is bad. Elsewhere the first exit, the source's, ends the run."""
    if context.is_shutdown or (respawn and event.returncode != 2):
        return None
    if event.returncode:  # only an exception gives `ros2 launch` a failing exit code
        raise RuntimeError(f"{event.process_name} failed with exit code {event.returncode}")
    return Shutdown()


def _simulated(settings: dict[str, graph.Setting]) -> dict[str, graph.Setting]:
    """What the scenario implies. Its site goes where the other nodes can read it for as long as the launch lasts."""
    from radar_loc.nodes import staging

    simulator = staging.simulator_for(settings)
    implied: dict[str, graph.Setting] = {"use_odometry": staging.gives_odometry(simulator)}
    if "site" not in settings:
        folder = Path(tempfile.mkdtemp(prefix="radar_loc-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        implied["site"] = str(staging.write_site(simulator, settings, folder))
    return implied
