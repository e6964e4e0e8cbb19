"""The block filter in 16-bit integers. Its C99 is also what `streamkf export` writes."""
