"""Learning to denoise from noisy pictures alone."""
