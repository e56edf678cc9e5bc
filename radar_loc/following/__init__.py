"""Tracks the beacons that people carry, and follows one."""
