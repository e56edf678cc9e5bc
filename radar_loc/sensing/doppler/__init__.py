"""Dead reckoning from a Doppler radar and a gyroscope, and UWB ranges to correct it."""
