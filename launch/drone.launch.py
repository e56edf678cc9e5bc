"""Tracks a drone from a ground radar: simulated, or real with `site:=site.yaml`."""

from launch import LaunchDescription

from radar_loc.nodes.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe("drone")
