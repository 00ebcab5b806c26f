"""Defocus that changes with depth: its estimator, and how the stages use the estimate."""
