"""The estimators, composed from the other parts, with one interface."""
