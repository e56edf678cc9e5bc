"""Sensor models: each turns one kind of measurement into residuals."""
