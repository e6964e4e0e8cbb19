"""Filtering a line's bands together."""
