"""What the blur operator is made of."""
