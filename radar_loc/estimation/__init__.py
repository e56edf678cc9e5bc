"""Filters and their models. Nothing here knows of ROS or of files."""
