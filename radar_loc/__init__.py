"""Localization from the ranges and angles of a few fixed radios."""

__version__ = "0.1.0"  # a test keeps it equal to that of package.xml
