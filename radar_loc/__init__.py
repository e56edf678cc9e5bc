"""Localization from the ranges and angles of a few fixed radios."""

from radar_loc.compat.importer import install as _serve_released_names

__version__ = "0.1.0"  # a test keeps it equal to that of package.xml

_serve_released_names()
