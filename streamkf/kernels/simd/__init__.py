"""The vector type, transposes, sorting, and what this CPU can run."""
