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

from radar_loc.documents import suggestion
from radar_loc.errors import InputError
from radar_loc.geometry import Array, Pose, rpy_from_quaternion
from radar_loc.nodes import qos
from radar_loc.site import LASER, Site

Tree = dict[str, tuple[str, Array]]  # by frame: its parent, and the 4 x 4 matrix into it


def mounted(site: Site, node: Node, settings: Mapping[str, Any]) -> Site:
    """`site` with the named sensors where the static transforms put them. It waits for those."""
    frames = _frames(site, settings["mounts"])
    poses = _await_poses(node, frames, settings["base_frame_id"].lstrip("/"), settings["mount_timeout"])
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
        frames[name] = frame.lstrip("/")
    return frames


def _await_poses(node: Node, frames: Mapping[str, str], base: str, timeout: float) -> dict[str, Pose]:
    """A node of its own listens: `node` is still being built, and its timers must not run yet."""
    tree: Tree = {}
    with ExitStack() as stack:
        options = {"context": node.context, "enable_rosout": False, "start_parameter_services": False}
        listener = Node(f"{node.get_name()}_mounts", namespace=node.get_namespace(), **options)
        stack.callback(listener.destroy_node)
        topic = listener.create_subscription(TFMessage, "tf_static", lambda tf: _grow(tree, tf), qos.STATIC).topic_name
        executor = SingleThreadedExecutor(context=node.context)
        stack.callback(executor.shutdown)
        executor.add_node(listener)
        deadline = time.monotonic() + timeout
        while missing := [frame for frame in frames.values() if _climb(tree, frame)[0] != _climb(tree, base)[0]]:
            if time.monotonic() > deadline:
                seen = ", ".join(sorted({*tree, *(parent for parent, _ in tree.values())})) or "none"
                raise InputError(
                    f"parameter mounts: after {timeout:g} s, {topic} does not join {missing[0]!r} to {base!r}; "
                    f"its frames: {seen}"
                )
            executor.spin_once(timeout_sec=0.05)
    to_base = np.linalg.inv(_climb(tree, base)[1])
    return {name: _pose(to_base @ _climb(tree, frame)[1]) for name, frame in frames.items()}


def _grow(tree: Tree, message: TFMessage) -> None:
    for link in message.transforms:
        p, q = link.transform.translation, link.transform.rotation
        if np.isfinite([p.x, p.y, p.z, q.x, q.y, q.z, q.w]).all():
            matrix = np.eye(4)
            matrix[:3, :3], matrix[:3, 3] = Pose(rpy=rpy_from_quaternion(q.x, q.y, q.z, q.w)).rotation, (p.x, p.y, p.z)
            tree[link.child_frame_id.lstrip("/")] = link.header.frame_id.lstrip("/"), matrix


def _climb(tree: Tree, frame: str) -> tuple[str, Array]:
    """The root above `frame`, and the matrix into it."""
    matrix = np.eye(4)
    for _ in range(len(tree) + 1):
        if frame not in tree:
            return frame, matrix
        frame, step = tree[frame]
        matrix = step @ matrix
    raise InputError(f"parameter mounts: the static transforms form a loop through {frame!r}")


def _pose(matrix: Array) -> Pose:
    from scipy.spatial.transform import Rotation

    x, y, z = matrix[:3, 3].tolist()
    return Pose((x, y, z), rpy_from_quaternion(*Rotation.from_matrix(matrix[:3, :3]).as_quat()))
