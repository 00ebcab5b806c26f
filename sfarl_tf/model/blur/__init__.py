"""The parts of the blur operator: its Fourier transform, boundary extension and learned inverse."""
