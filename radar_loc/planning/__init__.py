"""Setting a site up: accuracy bounds, anchor placement and surveying."""
