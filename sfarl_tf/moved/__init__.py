"""Former names of packages. `sfarl_tf` searches this folder too, so that they still import."""
