"""Stands in for Nav2's localization_launch.py: `ros2 launch radar_loc nav2.launch.py site:=site.yaml map:=map.yaml`."""

from launch import LaunchDescription

from radar_loc.nodes.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe("nav2")
