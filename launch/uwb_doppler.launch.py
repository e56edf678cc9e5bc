"""Dead reckons by Doppler radar and gyroscope between UWB zones: simulated, or real with `site:=site.yaml`."""

from launch import LaunchDescription

from radar_loc.nodes.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe("uwb_doppler")
