"""Adapters between a `Restorer` and arrays, animations, stacks and an instrument's units."""
