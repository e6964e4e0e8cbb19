"""Fits the constants of the block filter in integers."""
