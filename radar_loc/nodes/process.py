"""Runs nodes in this process until one of them finishes, or Ctrl-C or SIGTERM arrives."""

import gc
import importlib
import os
import signal
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from radar_loc.core.errors import InputError
from radar_loc.nodes import graph

ORPHAN_CHECK = 0.5  # s
POLL = 0.1  # s for which a signal may go unnoticed

_PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")  # Fast DDS 3, and 2


def create_node(name: str, settings: Mapping[str, graph.Setting], **options: Any) -> Any:
    """The graph's node `name`. It takes the `settings` that it knows; `options` are those of rclpy's `Node`."""
    module = importlib.import_module(f"radar_loc.nodes.{graph.known_node(name)}")
    overrides = [Parameter(key, value=value) for key, value in settings.items()]
    return getattr(module, f"{name.title().replace('_', '')}Node")(name, parameter_overrides=overrides, **options)


def create_executor(context: Any) -> Any:
    """The events executor, which takes less CPU for each message, where this rclpy has it."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor(context=context)
    return EventsExecutor(context=context)


def make_room_for_ramps() -> None:
    """Unless the user has a Fast DDS profile of their own. Other middlewares ignore this."""
    if not any(os.environ.get(name) for name in _PROFILE_VARIABLES):
        prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
        old = any(Path(prefix, "lib", "libfastrtps.so").exists() for prefix in prefixes)
        os.environ[_PROFILE_VARIABLES[old]] = str(Path(__file__).with_name("fastdds.xml"))  # the old name warns


def run(
    names: Sequence[str],
    settings: Mapping[str, graph.Setting],
    ros_arguments: Sequence[str] = (),
    watch: Callable[[Mapping[str, Any]], None] | None = None,
) -> bool:
    """Spin the nodes. Returns whether one of them finished, as opposed to a signal having stopped them.

    `watch` is called between callbacks, with the nodes by name.
    """
    signals: list[int] = []
    is_played = bool({"radar_simulator", "player"} & set(names))
    if is_played:
        make_room_for_ramps()
    with ExitStack() as stack:
        # A flag, not an exception: no callback is cut short, and a second Ctrl-C cannot interrupt the saving.
        for number in (signal.SIGINT, signal.SIGTERM):
            stack.callback(signal.signal, number, signal.signal(number, lambda number, _: signals.append(number)))
        context = rclpy.Context()
        try:
            rclpy.init(args=list(ros_arguments), context=context, signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError as error:
            raise InputError(f"ROS did not start: {error}") from None
        stack.callback(context.try_shutdown)
        named = {}
        for name in names:
            try:
                named[name] = create_node(name, settings, context=context)
            except (InputError, OSError) as error:
                if name not in graph.DISPENSABLE or "fusion" not in names or is_played:
                    raise
                print(f"{name}: {error}; localization goes on without it", file=sys.stderr)
                continue
            stack.callback(named[name].destroy_node)
            stack.callback(named[name].close)
        nodes = list(named.values())
        executor = create_executor(context)
        stack.callback(executor.shutdown)
        for node in nodes:
            executor.add_node(node)
        if launcher := os.environ.get(graph.LAUNCHER):
            nodes[0].every(ORPHAN_CHECK, lambda: signals.extend([] if _is_alive(int(launcher)) else [signal.SIGHUP]))
        gc.freeze()  # a full collection would walk every imported module, and hold a pose up for tens of ms
        stack.callback(gc.unfreeze)
        while not signals and not any(node.finished for node in nodes):
            executor.spin_once(timeout_sec=POLL)
            if watch:
                watch(named)
    for node in nodes:
        if node.failure:
            raise node.failure
    return not signals


def _is_alive(pid: int) -> bool:
    """Nodes that outlived a killed `ros2 launch` would publish beside those of the next."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except FileNotFoundError:
        return not Path("/proc/self").exists() and os.getppid() != 1


def run_executable(program: str, names: Sequence[str]) -> int:
    """The whole life of a node's executable. Bad input gives one message and exit code 2."""
    for number in (signal.SIGINT, signal.SIGTERM):  # `ros2 launch` may signal again while this process exits
        signal.signal(number, signal.SIG_IGN)
    try:
        run(names, {}, sys.argv)
    except (InputError, OSError) as error:
        print(f"{program}: {error}", file=sys.stderr)
        return 2
    return 0
