"""Grid maps and the walls in them."""
