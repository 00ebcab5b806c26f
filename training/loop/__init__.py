"""What `sfarl train` runs: phases, validation, checkpoints and logs."""
