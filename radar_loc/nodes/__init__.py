"""The ROS 2 nodes: thin shells around the core. Nothing else in the package imports ROS."""
