"""Finds a walker by the phases of radio towers: simulated, or real with `site:=site.yaml`."""

from launch import LaunchDescription

from radar_loc.nodes.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe("fingerprint")
