"""The radar front end: from samples to range and direction."""
