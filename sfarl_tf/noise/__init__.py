"""Measuring the noise in a picture, in NumPy. Training and serving share this."""
