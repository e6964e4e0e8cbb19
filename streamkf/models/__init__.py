"""Image models: what they are, how they are fitted, and the file that keeps one."""
