"""Quality, speed and memory: the figures of docs/benchmarks.md."""
