"""Simulates five rovers that position each other, each in its own namespace."""

from launch import LaunchDescription

from radar_loc.nodes.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe("fleet")
