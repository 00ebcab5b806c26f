"""Finding what is wrong with a picture. Kernel estimation is in `sfarl_tf/kernels/`."""
