"""Takes the poses of the robot's sensors from `tf_static`, for those that the parameter `mounts` names."""

import time
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from radar_loc.core.documents import suggestion
from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Pose
from radar_loc.nodes import qos
from radar_loc.recordings.frames import StaticFrames
from radar_loc.site import LASER, Site


def mounted(site: Site, node: Node, settings: Mapping[str, Any]) -> Site:
    """`site` with the named sensors where the static transforms put them. It waits for those."""
    frames = _frames(site, settings["mounts"])
    poses = _await_poses(node, frames, settings["base_frame_id"], settings["mount_timeout"])
    for name, pose in poses.items():
        position, rpy = (np.round(part, 4).tolist() for part in pose)
        node.get_logger().info(f"{name} is at {frames[name]}: {{position: {position}, rpy: {rpy}}}")
    return replace(
        site,
        radios={name: replace(radio, pose=poses.get(name, radio.pose)) for name, radio in site.radios.items()},
        wall_sensors={name: poses.get(name, pose) for name, pose in site.wall_sensors.items()},
        laser=site.laser and replace(site.laser, pose=poses.get(LASER, site.laser.pose)),
    )


def _frames(site: Site, text: str) -> dict[str, str]:
    known = [*site.radios, *site.wall_sensors, *([LASER] if site.laser else [])]
    frames = {}
    for word in text.split():
        name, _, frame = word.rpartition("=")
        if not name or not frame:
            raise InputError(f"parameter mounts: expected SENSOR=FRAME, not {word!r}")
        if name not in known:
            raise InputError(f"parameter mounts: the robot has no sensor {name!r}; {suggestion(name, known)}")
        frames[name] = frame
    return frames


def _await_poses(node: Node, frames: Mapping[str, str], base: str, timeout: float) -> dict[str, Pose]:
    """A node of its own listens: `node` is still being built, and its timers must not run yet."""
    tree = StaticFrames()
    with ExitStack() as stack:
        options = {"context": node.context, "enable_rosout": False, "start_parameter_services": False}
        listener = Node(f"{node.get_name()}_mounts", namespace=node.get_namespace(), **options)
        stack.callback(listener.destroy_node)
        topic = listener.create_subscription(TFMessage, "tf_static", tree.add, qos.STATIC).topic_name
        executor = SingleThreadedExecutor(context=node.context)
        stack.callback(executor.shutdown)
        executor.add_node(listener)
        deadline = time.monotonic() + timeout
        while True:
            poses = {name: pose for name, frame in frames.items() if (pose := tree.pose(frame, base))}
            if len(poses) == len(frames):
                return poses
            if time.monotonic() > deadline:
                missing = next(frame for name, frame in frames.items() if name not in poses)
                raise InputError(f"parameter mounts: {topic} does not join {missing!r} to {base!r} in {timeout:g} s")
            executor.spin_once(timeout_sec=0.05)
