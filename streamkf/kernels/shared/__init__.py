"""What the kernels of two or more papers use."""
