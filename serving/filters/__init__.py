"""Classical filters that run before or after a model."""
