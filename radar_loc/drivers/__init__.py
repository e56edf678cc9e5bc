"""Radios that can be bought: their wire formats, and the serial port that carries them."""
