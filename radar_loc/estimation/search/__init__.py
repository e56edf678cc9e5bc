"""Global localization: the pose from recent measurements alone."""
