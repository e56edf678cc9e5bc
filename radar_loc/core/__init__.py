"""The vocabulary that every layer shares: geometry, measurements, estimates, errors and files."""
