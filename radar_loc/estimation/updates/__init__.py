"""Measurement updates: each takes one kind through its sensor model to the filter, and records the outcome."""
