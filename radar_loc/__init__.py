"""Localization from the ranges and angles of a few fixed radios."""
