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
from rclpy.task import Future

from radar_loc.core.errors import InputError
from radar_loc.nodes import graph
from radar_loc.nodes.commons import TICK, Commons
from radar_loc.nodes.dead_ports import LEASE, avoiding_dead_ports

ORPHAN_CHECK = 0.5  # s
POLL = TICK  # s for which a signal may go unnoticed
SPIN = 60.0  # s at a time: with no timeout, the events executor takes a whole core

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

    `watch` is called at every tick, with the nodes by name.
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
        commons, over = Commons(), Future()
        ports = stack.enter_context(ExitStack())
        follows_a_kill = ports.enter_context(avoiding_dead_ports())
        named = _create_nodes(names, settings, stack, is_played, context=context, commons=commons)
        nodes = list(named.values())
        if follows_a_kill:
            commons.schedule(LEASE, ports.close)
            nodes[0].get_logger().info("avoiding the ports of a killed process; Fast DDS may report `Failed init_port`")
        executor = create_executor(context)
        stack.callback(executor.shutdown)
        for node in nodes:
            executor.add_node(node)
        if launcher := os.environ.get(graph.LAUNCHER):
            nodes[0].every(ORPHAN_CHECK, lambda: signals.extend([] if _is_alive(int(launcher)) else [signal.SIGHUP]))

        def tick() -> None:
            commons.tick()
            if watch:
                watch(named)
            if not over.done() and (signals or any(node.finished for node in nodes)):
                over.set_result(None)

        nodes[0].start_timer(TICK, tick)
        gc.freeze()  # a full collection would walk every imported module, and hold a pose up for tens of ms
        stack.callback(gc.unfreeze)
        while not over.done():
            executor.spin_until_future_complete(over, SPIN)
    for node in nodes:
        if node.failure:
            raise node.failure
    return not signals


def _create_nodes(
    names: Sequence[str], settings: Mapping[str, graph.Setting], stack: ExitStack, is_played: bool, **options: Any
) -> dict[str, Any]:
    """The localizer's own come first and in their order, so that each finds the outlet of the one before."""
    named: dict[str, Any] = {}
    for name in dict.fromkeys([*(name for name in graph.GRAPHS["robot"] if name in names), *names]):
        try:
            named[name] = create_node(name, settings, **options)
        except (InputError, OSError) as error:
            if name not in graph.DISPENSABLE or "fusion" not in names or is_played:
                raise
            print(f"{name}: {error}; localization goes on without it", file=sys.stderr)
            continue
        stack.callback(named[name].destroy_node)
        stack.callback(named[name].close)
    return named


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
