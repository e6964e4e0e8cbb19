"""What is done to a line around a method: mosaics, patterns, clipping, gaps and impulses, rounding."""
