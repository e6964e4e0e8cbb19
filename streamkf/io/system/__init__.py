"""All that differs between POSIX and Windows: waiting, positioned reads, signals and processes."""
