"""Fits the noise survey."""
