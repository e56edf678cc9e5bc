"""Localizes a robot: `ros2 launch radar_loc robot.launch.py site:=site.yaml`."""

from launch import LaunchDescription

from radar_loc.nodes.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe("robot")
