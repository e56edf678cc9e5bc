"""Simulated worlds and sensors. They share no measurement model with `radar_loc.estimation`."""
