"""What a launch file runs: its arguments and its parameter file are resolved once, and then the nodes are chosen.

It is free of ROS; `radar_loc.nodes.launching` turns the plan into actions.
"""

import difflib
import os
import time
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from radar_loc.core.documents import suggestion
from radar_loc.core.errors import InputError
from radar_loc.drivers.registry import DRIVERS
from radar_loc.estimation.methods.registry import ESTIMATORS
from radar_loc.nodes import graph
from radar_loc.nodes.graph import Parameter, Setting
from radar_loc.nodes.params_file import ParamsFile
from radar_loc.site.file import load_site

ON_A_ROBOT = ("robot", "nav2")
FLEET = "fleet"  # the launch file, and its scenario
_DERIVED = ("wait_for", "publish_clock", "on_request")
_PER_NODE = ("input_timeout",)  # any other value that the file gives one node holds for the others too
_SWITCH = ("auto", "true", "false")
_CHOICES = {"estimator": tuple(ESTIMATORS), "driver": ("", *DRIVERS)}
_ON_REQUEST = {
    "coordinator": "Add the coordinator, which chooses what the radios measure",
    "follower": "Add the follower, which drives the robot after a beacon",
    "escort": "Add the escort, which follows or leads a beacon through Nav2",
}


class LaunchPlan(NamedTuple):
    graph: str
    namespace: str  # absolute, or empty
    parameters: dict[str, dict[str, Any]]  # by node, in the order in which they start
    names: Mapping[str, str]  # of the nodes that get another than their own
    settings: Mapping[str, Setting]  # for all
    switches: Mapping[str, bool]
    view: str
    map: str


def arguments(name: str) -> dict[str, Parameter]:
    """Of the launch file `name`. Every parameter of its nodes is one."""
    if name == FLEET:
        known = arguments("simulation") | {"scenario": graph.PARAMETERS["scenario"]._replace(default=FLEET)}
        return {key: known[key] for key in ("scenario", "seed", "duration", "output")}
    preset = graph.PRESETS.get(name)
    nodes = [node for each in (("robot", "simulation") if preset else (name,)) for node in _nodes(each)]
    found = {"namespace": Parameter("", "Namespace of every node and topic")}
    found["params_file"] = Parameter("", "A ROS parameter file for the nodes")
    if name == "nav2":
        found["map"] = Parameter("", "A map file, for which to start Nav2's map_server")
    for key in (key for node in nodes for key in graph.NODES[node] if key not in _DERIVED):
        parameter = graph.PARAMETERS[key]
        default = getattr(preset, key) if preset and key in ("estimator", "scenario") else parameter.default
        found[key] = parameter._replace(default=default, choices=_CHOICES.get(key, parameter.choices))
    for node in graph.AUTOMATIC:
        meaning = f"Add {node}. With auto: if the site, and any recording, have what it needs"
        found[node] = Parameter("auto", meaning, choices=_SWITCH)
    found |= {node: Parameter(False, meaning) for node, meaning in _ON_REQUEST.items() if node in nodes}
    found |= {"one_process": Parameter(True, "Run the nodes in one process"), "rviz": Parameter(False, "Start RViz")}
    meaning = "Follow /clock. With auto: as params_file says, or else if the simulator or the player runs"
    return found | {"use_sim_time": Parameter("auto", meaning, choices=_SWITCH)}


def refuse_near_misses(name: str, words: Collection[str], typed: Collection[str]) -> None:
    """`typed` were meant for this file. Other `words` may belong to a file that includes it, so must be nearer."""
    known = arguments(name)
    for word in words:
        close = difflib.get_close_matches(word.lower(), known, 1, 0.7 if word in typed else 0.88)
        if word not in known and close and (word in typed or close[0] not in words):
            raise InputError(f"{name}.launch.py has no argument {word!r}; did you mean {close[0]!r}?")


