"""Several reduced update filters side by side, mixed pixel by pixel."""
