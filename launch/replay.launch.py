"""Plays a recording through the nodes: `ros2 launch radar_loc replay.launch.py recording:=BAG site:=site.yaml`."""

from launch import LaunchDescription

from radar_loc.nodes.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe("replay")
