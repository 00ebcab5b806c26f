"""Denoising with a noise model: its estimator, and how the stages are given it."""
