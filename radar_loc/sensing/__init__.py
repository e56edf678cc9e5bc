"""From raw signals to measurements."""
