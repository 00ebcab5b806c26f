"""Training the estimators of noise and of defocus, on what was really drawn."""