def resolve(name: str, words: Mapping[str, str], scratch: Path, pushed: str = "") -> LaunchPlan:
    """`words` are the arguments that were given, and `pushed` is the namespace of the file that includes this one."""
    known = arguments(name)
    words = {key: word for key, word in words.items() if key in known and word != ""}
    namespace, names = _namespace(pushed, words.get("namespace", "")), {"fusion": "amcl"} if name == "nav2" else {}
    file = ParamsFile(Path(words["params_file"]).expanduser() if "params_file" in words else None)
    sections = {
        node: file.of_node(namespace, node) | file.of_node(namespace, names.get(node, node)) for node in graph.NODES
    }
    stated = file.shared(namespace)
    for node in sorted(sections, key=lambda node: node == "fusion"):
        own = (*graph.NODES[node], "use_sim_time")
        stated |= {key: value for key, value in sections[node].items() if key in own and key not in _PER_NODE}
    typed = {key: graph.checked(key, word) for key, word in words.items() if key in graph.PARAMETERS}
    given = {
        key: graph.checked(key, value)
        for key, value in stated.items()
        if key in known and key in graph.PARAMETERS and value != ""
    }
    given |= typed
    for key, choices in _CHOICES.items():
        if given.get(key, choices[0]) not in choices:
            raise InputError(f"parameter {key}: {given[key]!r} is not known; {suggestion(str(given[key]), choices)}")
    switches = {
        key: _switch(key, words.get(key, str(known[key].default)))
        for key in known.keys() - graph.PARAMETERS.keys() - {"namespace", "params_file", "map"}
    }
    view = "radar_loc"
    if preset := graph.PRESETS.get(name):
        view, name = name, "robot" if "site" in given and "scenario" not in given else "simulation"
        given = {"estimator": preset.estimator, "scenario": preset.scenario, **given}
    if name == "simulation":
        given = _simulated(given, scratch) | given
    site, recording = load_site(str(graph.checked("site", given.get("site", "")))), str(given.get("recording", ""))
    suited = graph.suited(name, site, recording)
    extras = [node for node in (*graph.AUTOMATIC, *_ON_REQUEST) if _either(switches.get(node, False), node in suited)]
    if recording and not graph.holds_odometry(recording, site):
        given.setdefault("use_odometry", False)
    nodes, settings = graph.plan(name, graph.site_defaults(site) | given, extras, site.motion)
    from_file = _switch("use_sim_time", str(stated.get("use_sim_time", "auto")))
    clock = _either(switches["use_sim_time"], _either(from_file, name not in ON_A_ROBOT))
    fixed = {key: value for key, value in settings.items() if key in typed or key in _DERIVED}
    fixed |= {"use_sim_time": clock, "publish_clock": clock}
    parameters = {}
    for node in nodes:
        values = file.shared(namespace) | settings | {k: v for k, v in sections[node].items() if v != ""} | fixed
        others = {
            key: value for key, value in values.items() if key == "use_sim_time" or key.startswith("qos_overrides")
        }
        parameters[node] = {
            key: graph.checked(key, values[key]) for key in graph.NODES[node] if values.get(key, "") != ""
        } | others
    chosen = {key: bool(switches[key]) for key in ("one_process", "rviz")}
    return LaunchPlan(
        name, namespace, parameters, names, settings | fixed, chosen, view, os.path.expanduser(words.get("map", ""))
    )


def resolve_fleet(words: Mapping[str, str], scratch: Path) -> list[LaunchPlan]:
    """A process for each robot, in its namespace. They share the real time, since any of them may stop."""
    from radar_loc.simulation.scenario import load_scenario

    given = {"scenario": FLEET} | {key: words[key] for key in arguments(FLEET) if words.get(key)}
    fleet = load_scenario(os.path.expanduser(given["scenario"])).fleet
    if not fleet:
        raise InputError(f"the scenario {given['scenario']} has no `fleet`; use simulation.launch.py")
    given |= {"use_sim_time": "false", "viewer": "false", "start_time": f"{time.time():.3f}"}
    plans = []
    for name in (robot.name for robot in fleet):
        (scratch / name).mkdir()
        output = {"output": os.path.join(given["output"], name)} if "output" in given else {}
        plans.append(resolve("simulation", given | output | {"namespace": name, "robot": name}, scratch / name))
    return plans


def _nodes(name: str) -> tuple[str, ...]:
    return *graph.GRAPHS[name], *graph.OPTIONAL[name]


def _switch(key: str, word: str) -> bool | None:
    """None for auto."""
    if word.lower() not in _SWITCH:
        raise InputError(f"argument {key}: expected true or false, not {word!r}")
    return None if word.lower() == "auto" else word.lower() == "true"


def _either(switch: bool | None, automatic: bool) -> bool:
    return automatic if switch is None else switch


def _namespace(pushed: str, own: str) -> str:
    """Nav2's bring-up pushes its namespace, and passes it on as an argument as well."""
    pushed, relative = pushed.strip("/"), own.strip("/")
    parts = (
        [relative]
        if relative and own.startswith("/")
        else [pushed]
        if f"/{pushed}".endswith(f"/{relative}")
        else [pushed, relative]
    )
    return "".join(f"/{part}" for part in parts if part)


def _simulated(settings: Mapping[str, Setting], scratch: Path) -> dict[str, Setting]:
    """What the scenario implies. Its site goes where the other nodes can read it."""
    from radar_loc.nodes import staging

    simulator = staging.simulator_for(settings)
    implied: dict[str, Setting] = {"use_odometry": staging.gives_odometry(simulator)}
    if "site" not in settings:
        implied["site"] = str(staging.write_site(simulator, settings, scratch))
    return implied
