"""Finds the mistakes in a set-up from one drive, with no truth."""
