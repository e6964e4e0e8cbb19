"""Finds a model from a picture or a stream."""
