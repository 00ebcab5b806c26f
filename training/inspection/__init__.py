"""What `sfarl inspect` prints and draws of a Keras model."""
