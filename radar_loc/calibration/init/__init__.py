"""Proposes a site file from what a recording holds."""
