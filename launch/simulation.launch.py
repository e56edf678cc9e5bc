"""Localizes a simulated robot: `ros2 launch radar_loc simulation.launch.py rviz:=true`."""

from launch import LaunchDescription

from radar_loc.nodes.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe("simulation")
