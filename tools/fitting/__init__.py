"""Fits the constants that ship with the package."""
