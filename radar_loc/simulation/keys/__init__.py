"""Reads the keys of a scenario file into settings."""
