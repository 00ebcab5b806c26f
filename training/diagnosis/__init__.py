"""Training the diagnoser: labelled examples, and the loss."""
