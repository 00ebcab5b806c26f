"""What a model is, said without TensorFlow: its architecture, its metadata, and its name."""
