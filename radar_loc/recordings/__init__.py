"""Bags and CSV folders, in and out."""
