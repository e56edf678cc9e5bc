"""Compares a trajectory with the truth."""
