"""What a caller can say about the sensor: its noise, and its fixed patterns."""
