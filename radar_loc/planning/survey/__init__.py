"""Finds where the anchors are, from a drive or from their measurements of each other."""
