"""Keeps programs working that were written against an earlier release. Nothing else in the package uses it."""
