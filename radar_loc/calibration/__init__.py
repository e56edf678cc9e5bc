"""Learns from a recording what a site file or an array's calibration should say."""
