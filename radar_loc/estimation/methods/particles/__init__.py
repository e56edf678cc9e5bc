"""Particle filters, on one cloud."""
