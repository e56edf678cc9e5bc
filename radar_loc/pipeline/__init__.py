"""The chain from readings to poses, which the nodes and `replay` both run."""
