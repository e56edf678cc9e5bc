"""Finds a robot from ranges alone, with particles: simulated, or real with `site:=site.yaml`."""

from launch import LaunchDescription

from radar_loc.nodes.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe("particle")
