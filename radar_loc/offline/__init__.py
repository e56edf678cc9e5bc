"""Replays from files to files: one, many, or smoothed."""
